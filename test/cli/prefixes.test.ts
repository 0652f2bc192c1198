import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { openProposals } from '../../api/governance/proposals.ts';
import { openSecrets } from '../../api/index.ts';
import { assertOneLine, startDeployment, withoutDashboard } from '../support/deployment.ts';
import { scratchFolder } from '../support/scratch.ts';

let d;
let secrets;

test.before(async () => {
  d = await startDeployment(
    ['--clients', 3, '--threshold', 2, '--mixes', 0, '--users', 2],
    withoutDashboard,
  );
  secrets = openSecrets({ dir: d.dir });
});
test.after(() => d?.down());

const serve = (...flags) =>
  d.run(['exec', '--prefix', 'prod/', ...flags, '--', 'sh', '-c', 'echo "$DB $PORT"']);
const text = async (name, options) => Buffer.from(await secrets.get(name, options)).toString();

/** Runs `work` with no operator's key in the folder. */
async function withoutOperators(work) {
  const [keys, away] = [join(d.dir, 'operators'), join(d.dir, 'away')];
  renameSync(keys, away);
  await work().finally(() => renameSync(away, keys));
}

test('after one proposal, a writer imports a file, rotates a value badly and rolls it back', async () => {
  await d.ok(['prefix', 'prod/', '--reader', 'user-2', '--writer', 'user-1']);
  await withoutOperators(async () => {
    assertOneLine(await serve(), 1, /no secret under "prod\/"/);
    const file = join(scratchFolder(), '.env');
    writeFileSync(file, 'export DB="good one"\r\nPORT=80 # public\r\n');
    assert.is(
      (await d.ok(['import', file, '--prefix', 'prod/', '--dry-run'])).text,
      'add prod/DB\nadd prod/PORT\n',
    );
    assert.equal(await secrets.list(), []);
    await d.ok(['import', file, '--prefix', 'prod/']);
    assert.is((await serve()).text, 'good one 80\n');

    await d.ok(['put', 'prod/DB', '--replace'], { input: 'bad' });
    assert.is((await serve()).text, 'bad 80\n');
    assert.is((await d.ok(['get', 'prod/DB', '--revision', 1])).text, 'good one');
    assert.match(
      (await d.ok(['history', 'prod/DB'])).text,
      /^1 .* replaced by user-1, kept until .*\n2 .* current\n$/,
    );
    await d.ok(['rollback', 'prod/DB']);
    assert.is((await serve()).text, 'good one 80\n');

    await d.ok(['delete', 'prod/PORT']);
    const without = await serve();
    assert.equal(
      [without.text, without.stderr],
      ['good one \n', 'Warning: user-1 has deleted "prod/PORT", so it is not passed.\n'],
    );
    await secrets.rollback('prod/PORT');
    assert.is(await text('prod/PORT'), '80');
    assert.equal(await openProposals(d.caller), []);
  });
});

test('an import that cannot be stored whole stores nothing, and names every problem', async () => {
  const { status, stderr } = await d.run(['import', '-', '--prefix', 'prod/'], {
    input: '{"NEW": "1", "DB": "2", "PORT": "3"}',
  });
  assert.is(status, 1);
  assert.match(stderr, /"prod\/DB" already exists.*\n"prod\/PORT" already exists/);
  assert.match((await d.ok(['list', 'prod/N'])).stderr, 'no secret under');

  const mistyped = await d.ok(['import', '-', '--prefix', 'prd/', '--dry-run'], { input: 'A=1' });
  assert.match(mistyped.stderr, `no prefix's rule covers "prd/"`);
});

test('a writer gains neither the running of code nor the reading of a value', async () => {
  const input = 'LD_PRELOAD=/x.so\nnode_options=--inspect\nA.B=1\n';
  await d.ok(['import', '-', '--prefix', 'prod/'], { input });
  const refused = await serve();
  assert.equal([refused.status, refused.text], [1, '']);
  assert.match(
    refused.stderr,
    /LD_PRELOAD could let .*\nnode_options could let .*\n"prod\/A.B" does not end in a variable's name/,
  );
  const named = ['X=prod/LD_PRELOAD', 'node_options=prod/node_options', 'AB=prod/A.B'].flatMap(
    (each) => ['--env', each],
  );
  const { text } = await d.ok([
    'exec',
    '--prefix',
    'prod/',
    ...named,
    '--',
    'sh',
    '-c',
    'echo "$LD_PRELOAD,$node_options,$AB"',
  ]);
  assert.is(text, ',--inspect,1\n');

  const grab = ['put', 'prod/DB', '--replace', '--reader', 'user-1'];
  assertOneLine(await d.run(grab, { input: 'x' }), 1, /only operators say who reads/);
  assertOneLine(
    await d.run(['get', 'prod/DB', '--revision', 2, '--as', 'user-1']),
    1,
    /not a reader/,
  );
});

test('the library replaces under a prefix, and elsewhere asks for approval', async () => {
  await secrets.put('prod/DB', 'third', { replace: true });
  assert.equal(
    (await secrets.history('prod/DB')).map(({ revision, state }) => [revision, state]),
    [
      [1, 'replaced'],
      [2, 'rolled-back'],
      [3, 'current'],
    ],
  );
  assert.equal([await text('prod/DB'), await text('prod/DB', { revision: 2 })], ['third', 'bad']);

  await secrets.put('other', 'first');
  const error = await secrets.put('other', 'second', { replace: true }).catch((thrown) => thrown);
  assert.equal([error.code, await text('other')], ['needs-approval', 'first']);
});

test('the proposal of a prefix says which secrets it opens, and to whom', async () => {
  await d.put('old/a', 'a');
  await d.put('old/b', 'b');
  await d.put('older', 'c');
  const rule = ['prefix', 'old/', '--reader', 'user-1', '--reader', 'user-2', '--propose'];
  const id = (await d.ok(rule)).text.trim();
  const { stderr } = await d.ok(['approve', id, '--as', 'client-1', '--yes']);
  assert.match(stderr, 'It opens these to user-2: "old/a" and "old/b".');
});

test('only operators erase, and they erase every revision', async () => {
  await withoutOperators(() => d.ok(['delete', 'prod/DB', '--erase']));
  assert.is(await text('prod/DB'), 'third');
  await d.ok(['delete', 'prod/DB', '--erase']);
  assertOneLine(await d.run(['history', 'prod/DB']), 1, /no old revision/);
});

test.run();
