// Writes a shell's completion script from the commands themselves. The script runs no hushbus, so a
// tab costs no time and reaches no actor. Where it knows of no words, the shell completes files.

import type { Command } from 'commander';

export const shells = ['bash', 'zsh', 'fish'] as const;
export type Shell = (typeof shells)[number];

/** What can follow a command, such as "hushbus key new". Names hold only letters and hyphens. */
interface Place {
  readonly path: string;
  /** Its subcommands, or the choices for its first argument. */
  readonly words: readonly Word[];
  readonly options: readonly (Word & { takesValue: boolean; choices: readonly string[] })[];
}

interface Word {
  readonly name: string;
  readonly about: string;
}

export function completionFor(shell: Shell, program: Command): string {
  // --dir may also come before the command's name.
  const leading = {
    name: '--dir',
    about: "the deployment's folder",
    takesValue: true,
    choices: [],
  };
  const places = placesIn(program, program.name()).map((place, k) =>
    k === 0 ? { ...place, options: [...place.options, leading] } : place,
  );
  return { bash, zsh, fish }[shell](places);
}

function placesIn(command: Command, path: string): Place[] {
  const choices = command.registeredArguments[0]?.argChoices ?? [];
  const words = [
    ...command.commands.map((each) => ({ name: each.name(), about: each.description() })),
    ...choices.map((name) => ({ name, about: '' })),
  ];
  const options = command
    .createHelp()
    .visibleOptions(command)
    .map(({ long = '', description, required, argChoices = [] }) => ({
      name: long,
      about: description,
      takesValue: required,
      choices: argChoices,
    }));
  const below = command.commands.flatMap((each) => placesIn(each, `${path} ${each.name()}`));
  return [{ path, words, options }, ...below];
}

const namesOf = (words: readonly Word[]) => words.map(({ name }) => name).join(' ');

/** Sets `found` from `before`, the words so far, and `current`. Both bash and zsh can run it. */
function shellFunction(places: readonly Place[]): string {
  const values = places.flatMap(({ path, options }) =>
    options
      .filter(({ choices }) => choices.length > 0)
      .map(({ name, choices }) => `    '${path} ${name}') found='${choices.join(' ')}'; return ;;`),
  );
  const cases = places.map(({ path, words, options }) => {
    const valued = namesOf(options.filter(({ takesValue }) => takesValue));
    return `    '${path}') next='${namesOf(words)}' flags='${namesOf(options)}' valued='${valued}' ;;`;
  });
  return `_hushbus_words() {
  local place=hushbus word last= next= flags= valued=
  for word in "\${before[@]}"; do
    [[ $word == -- ]] && return
    case "$place $word" in
      ${places.map(({ path }) => `'${path}'`).join('|')}) [[ $last == --dir ]] || place="$place $word" ;;
    esac
    last=$word
  done
  case "$place $last" in
${values.join('\n')}
  esac
  case $place in
${cases.join('\n')}
  esac
  [[ " $valued " == *" $last "* && -n $last ]] && return
  if [[ $current == -* ]]; then found=$flags; else found=$next; fi
}
`;
}

function bash(places: readonly Place[]): string {
  return `${shellFunction(places)}
_hushbus() {
  local found= current=\${COMP_WORDS[COMP_CWORD]} before=("\${COMP_WORDS[@]:1:COMP_CWORD-1}")
  _hushbus_words
  COMPREPLY=($(compgen -W "$found" -- "$current"))
}
complete -o default -F _hushbus hushbus
`;
}

/** It works both from a file in $fpath, and when it is sourced. */
function zsh(places: readonly Place[]): string {
  return `#compdef hushbus
${shellFunction(places)}
_hushbus() {
  local found= current=\${words[CURRENT]}
  local -a before=("\${(@)words[2,CURRENT-1]}")
  _hushbus_words
  if [[ -n $found ]]; then compadd -- \${=found}; else _files; fi
}
if [[ $zsh_eval_context[-1] == loadautofunc ]]; then _hushbus "$@"; else compdef _hushbus hushbus; fi
`;
}

function fish(places: readonly Place[]): string {
  const literal = (text: string) => `'${text.replace(/['\\]/g, '\\$&')}'`;
  const lines = places.flatMap(({ path, words, options }) => {
    const start = `complete -c hushbus -n '__hushbus_at ${path}'`;
    return [
      ...words.map(
        ({ name, about }) =>
          `${start.replace('_at', '_word_at')} -f -a ${name} -d ${literal(about)}`,
      ),
      ...options.map(({ name, about, takesValue, choices }) => {
        const value =
          choices.length > 0 ? ` -x -a '${choices.join(' ')}'` : takesValue ? ' -r' : '';
        return `${start} -l ${name.slice(2)}${value} -d ${literal(about)}`;
      }),
    ];
  });
  return `function __hushbus_at
  set -l place hushbus
  set -l last
  for word in (commandline -opc)[2..-1]
    test "$word" = --; and return 1
    if test "$last" != --dir; and contains -- "$place $word" ${places.map(({ path }) => `'${path}'`).join(' ')}
      set place "$place $word"
    end
    set last $word
  end
  test "$place" = "$argv"
end

function __hushbus_word_at
  test (commandline -opc)[-1] != --dir; and __hushbus_at $argv
end
${lines.join('\n')}
`;
}
