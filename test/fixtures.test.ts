// What each released format wrote must open for ever: never make these files again, add a folder.
// Their keys guard nothing. To save space, only client-3 keeps its copy of the log.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { freePort } from '../bus/server/process.ts';
import { deploymentAt, hushbus } from './support/deployment.ts';
import { eventually } from './support/eventually.ts';

const v1 = join(import.meta.dirname, 'fixtures/v1');
const checkpoint = '120:6b73e8a1cf5570753bcbaf74179e1bae9503f54344035dad8b92952c8533d1fa';

test('a log of version 1 audits clean, to the same state', async () => {
  const { text } = await hushbus([
    'audit',
    join(v1, 'export.log'),
    '--json',
    '--expect',
    checkpoint,
  ]);
  const { clean, refused, state, story } = JSON.parse(text);
  assert.equal([clean, refused, state.epoch], [true, 0, 2]);
  assert.equal(
    state.clients.map(({ name }) => name),
    ['client-1', 'client-2', 'client-3', 'client-5'],
  );
  assert.equal(
    state.secrets.map(({ name }) => name),
    ['root', 'guarded'],
  );
  for (const kind of [
    'dealt',
    'erased',
    'repaired',
    'recovered',
    'frozen',
    'reshared',
    'renewed',
  ]) {
    assert.ok(
      story.some((line) => line.kind === kind),
      kind,
    );
  }
});

test('the folders of version 1 run, give back their secrets, and finish their proposal', async () => {
  const d = deploymentAt();
  cpSync(join(v1, 'deployment'), d.dir, { recursive: true });
  const config = join(d.dir, 'hushbus.toml');
  writeFileSync(config, readFileSync(config, 'utf8').replace('35263', await freePort()));

  await d.up();
  try {
    await eventually(async () => (await d.status()).healthy);
    assert.is((await d.ok(['get', 'root'])).text, 'kept since version 1');
    for (const client of ['client-3', 'client-5']) await d.ok(['approve', 119, '--as', client]);
    assert.is((await d.ok(['get', 'root', '--as', 'client-2'])).text, 'kept since version 1');
    const { story } = JSON.parse((await d.ok(['audit', '--json', '--expect', checkpoint])).text);
    assert.not(story.some(({ position, kind }) => position > 120 && kind === 'damaged'));
  } finally {
    await d.down();
  }
});

test.run();
