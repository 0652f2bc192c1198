// Each case is a bash script that runs twice, with `run` as `env` and as `hushbus exec`.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { deploymentAt, mainScript, withoutDashboard } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { onTerminal } from '../support/terminal.ts';

const d = deploymentAt();
const runners = {
  env: 'env A=word',
  exec: 'hushbus exec --env A=word --',
  agent: 'hushbus agent --',
};
const path = [join(mainScript, '../../bin'), dirname(process.execPath), process.env.PATH].join(':');

/** `idle` makes the file `ready`, and sleeps. `count` tells how often a signal came before TERM. */
const programs = {
  idle: '#!/bin/sh\necho $$ > ready; exec sleep 20',
  count: `#!/usr/bin/perl
    $| = 1; $SIG{$ARGV[0]} = sub { $n++; open F, '>got' }; $SIG{TERM} = sub { $done = 1 };
    setpgrp if $ARGV[1];
    open F, '>ready'; close F;
    select undef, undef, undef, 0.05 until $done or time - $^T > 20;
    print 'got ', $n + 0, "\\n";`,
  ending: `#!/usr/bin/perl
    system @ARGV; print $? & 127 ? 'signal ' . ($? & 255) : 'status ' . ($? >> 8), "\\n";`,
  plain: 'echo no first line',
};
const prelude = `exec > seen 2> errors
  await() { for _ in {1..400}; do [ -e "$1" ] && return; sleep 0.05; done; }
`;
const inForeground = (command) => `sh -c 'echo $$ > pid; exec "$@"' sh ${command}`;
const thenStop = 'await got; kill $(< pid)';

/** `sees` is the script's output. `differs` is what it is under hushbus, as the manual lists. */
const cases = {
  'an exit status': { script: '$run sh -c "exit 7"; echo $?', sees: '7' },
  'a program that cannot be run': {
    script: '$run ./none; echo $?; $run /; echo $?; trap "" HUP; $run /; echo $?',
    sees: '127 126 126',
  },
  'a script with no #!': { script: '$run ./plain', sees: 'no first line' },
  'arguments, with those that Node knows': {
    script: `$run printf '[%s]' '' 'a b' '*' é $'\\xef\\xbf\\xbd' --env-file none --version`,
    sees: '[][a b][*][é][\ufffd][--env-file][none][--version]',
  },
  'variables, with those that a shell would drop or set': {
    script: `show() { env -i PATH="$PATH" HUSHBUS_DIR="$HUSHBUS_DIR" a.b=$'1\\n2' 3=x IFS=x 'f%%=()' \\
      E=$'\\xef\\xbf\\xbd' $run env | grep -vE '^(PATH|HUSHBUS_DIR|A)=' | LC_ALL=C sort; }
      show; trap '' HUP; show`,
    sees: '2 3=x E=\ufffd IFS=x a.b=1 f%%=() 2 3=x E=\ufffd IFS=x a.b=1 f%%=()',
  },
  'a large environment': {
    script: `big=$(printf %100000s); B=$big C=$big $run sh -c 'echo \${#B} \${#C}'`,
    sees: '100000 100000',
  },
  'standard streams, which stay blocking': {
    script: `echo in | $run sh -c 'cat; grep -h flags /proc/$$/fdinfo/[012] >&2' 2>&1 | cat`,
    sees: 'in flags: 00 flags: 01 flags: 01',
  },
  'descriptors 3 to 9, and high ones': {
    script: `$run sh -c 'for n in 3 4 9 40 63; do cat /dev/fd/$n; done' \\
      3< <(echo a) 9< <(echo b) 40< <(echo c) 63< <(echo d)`,
    sees: 'a b c d',
  },
  'the umask and the limit on core dumps': {
    script: 'umask 027; ulimit -Sc 0; $run sh -c "umask; ulimit -c"',
    sees: '0027 0',
  },
  'ignored signals': {
    script: `show() { $run grep SigIgn /proc/self/status; }; show; trap '' HUP INT PIPE TERM; show`,
    sees: 'SigIgn: 0000000000000000 SigIgn: 0000000000005003',
  },
  'ignored signals, for a program with = in its path': {
    script: `ln -s "$(type -P grep)" a=b; trap '' HUP; \${run#env A=word} ./a=b SigIgn /proc/self/status`,
    sees: 'SigIgn: 0000000000000001',
  },
  'a hang-up under nohup': {
    script: `set -m; nohup $run ./count USR1 & await ready
      kill -HUP -- -$! $!; kill -USR1 $!; await got; kill $!; wait $!; echo $?`,
    sees: 'got 1 0',
    withAgent: true,
  },
  'a hang-up without nohup': {
    script: '$run ./idle & await ready; kill -HUP $!; wait $!; echo $?',
    sees: '129',
  },
  'a hang-up under nohup, for a command that asks for it': {
    script: 'nohup $run ./count HUP & await ready; kill -HUP $!; await got; kill $!; wait',
    sees: 'got 1',
  },
  'an end by a signal': {
    script: `for s in HUP INT KILL USR1 PIPE TERM; do ./ending $run sh -c "kill -$s \\$\\$"; done`,
    sees: 'signal 1 signal 2 signal 9 signal 10 signal 13 signal 15',
    withAgent: true,
  },
  'a signal to the process group': {
    script: `set -m; $run ./count USR2 & await ready
      kill -STOP $!; kill -USR2 -- -$!; sleep 0.2; kill -CONT $!; await got; kill $!; wait -f $!`,
    sees: 'got 1',
  },
  'Ctrl-C in a loop': {
    script: 'for i in 1 2; do echo $i; [ -e ready ] || $run ./idle; done',
    keys: '\x03',
    sees: '1',
    withAgent: true,
  },
  'Ctrl-C for a command that handles it': {
    script: `{ ${thenStop}; } & ${inForeground('$run ./count INT')}; echo $?`,
    keys: '\x03',
    sees: 'got 1 0',
  },
  'Ctrl-C for a command with its own process group': {
    script: `exec 2> /dev/tty; set -m; { ${thenStop}; } & ${inForeground('$run ./count INT own')}`,
    keys: '\x03',
    sees: 'got 1',
  },
  'SIGINT to the process, on a terminal': {
    script: `{ await ready; kill -INT $(< pid); ${thenStop}; } & ${inForeground('$run ./count INT')}`,
    keys: '',
    sees: 'got 1',
  },

  'an argument that is not UTF-8': {
    script: `$run printf %s $'caf\\xe9' | wc -c; grep -o 'argument.*UTF-8' errors`,
    sees: '4',
    differs: '0 argument 7 is not valid UTF-8',
  },
  'a variable that is not UTF-8': {
    script: `OLD=$'caf\\xe9' $run printenv OLD | wc -c; grep -o 'variable.*UTF-8' errors`,
    sees: '5',
    differs: '0 variable "OLD" is not valid UTF-8',
    withAgent: true,
  },
  'an end by a signal that dumps core': {
    script: `ulimit -c 0; for s in QUIT SEGV; do ./ending $run sh -c "kill -$s \\$\\$"; done`,
    sees: 'signal 3 signal 11',
    differs: 'status 131 status 139',
  },
  'an end by a real-time signal': {
    script: `$run bash -c 'kill -RTMIN $$'; echo $?`,
    sees: '162',
    differs: '0',
  },
  'descriptors 10 to 16': {
    script: `$run sh -c 'cat /dev/fd/10 /dev/fd/16; echo $?' 10< <(echo a) 16< <(echo b)`,
    sees: 'a b 0',
    differs: '1',
  },
  'a closed standard input': {
    script: '$run readlink /proc/self/fd/0 <&-; echo $?',
    sees: '1',
    differs: '/dev/null 0',
  },
  'the soft limit on open files': {
    script: 'ulimit -n 900; ulimit -Sn 500; $run sh -c "ulimit -n"',
    sees: '500',
    differs: '900',
  },
  'blocked signals': {
    script: 'env --block-signal=USR2 $run grep SigBlk /proc/self/status',
    sees: 'SigBlk: 0000000000000800',
    differs: 'SigBlk: 0000000000000000',
  },
  "the terminal's settings": {
    script: `touch ready; $run stty -echo; stty -a | grep -oE -- '-?echo '`,
    keys: '',
    sees: '-echo',
    differs: 'echo',
  },
  'the terminal, for a command with its own process group': {
    script: `exec 2> /dev/tty; set -m; touch ready
      $run timeout 20 awk '{ print $5 == $8 ? "foreground" : "background" }' /proc/self/stat; :`,
    keys: '',
    sees: 'foreground',
    differs: 'background',
  },
  'a pipe that the command closes': {
    script: `$run sh -c 'exec ./idle > /dev/null' | { await ready
      read -r -t 0 && echo closed || echo open; kill $(< ready); }`,
    sees: 'closed',
    differs: 'open',
  },
  'SIGKILL to the process': {
    script: '$run ./idle & await ready; kill -KILL $!; wait; kill $(< ready); echo $?',
    sees: '1',
    differs: '0',
  },
};

/** With `keys`, the script has a terminal, on which they are typed once its command is ready. */
async function seenUnder(run, { script, keys }) {
  const cwd = scratchFolder();
  for (const [name, text] of Object.entries({ ...programs, script: prelude + script }))
    writeFileSync(join(cwd, name), text, { mode: 0o755 });

  const env = { run, PATH: path, HUSHBUS_DIR: d.dir };
  if (keys === undefined) {
    await once(spawn('bash', ['script'], { cwd, env, stdio: 'ignore' }), 'exit');
  } else {
    const terminal = onTerminal(`cd ${cwd}; exec bash ./script`, env);
    await eventually(() => existsSync(join(cwd, 'ready')));
    terminal.type(keys);
    await terminal.ended;
  }
  return readFileSync(join(cwd, 'seen'), 'utf8').trim().replace(/\s+/g, ' ');
}

test.before(async () => {
  await d.ok(['init', '--clients', 2, '--threshold', 2, '--mixes', 0]);
  await d.up(...withoutDashboard);
  await d.put('word', 'word');
});
test.after(() => d.down());

for (const [name, each] of Object.entries(cases)) {
  test(`${each.differs ? 'unlike' : 'as under'} env: ${name}`, async () => {
    const expected = each.differs ?? each.sees;
    assert.is(await seenUnder(runners.env, each), each.sees, 'under env');
    assert.is(await seenUnder(runners.exec, each), expected);
    if (each.withAgent) assert.is(await seenUnder(runners.agent, each), expected, 'under agent');
  });
}

test.run();
