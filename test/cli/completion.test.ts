// The completion scripts, in the real shells.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { programsNamed } from '../support/age-tools.ts';
import { assertOneLine, hushbus } from '../support/deployment.ts';
import { scratchFolder } from '../support/scratch.ts';

const folder = scratchFolder();
writeFileSync(join(folder, 'audit.log'), '');

/** What is typed before the tab, and the line after it. */
const cases = [
  ['hushbus expo', 'hushbus exposure'],
  ['hushbus key certific', 'hushbus key certificates'],
  ['hushbus --dir key appr', 'hushbus --dir key approve'],
  ['hushbus audit --sin', 'hushbus audit --since'],
  ['hushbus key new k --for ssh-l', 'hushbus key new k --for ssh-login'],
  ['hushbus completion fi', 'hushbus completion fish'],
  ['hushbus audit aud', 'hushbus audit audit.log'],
  ['hushbus log export aud', 'hushbus log export audit.log'],
  ['hushbus --dir aud', 'hushbus --dir audit.log'],
];

const run = (program, args, input) =>
  execFileSync(program, args, {
    cwd: folder,
    env: { PATH: process.env.PATH, HOME: folder, TERM: 'dumb' },
    encoding: 'utf8',
    input,
    timeout: 60_000,
  });

/** Types each line and a tab into an interactive shell, where `hushbus` only prints its arguments. */
function typeInto(shell, setUp) {
  const start = `hushbus() { echo "<hushbus $*>"; }; ${setUp}; echo $((6 * 7))ready`;
  const lines = cases.map(([typed]) => `zpty -w shell $'${typed}\\t'; await '*<hushbus [^$]*>*'`);
  const driver = `
    zmodload zsh/zpty
    await() { zpty -r shell seen $1; print -r -- $seen }
    zpty shell ${shell}
    zpty -w shell '${start}'; await '*42ready*'
    ${lines.join('\n')}
    zpty -d shell`;
  return [...run('zsh', ['-fc', driver]).matchAll(/<(hushbus [^$]*?)>/g)].map(([, line]) => line);
}

const shells = {
  bash: () => typeInto('bash --norc -i', 'source ./script'),
  zsh: () => typeInto('zsh -fi', 'autoload -U compinit; compinit -uD; source ./script'),
  fish: () =>
    cases.map(([typed]) => {
      const offers = run('fish', ['--no-config', '-c', `source script; complete -C '${typed}'`]);
      return typed.replace(/\S+$/, offers.split(/[\t\n]/)[0]);
    }),
};

for (const [shell, complete] of Object.entries(shells)) {
  const title = `${shell} completes commands, options, choices and files`;
  if ([shell, 'zsh'].some((name) => programsNamed(name).length === 0)) test.skip(title);
  else {
    test(title, async () => {
      writeFileSync(join(folder, 'script'), (await hushbus(['completion', shell])).text);
      assert.equal(
        complete(),
        cases.map(([, completed]) => completed),
      );
    });
  }
}

test('another shell is refused by name', async () => {
  assertOneLine(await hushbus(['completion', 'csh']), 2, /bash, zsh, fish/);
});

test.run();
