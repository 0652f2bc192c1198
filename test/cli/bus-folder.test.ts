// `up` on a bus folder that its server cannot use.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { obtainServer } from '../../bus/server/binary.ts';
import { startServer } from '../../bus/server/process.ts';
import { streamSettings } from '../../bus/stream-settings.ts';
import { loadConfig } from '../../config/config.ts';
import { busOptions } from '../../config/connection.ts';
import { Folder } from '../../config/folder.ts';
import { deploymentAt, withoutDashboard } from '../support/deployment.ts';
import { plainClient } from '../support/nats.ts';
import { scratchFolder } from '../support/scratch.ts';

const d = deploymentAt();
const inBus = (path) => join(d.dir, 'bus', path);
const inStream = (path) => inBus(`jetstream/log/streams/HUSHBUS/${path}`);
const setAside = () => fs.readdirSync(d.dir).filter((name) => name.startsWith('bus.'));
/** Enough to fill more than one of the server's blocks. */
const secret = randomBytes(9 * 2 ** 20);

test.before(async () => {
  await d.ok(['init', '--clients', 2, '--threshold', 2, '--mixes', 0]);
  await d.up(...withoutDashboard);
  await d.put('key', secret);
});
test.after(() => d.down());

test('a sound folder is left where it is', async () => {
  await d.down();
  await d.up(...withoutDashboard);
  assert.equal(setAside(), []);
});

test("the first release's stream is moved to its new account", async () => {
  await d.down();
  const description = fs.readFileSync(inStream('meta.inf'), 'utf8');
  fs.renameSync(inBus('jetstream/log'), inBus('jetstream/$G'));
  await d.up();
  assert.is(
    JSON.parse(fs.readFileSync(inStream('meta.inf'))).Created,
    JSON.parse(description).Created,
  );
  assert.equal(setAside(), []);
});

/** Makes one request of JetStream with the dealer's login. */
async function request(subject, body) {
  const folder = new Folder(d.dir);
  const client = await plainClient(busOptions(folder, loadConfig(folder), 'dealer'));
  const answer = await client.request(`$JS.API.${subject}`, JSON.stringify(body), {
    timeout: 30_000,
  });
  await client.close();
  assert.is(answer.json().error, undefined);
}

test('a consumer that a login stored is gone after a restart', async () => {
  const config = { durable_name: 'stored', ack_policy: 'explicit' };
  await request('CONSUMER.CREATE.HUSHBUS.stored', { stream_name: 'HUSHBUS', config });
  await d.down();
  assert.ok(fs.existsSync(inStream('obs/stored')));
  await d.up();
  assert.not.ok(fs.existsSync(inStream('obs/stored')));
});

const damages = {
  async 'a stream made with a limit'() {
    fs.rmSync(inBus('jetstream'), { recursive: true });
    const server = startServer(await obtainServer(), inBus('nats.conf'));
    await server.ready;
    await request('STREAM.CREATE.HUSHBUS', { ...streamSettings, max_msgs: 20 });
    server.process.kill();
    await once(server.process, 'exit');
  },
  'a damaged description of the stream': () => fs.writeFileSync(inStream('meta.inf'), '{}'),
  'a lost first block': () => fs.rmSync(inStream('msgs/1.blk')),
  'a file in the place of a folder'() {
    fs.rmSync(inBus('jetstream'), { recursive: true });
    fs.writeFileSync(inBus('jetstream'), '');
  },
};
for (const [index, [name, damage]] of Object.entries(damages).entries()) {
  test(`after ${name}, the folder is set aside and the log restored`, async () => {
    // A log that was restored from a snapshot fills only one block.
    if (name.includes('block')) await d.put('another', secret);
    await d.down();
    await damage();
    const { stderr } = await d.up(...withoutDashboard);
    assert.match(stderr, new RegExp(`NATS cannot use .*It is now .*bus\\.set-aside-${index + 1},`));
    assert.is(setAside().length, index + 1);
    assert.ok(secret.equals(await d.get('key')));
    await d.ok(['audit']);
  });
}

test('with the bus and all other copies lost, the last copy is restored though its actor starts slowly', async () => {
  await d.down();
  fs.rmSync(inBus(''), { recursive: true });
  const folder = new Folder(d.dir);
  for (const name of folder.localActors().filter((name) => name !== 'client-2'))
    for (const file of ['log', 'snapshot'])
      fs.rmSync(join(folder.actor(name), file), { force: true });

  const slowStart = join(scratchFolder(), 'slow-start.cjs');
  const pause = 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5000)';
  fs.writeFileSync(slowStart, `if (process.argv.includes('client-2')) ${pause};`);
  const env = { NODE_OPTIONS: `--require ${slowStart}` };
  const up = await d.upWith({ env }, '--timeout', '100s');

  assert.not.match(up.stderr, /ALARM/);
  assert.ok(secret.equals(await d.get('key')));
  await d.ok(['audit']);
});

test.run();
