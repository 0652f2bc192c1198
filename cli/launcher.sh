# The build puts this at the top of each program, where sh runs it and Node takes it for a comment.
# It notes what Node erases as it starts, for cli/inherited.ts. It must hold no star before a slash.

# The mask of ignored signals. With no /proc it has only SIGHUP, which cannot be trapped if ignored.
export HUSHBUS_INHERITED_IGNORED="$(
  command -p grep SigIgn /proc/self/status 2>/dev/null ||
    { /bin/sh -c 'trap "exit 1" HUP; kill -s HUP $$' && echo 1; }
)"

# Only a command that runs a program needs the rest.
case " $* " in *" exec "* | *" agent "*)
  export HUSHBUS_INHERITED_OPEN=
  for hushbus_n in 3 4 5 6 7 8 9; do
    [ -e /dev/fd/$hushbus_n ] && HUSHBUS_INHERITED_OPEN="$HUSHBUS_INHERITED_OPEN$hushbus_n "
  done

  # This shell sets some variables, and dash drops any with a name such as a.b. So a copy of the
  # environment goes along, in parts that each fit in a variable.
  hushbus_n=0
  for hushbus_part in $(command -p base64 -w 65536 2>/dev/null </proc/$$/environ); do
    export HUSHBUS_INHERITED_ENVIRON_$hushbus_n="$hushbus_part"
    hushbus_n=$((hushbus_n + 1))
  done
esac

# Without the --, Node takes --env-file for its own, even after the script's name.
exec node -- "$0" "$@"
