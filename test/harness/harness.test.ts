import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { scratchFolder } from '../support/scratch.ts';
import { longFiles, slowFiles } from './durations.ts';

function runSource(source, filters = [], env = {}, files = ['a.test.ts']) {
  const root = scratchFolder();
  const imports = "import { test } from 'uvu'; import * as assert from 'uvu/assert';";
  writeFileSync(join(root, 'package.json'), '{"type": "module"}');
  for (const file of files) {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), `${imports}\n${source}`);
  }
  const command = ['--import', 'tsx', join(import.meta.dirname, 'run.ts'), ...filters];
  return spawnSync(process.execPath, command, {
    env: { ...process.env, TEST_ROOT: root, TEST_TIMEOUT_MS: '500', TEST_NO_SKIPS: '', ...env },
    encoding: 'utf8',
  });
}

const good = "test('good', () => assert.ok(true));";

test('a passing file exits 0 and the last line counts it', () => {
  const { status, stdout } = runSource(`${good} test.run();`);
  assert.is(status, 0);
  assert.match(stdout, /\n1 passed, 0 failed\n$/);
});

test('only the full command runs the slow files, unless a filter names one', () => {
  const files = ['a.test.ts', slowFiles[0]];
  const ranWith = (...args) => {
    const { stdout } = runSource(`${good} test.run();`, args, {}, files);
    return files.filter((file) => stdout.includes(`/${file} (1 tests`));
  };
  assert.equal([ranWith(), ranWith('--all')], [['a.test.ts'], files]);
  assert.equal(ranWith(slowFiles[0]), [slowFiles[0]]);
});

test('every file that is listed as slow or long exists', () => {
  const isMissing = (file) => !existsSync(join(import.meta.dirname, '..', file));
  assert.equal([...slowFiles, ...longFiles].filter(isMissing), []);
});

const traps = [
  ['a failing test', "test('bad', () => assert.is(1, 2)); test.run();", /bad: /],
  ['a throwing hook', `test.before(() => { throw new Error('no'); }); ${good} test.run();`, /hook/],
  ['a forgotten run', good, /never ran/],
  ['a stray only', `${good} test['only']('one', () => {}); test.run();`, /would hide/],
  ['a file with no tests', 'test.run();', /no tests/],
  ['a hang', "test('hangs', () => new Promise(() => {})); test.run();", /timed out/],
  ['an early exit', "test('exits', () => process.exit(0)); test.run();", /ended before/],
  [
    'a crash, which does not hide the failure before it,',
    `test('bad', () => assert.ok(0, 'the cause'));
     test('crashes', () => new Promise(() => void Promise.reject(new Error('a symptom'))));
     test.run();`,
    /bad: the cause/,
  ],
  [
    'an asynchronous not.throws',
    "test('async', () => assert.not.throws(async () => { throw 1; })); test.run();",
    /synchronous/,
  ],
  ['a filter that matches nothing', `${good} test.run();`, /no test file/, ['nothing-here']],
  ['a forbidden skip', "test.skip('later'); test.run();", /skipped: /, [], { TEST_NO_SKIPS: '1' }],
];
for (const [trap, source, cause, filters, env] of traps) {
  test(`${trap} fails the run`, () => {
    const { status, stdout } = runSource(source, filters, env);
    assert.is(status, 1);
    assert.match(stdout, cause);
    assert.match(stdout, /\d+ passed, 1 failed/);
  });
}

test.run();
