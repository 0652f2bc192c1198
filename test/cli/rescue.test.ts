// `rescue` and `fork` on real processes. The tests run in order, on one deployment.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { folderDisk } from '../../actors/runtime/storage/disk.ts';
import { Keyring } from '../../actors/runtime/storage/keyring.ts';
import { native } from '../../domain/crypto/native.ts';
import { Replay } from '../../domain/deployment/replay.ts';
import { framesOf } from '../../domain/log/copies.ts';
import { sign } from '../../domain/log/envelope.ts';
import { copyOf, fileWith, inventoryOf } from '../support/client-folders.ts';
import { assertOneLine, deploymentAt, hushbus } from '../support/deployment.ts';
import { scratchFolder } from '../support/scratch.ts';
import { onTerminal } from '../support/terminal.ts';

const secret = Buffer.from([0, 255, 27, 1, 2, 3]);
const d = deploymentAt();
const actor = (name) => join(d.dir, 'actors', name);
const desk = scratchFolder();
const atDesk = (args, options) => hushbus(args, { cwd: desk, ...options });

test.before(async () => {
  await d.ok(['init', '--clients', 4, '--threshold', 2, '--mixes', 0]);
  await d.up('--except', 'dashboard', '--except', 'user-1');
  await d.ok(['put', 'key'], { input: secret });
});
test.after(() => d.down());

/** The shutdown gives way to a checkpoint that nobody else has seen. */
function forkLogOf(name) {
  const path = join(actor(name), 'log');
  const file = fs.readFileSync(path);
  const read = (offset, length) => file.subarray(offset, offset + length);
  const all = [...framesOf(read)].map(({ record }) => record);
  const records = all.slice(
    0,
    all.findIndex((record) => record.includes('client.left')),
  );
  const { replay } = Replay.start(native, records[0]);
  for (const record of records.slice(1)) replay.apply(record);

  const me = replay.state.roster.get(name);
  const signer = new Keyring(folderDisk(actor(name)), native).signerFor(me.key);
  const own = sign(signer, 'event', replay.bodyFor(me, { type: 'checkpoint' }, 1));
  fs.writeFileSync(path, copyOf([...records, own]));
}

test("a piece from a running client's folder works beside a folder", async () => {
  const made = await atDesk(['rescue-key', 'rescue.key']);
  const [fingerprint] = made.stderr.match(/(\w{4}-){5}\w{4}/);
  const flags = ['--to', fileWith(made.text), '--fingerprint', fingerprint, '-o', 'one.piece'];
  const sealed = await atDesk(['rescue-piece', 'key', actor('client-1'), ...flags]);
  assert.match(sealed.stderr, /^Sealed client-1's share of "key"/);

  const sources = ['one.piece', actor('client-2')];
  const { status, stdout } = await atDesk(['rescue', 'key', ...sources, '--key', 'rescue.key']);
  assert.equal([status, stdout], [0, secret]);
});

test('fork names the sides, and --keep moves a stopped client to the one chosen', async () => {
  assertOneLine(await d.run(['fork', '--keep', `1:${'0'.repeat(64)}`]), 1, /already running/);
  await d.down();
  forkLogOf('client-4');

  const { status, text } = await d.run(['fork']);
  assert.is(status, 1);
  assert.match(text, /part into 2 sides.*It can recover "key".*4 checked in folders/s);
  const [, side] = text.match(/hushbus fork --keep (\S+)/);
  assert.match(text, new RegExp(`Side ${side}\\n.*\\n  Held by client-1`));
  assert.match((await d.ok(['fork', '--keep', side])).stderr, /bus\.set-aside-1/);
  assert.ok(fs.readFileSync(join(actor('client-4'), 'log')).includes('client.left'));
});

const kept = ['a', 'b'].map((name) => join(scratchFolder(), name));

test('with the bus, the dealer, the reader and two clients deleted, one command gives the secret', async () => {
  for (const [k, path] of kept.entries()) fs.renameSync(actor(`client-${k + 2}`), path);
  fs.rmSync(d.dir, { recursive: true });
  const before = inventoryOf(...kept, desk);

  // No file can grow, as on a full disk.
  const { status, stdout, stderr } = await atDesk(['rescue', 'key', ...kept], {
    shell: 'ulimit -f 0',
  });
  assert.equal([status, stdout], [0, secret]);
  assert.match(stderr, /^Rescued "key".*\(current\).*client-2 and client-3 in round 0/);
  assert.equal(inventoryOf(...kept, desk), before);
});

test('its output goes to a private file, and never into a source or, unless text, a terminal', async () => {
  await atDesk(['rescue', 'key', ...kept, '-o', 'out']);
  assert.equal(fs.readFileSync(join(desk, 'out')), secret);
  assert.is(fs.statSync(join(desk, 'out')).mode & 0o777, 0o600);

  const slip = await atDesk(['rescue', 'key', ...kept, '-o', join(kept[0], 'shares')]);
  assertOneLine(slip, 2, /which this command only reads/);
  const { status, screen } = await onTerminal(`$HUSHBUS rescue key ${kept.join(' ')}`).ended;
  assert.equal([status, /is not plain text/.test(screen)], [2, true]);
});

test.run();
