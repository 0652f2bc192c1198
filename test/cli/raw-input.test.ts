// What Node would change or take for its own, given to the programs as they are installed.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { assertOneLine, mainScript } from '../support/deployment.ts';
import { scratchFolder } from '../support/scratch.ts';

const path = [join(mainScript, '../../bin'), dirname(process.execPath), process.env.PATH].join(':');

/** In the line, `$old` is "café" in Latin-1. */
function inShell(line) {
  const cwd = scratchFolder();
  const { status, stdout, stderr } = spawnSync('bash', ['-c', `old=$'caf\\xe9'; ${line}`], {
    cwd,
    env: { PATH: path },
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  return { status, text: stdout, stderr, files: readdirSync(cwd) };
}

test('a name or path that is not UTF-8 is refused, and nothing is made under another', () => {
  for (const [line, cause] of [
    ['hushbus init --dir $old', /argument 3 is not valid UTF-8/],
    ['hushbus rescue-key $old', /argument 2 is not valid UTF-8/],
    ['hushbus get $old', /argument 2 is not valid UTF-8/],
    ['HUSHBUS_DIR=$old hushbus init', /variable "HUSHBUS_DIR" is not valid UTF-8/],
  ]) {
    const result = inShell(line);
    assertOneLine(result, 2, cause);
    assert.equal(result.files, []);
  }
});

test('in a folder whose path is not UTF-8, a deployment needs a full path', () => {
  const refused = inShell('mkdir $old; cd $old; hushbus init; s=$?; rmdir ../$old; exit $s');
  assertOneLine(refused, 2, /current folder's path is not valid UTF-8/);
  assert.equal(refused.files, []);

  const made = inShell('mkdir $old; cd $old; hushbus init --dir $OLDPWD/made; rmdir ../$old');
  assert.equal(made.files, ['made']);
});

test('a variable that hushbus does not read may hold anything', () => {
  assert.is(inShell('OTHER=$old hushbus rescue-key key').status, 0);
});

test("Node's own flags among the arguments reach the program", () => {
  assertOneLine(inShell('hushbus list --env-file none'), 2, /unknown option '--env-file'/);
  assert.match(inShell('age-plugin-hushbus --env-file=none').stderr, /"--env-file=none" is not/);
});

test.run();
