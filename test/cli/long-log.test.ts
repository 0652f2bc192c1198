// A deployment on several machines, with a log of 100,000 events that the host has cut.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { call } from '../../actors/host/control/client.ts';
import { segmentPathsIn, withCopyFiles } from '../../actors/runtime/storage/copy-files.ts';
import { folderDisk } from '../../actors/runtime/storage/disk.ts';
import { Keyring } from '../../actors/runtime/storage/keyring.ts';
import { CopyTail } from '../../api/governance/watch/copy-tail.ts';
import { NatsLink } from '../../bus/link.ts';
import { NatsBus } from '../../bus/nats-bus.ts';
import { askJetStream } from '../../bus/stream.ts';
import { loadConfig } from '../../config/config.ts';
import { busOptions, cutterOptions, openReadingBus } from '../../config/connection.ts';
import { native } from '../../domain/crypto/native.ts';
import { assertOneLine, deploymentAt, hushbus } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { bytesIn, growClientsTo, signedBy } from '../support/long-log.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startHost, tokensIn } from '../support/team.ts';

const [servers, away, laptop, spare] = [1, 2, 3, 4].map(() => deploymentAt());
const slowly = ['--timeout', '3m'];
let host;
let early;

const invite = async (...args) =>
  Object.values(tokensIn((await host.ok(['invite', ...args])).text))[0];
const get = async (machine) => (await machine.ok(['get', 'key', ...slowly])).text;
const untilHealthy = () =>
  eventually(async () => (await host.status().catch(() => ({}))).healthy, 120_000);

const untilWhole = ({ caller }, name) =>
  eventually(
    () => withCopyFiles((files) => files.copyIn(caller.dir.actor(name))?.after === 0),
    100_000,
  );

async function approve({ text }) {
  for (const client of ['client-1', 'client-3']) {
    await servers.ok(['approve', text.trim(), '--as', client, ...slowly]);
  }
}

async function growTo(events) {
  await servers.down();
  await growClientsTo(servers.caller.dir, events);
  await servers.up();
  await untilHealthy();
}

/** Stores events of the user `busy`, whose actor is not running, on the real bus. */
async function flowThroughBus(thousands) {
  const { dir } = servers.caller;
  const bus = new NatsBus(busOptions(dir, loadConfig(dir), 'busy'));
  await bus.connected(10_000);
  const keyring = new Keyring(folderDisk(dir.actor('busy')), native);
  const client = { name: 'client-1', socket: dir.socket('client-1') };
  const copies = { dir, names: ['client-1'], cache: join(dir.root, 'none') };
  for (let left = thousands; left > 0; left--) {
    await call(client, 'catchUp', null, { timeoutMs: 60_000 });
    const tail = CopyTail.open(copies);
    while (tail.next());
    const { replay } = tail;
    const signer = keyring.signerFor(replay.state.roster.get('busy').key);
    for (let k = 0; k < 1000; k++) {
      const record = signedBy(signer, replay, 'busy', { type: 'checkpoint' });
      const chain = replay.chainOf(replay.state.roster.get('busy'));
      replay.progress.chains.set('busy', {
        ...chain,
        sequence: chain.sequence + 1,
        head: native.hash('sha256', record),
      });
      await bus.append(record);
    }
    await call(client, 'catchUp', null, { timeoutMs: 60_000 });
    await call(client, 'checkpoint', null, { timeoutMs: 60_000 });
  }
  await bus.close();
}

async function firstOnBus() {
  const { dir } = host.caller;
  const bus = openReadingBus(dir, loadConfig(dir));
  try {
    for await (const delivery of bus.follow(undefined, AbortSignal.timeout(10_000)))
      return delivery;
  } finally {
    await bus.close();
  }
}

test.before(async () => {
  const founders = ['client-1', 'client-2', 'client-3', 'away'];
  const started = await startHost(founders, '--threshold', 2);
  ({ host } = started);
  for (const name of founders)
    await (name === 'away' ? away : servers).ok(['join', started.tokens[name]]);
  await servers.up();
  await untilHealthy();
  await host.ok(['put', 'key', '--reader', 'away'], { input: 'from the start' });
  assert.is(await get(away), 'from the start');
  early = JSON.parse((await host.ok(['audit', '--json'])).text).checkpoint;
});
test.after(() => Promise.all([servers, spare, host].map((machine) => machine?.down())));

for (const events of [30_000, 60_000]) {
  test(`the secret is renewed after ${events} events`, async () => {
    await growTo(events);
    await host.ok(['renew']);
    assert.ok((await host.status()).events > events);
  });
}

test('a fourth client joins by a reshare', async () => {
  await approve(await servers.ok(['join', await invite('client-4')]));
  await eventually(async () => (await host.status()).clients.length === 4, 60_000);
  await untilHealthy();
  await untilWhole(servers, 'client-4');
  await growTo(90_000);
  assert.is((await host.status()).clients.length, 4);
});

test('a user joins, and its first events pass through the bus', async () => {
  const joined = await servers.ok(['join', await invite('busy')]);
  await servers.down();
  await servers.up('--except', 'busy');
  await approve(joined);
  await flowThroughBus(5);
  assert.ok((await host.status()).events > 95_000);
});

test('the host cuts the bus once enough has gone through it', async () => {
  await flowThroughBus(7);
  await eventually(async () => (await firstOnBus()).kind === 'cut', 60_000);
  assert.ok((await host.status()).events > 100_000);
  assert.ok(bytesIn(host.caller.dir.actor('dealer')) < 5e6);
  assert.ok(bytesIn(servers.caller.dir.actor('client-1')) > 25e6);
});

test("only the machine that wrote the server's files can cut the bus by hand", async () => {
  assertOneLine(await servers.run(['log', 'cut']), 2, /no login that may cut/);
  assert.match((await host.ok(['log', 'cut'])).stderr, /nothing to cut|has dropped/);
});

test('a new laptop joins, and keeps under 3 MB', async () => {
  await approve(await laptop.ok(['join', await invite('laptop')]));
  await approve(await host.ok(['readers', 'key', '--add', 'laptop', '--propose']));
  assert.is(await get(laptop), 'from the start');
  assert.ok(bytesIn(laptop.dir) < 3e6);
});

test('a job reads with a token and no folder', async () => {
  const invited = await host.ok(['invite', 'ci', '--service']);
  await approve({ text: /hushbus approve (\d+)/.exec(invited.stderr)[1] });
  await approve(await host.ok(['readers', 'key', '--add', 'ci', '--propose']));
  const env = { HUSHBUS_TOKEN: tokensIn(invited.text).ci, HOME: scratchFolder() };
  const { text, stderr } = await hushbus(['get', 'key', ...slowly], { env, cwd: env.HOME });
  assert.is(text, 'from the start', stderr);
});

test('a laptop that was away throughout reads its secret', async () => {
  assert.is(await get(away), 'from the start');
  assert.ok(bytesIn(away.dir) < 3e6);
});

test('a client is replaced, repaired, and fetches the history', async () => {
  await servers.down();
  await servers.up('--except', 'busy', '--except', 'client-2');
  const joined = await spare.ok(['join', await invite('client-2')]);
  spare.supervisor = spare.spawn(['up']);
  await approve(joined);
  await untilHealthy();
  await untilWhole(spare, 'client-2');
});

test('the host restarts after an interrupted cut, and then loses the bus', async () => {
  // As if it had died in the middle of a cut.
  const { dir } = host.caller;
  const cutter = new NatsLink(
    { ...cutterOptions(dir, loadConfig(dir)), name: 'log-cutter' },
    () => {},
  );
  const session = await cutter.connected(10_000);
  await askJetStream(session, ({ streams }) => streams.update('HUSHBUS', { max_msgs: 50_000 }));
  await cutter.close();
  await host.down();
  assert.not.match((await host.up()).stderr, /cannot use/);
  assert.is((await firstOnBus()).kind, 'cut');

  await host.down();
  fs.rmSync(host.caller.dir.bus, { recursive: true });
  await host.up();
  await untilHealthy();
  await host.ok(['renew']);
  assert.is(await get(laptop), 'from the start');
});

test('a laptop audits the whole history from the founding, against an old checkpoint', async () => {
  const verdict = JSON.parse(
    (await laptop.ok(['audit', '--json', '--expect', early, ...slowly])).text,
  );
  assert.equal([verdict.clean, verdict.unread, verdict.junk], [true, undefined, 0]);
  assert.ok(verdict.events > 100_000 && verdict.snapshots > 90);
  const kinds = verdict.story.map(({ kind }) => kind);
  assert.equal([kinds[0], kinds.filter((kind) => kind === 'renewed').length], ['founded', 3]);
  assert.ok(kinds.includes('reshared'));
});

test("the new client's history is archived while it runs, and is whole", async () => {
  const archive = join(scratchFolder(), 'archive');
  await spare.ok(['log', 'archive', archive]);
  const folder = spare.caller.dir.actor('client-2');
  assert.equal(segmentPathsIn(folder), []);
  const { text } = await spare.ok(['audit', archive, folder, '--expect', early]);
  assert.match(text, /Clean: 10\d,?\d{3} events/);
});

test.run();
