// The main job, on real NATS, through the built command line. The tests share one deployment.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { decodeHeld } from '../../actors/client/share-store.ts';
import { NatsBus } from '../../bus/nats-bus.ts';
import { loadConfig } from '../../config/config.ts';
import { busOptions } from '../../config/connection.ts';
import { Folder } from '../../config/folder.ts';
import { readFrame } from '../../domain/log/log-file.ts';
import { assertOneLine, startDeployment } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { filesHolding, scratchFolder } from '../support/scratch.ts';

const scratch = scratchFolder();
const keyFile = join(scratch, 'id_ed25519');
let d;
let key;

const healed = () => eventually(async () => (await d.status()).healthy);
const sharesFile = (client) => join(d.dir, 'actors', client, 'shares');
const get = async (name) => (await d.ok(['get', '--', name])).stdout;
const filesUnder = (folder) =>
  fs
    .readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => fs.statSync(path, { throwIfNoEntry: false })?.isFile());

async function assertFails(args, status, cause, options) {
  assertOneLine(await d.run(args, options), status, cause);
}

test.before(async () => {
  try {
    execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-C', '', '-f', keyFile]);
  } catch {
    test.skip('the secret is a real OpenSSH key (ssh-keygen is not installed)');
    fs.writeFileSync(keyFile, randomBytes(400).toString('base64'));
  }
  key = fs.readFileSync(keyFile);
  d = await startDeployment();
});
test.after(() => d.down());

test('a key is dealt, renewed twice, healed after a drill, and comes back the same', async () => {
  assert.match(d.supervisor.stderr, 'for trying things out');
  await d.ok(['put', 'ssh', keyFile]);
  const dealt = fs.readFileSync(sharesFile('client-1'));
  await d.ok(['renew']);
  await d.renew();
  assert.is(JSON.parse((await d.run(['status', '--json'])).text).epoch, 2);
  await eventually(() => fs.readFileSync(sharesFile('client-1')).length === dealt.length);
  assert.not.equal(fs.readFileSync(sharesFile('client-1')), dealt);

  const good = fs.readFileSync(sharesFile('client-2'));
  await d.ok(['corrupt', 'client-2']);
  await healed();
  assert.equal(fs.readFileSync(sharesFile('client-2')), good);
  assert.match(
    (await d.ok(['audit'])).text,
    /client-2 found 1 share damaged\n.*repaired the shares of 1 secret that client-2/,
  );

  const out = join(scratch, 'out');
  await d.ok(['get', 'ssh', '-o', out]);
  assert.equal([fs.readFileSync(out), fs.statSync(out).mode & 0o777], [key, 0o600]);
});

test('any bytes come back under any name, and several commands at once all succeed', async () => {
  const secrets = new Map([
    ['empty', Buffer.alloc(0)],
    ['large', randomBytes(2 ** 20)],
    ['../../a b.*.>', Buffer.from('\r\n\0\xff', 'latin1')],
    ['\x1b[2J\n<b>鍵</b>\u202e', randomBytes(3)],
    ['--help', randomBytes(100)],
  ]);
  const puts = [...secrets].map(([name, input]) =>
    d.ok(['put', '--timeout', '2m', '--', name], { input }),
  );
  await Promise.all([...puts, d.ok(['renew']), d.ok(['verify'])]);
  const got = await Promise.all([...secrets.keys()].map((name) => get(name)));
  assert.ok([...secrets.values()].every((bytes, k) => bytes.equals(got[k])));

  assert.equal(
    (await d.status()).secrets.map(({ name }) => name).sort(),
    ['ssh', ...secrets.keys()].sort(),
  );
  for (const args of [['list'], ['list', '--json'], ['audit'], ['log', 'show']]) {
    const { text } = await d.ok(args);
    assert.match(text, '\\u001b[2J');
    assert.not(text.includes('\x1b') || text.includes('\u202e'));
  }
});

test('mistakes get one line, the right exit status and no output', async () => {
  await assertFails(['put', 'ssh'], 1, 'pass --replace', { input: 'other' });
  await assertFails(['put', 'big'], 2, 'at most 16 MiB', { input: Buffer.alloc(2 ** 24 + 1) });
  await assertFails(['put', 'n'.repeat(201)], 2, 'at most 200 bytes', { input: '' });
  await assertFails(['put', 'new', join(scratch, 'absent')], 1, 'absent: no such file');
  await assertFails(['get', 'absent'], 1, 'no secret named "absent"');
  await assertFails(['get', 'ssh', '--as', 'client-1'], 1, 'client-1 is not a reader');
  await assertFails(['corrupt', 'client-9'], 2, 'client-9 is not a client');
  await assertFails(['log', 'export', keyFile], 2, 'will not overwrite');
  await assertFails(['audit', '--expect', 'x'], 2, 'not a checkpoint');
});

test('shares that are damaged, missing or stale on disk heal by themselves', async () => {
  const stale = fs.readFileSync(sharesFile('client-3'));
  await d.renew();
  await healed();
  const damaged = fs.readFileSync(sharesFile('client-1'));
  damaged[damaged.length - 5] ^= 1;
  fs.writeFileSync(sharesFile('client-1'), damaged);
  fs.rmSync(sharesFile('client-4'));
  assert.equal(await d.get('ssh'), key);
  await d.run(['verify']);
  await healed();

  fs.writeFileSync(sharesFile('client-3'), stale);
  await eventually(() => !fs.readFileSync(sharesFile('client-3')).equals(stale));
  await eventually(async () =>
    /repaired the shares of 6 secrets that client-3/.test((await d.ok(['audit'])).text),
  );
  await d.ok(['verify']);
});

test('junk, forged and replayed records on the bus change nothing and crash nobody', async () => {
  const before = await d.status();
  const copy = fs.readFileSync(join(d.dir, 'actors/dealer/log'));
  const read = (offset, length) => copy.subarray(offset, offset + length);
  const founding = readFrame(read, 14).record;
  const second = readFrame(read, 14 + 8 + founding.length).record;

  const folder = new Folder(d.dir);
  const bus = new NatsBus(busOptions(folder, loadConfig(folder), 'user-1'));
  await bus.ready(10_000);
  const junk = [
    randomBytes(200),
    founding,
    second,
    Buffer.from(second).fill(7, 120, 124),
    randomBytes(3e6),
  ];
  for (const record of junk) {
    await bus.append(record);
    for (const topic of ['head.ask', 'head.answer'])
      bus.send('client-1', topic, record.subarray(0, 5e5));
  }
  await bus.close();

  assert.equal(await d.get('ssh'), key);
  const after = await d.status();
  assert.equal(
    [after.processes, after.secrets, after.clients],
    [before.processes, before.secrets, before.clients],
  );
  const audit = JSON.parse((await d.ok(['audit', '--json'])).text);
  assert.equal([audit.refused, audit.junk, after.junk.records], [0, junk.length, junk.length]);
});

test('no secret or share is in the log, the bus or the diagnostics, and private files are 0600', () => {
  const shares = [1, 2, 3, 4, 5].flatMap((k) =>
    decodeHeld(fs.readFileSync(sharesFile(`client-${k}`))),
  );
  assert.is(shares.length, 30);
  const needles = [
    key.subarray(40, 100),
    ...shares.map(({ bytes }) => Buffer.from(bytes.subarray(0, 32))),
  ];
  const forms = needles.flatMap((bytes) => [bytes, bytes.toString('hex')]);

  assert.not(forms.some((form) => Buffer.from(d.supervisor.stderr).includes(form)));
  for (const folder of ['bus', 'actors/dealer']) {
    assert.equal(filesHolding(join(d.dir, folder), ...forms), []);
  }
  for (const path of [
    ...filesUnder(join(d.dir, 'actors')),
    ...filesUnder(join(d.dir, 'operators')),
  ]) {
    const stats = fs.statSync(path, { throwIfNoEntry: false });
    if (stats) assert.is(stats.mode & 0o777, 0o600, path);
  }
});

test.run();
