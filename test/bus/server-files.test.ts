// The three kinds of server file (this build's, the first release's, and the plain nats.conf).
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { serverConfig } from '../../bus/server/config.ts';
import { adoptGlobalStream } from '../../bus/server/data.ts';
import { utf8 } from '../../domain/bytes.ts';
import { eventually } from '../support/eventually.ts';
import {
  firstReleaseConfig,
  openConfig,
  startCluster,
  startNats,
  storedTexts,
} from '../support/nats.ts';

const names = ['ann', 'bob', 'auditor'];
const checkout = process.env.TEST_FIRST_RELEASE;
let servers = [];
test.after.each(() => Promise.all(servers.map((server) => server.stop())));

/** Each hears the other and itself exactly once, and both read what both wrote. */
async function assertWorking(ann, bob, earlier = []) {
  const heard = [];
  const buses = Object.entries({ ann, bob });
  const stops = buses.map(([name, bus]) =>
    bus.listen('a.b', (from) => heard.push(`${from} to ${name}`)),
  );
  for (const [name, bus] of buses) {
    // In a cluster it takes a moment for the other servers to learn of a listener.
    let isKnown = false;
    stops.push(
      bus.listen('ping', () => {
        isKnown = true;
      }),
    );
    await eventually(() => {
      (bus === ann ? bob : ann).send(name, 'ping', utf8(''));
      return isKnown;
    });
  }
  for (const [, bus] of buses) for (const [to] of buses) bus.send(to, 'a.b', utf8('hi'));

  const large = 'x'.repeat(5 * 2 ** 20);
  await ann.append(utf8('from ann'));
  await bob.append(utf8(large));
  for (const [, bus] of buses) {
    const texts = (await storedTexts(bus)).map((text) => (text === large ? 'large' : text));
    assert.equal(texts, [...earlier, 'from ann', 'large']);
  }
  await eventually(() => heard.length >= 4);
  assert.equal(heard.sort(), ['ann to ann', 'ann to bob', 'bob to ann', 'bob to bob']);
  for (const stop of stops) stop();
}

const kinds = [
  ["this build's files", serverConfig, /^$/],
  ["the first release's files", firstReleaseConfig, /^Any login .*nats-config.*hushbus up.*\.$/],
  ['the plain nats.conf', openConfig, /^NATS asks for no login.*nats-config.*\.$/],
];
for (const [kind, config, warning] of kinds) {
  test(`the bus works on ${kind}, and warns only of what is unsafe`, async () => {
    const nats = await startNats(names, { config });
    servers = [nats];
    const buses = await Promise.all(names.slice(0, 2).map((name) => nats.connect(name)));
    buses.push(await nats.connect('auditor'));
    for (const bus of buses) assert.match(bus.warnings.join('\n'), warning);
    await assertWorking(buses[0], buses[1]);
    assert.equal(nats.complaints, []);
  });
}

const oldActors = "the first release's bus works on this build's files";
if (!checkout) test.skip(`${oldActors} (TEST_FIRST_RELEASE is not set)`);
else {
  test(oldActors, async () => {
    const { NatsBus: OldBus } = await import(join(checkout, 'dist/bus/nats-bus.js'));
    const nats = await startNats(names);
    servers = [nats];
    const old = await nats.connect('ann', OldBus);
    assert.is(await old.restore(utf8('restored'), 0), 1);
    await assertWorking(old, await nats.connect('bob'), ['restored']);
    assert.equal(nats.complaints, []);
  });
}

test('a stream in the global account is adopted whole, and cursors into it still hold', async () => {
  const nats = await startNats(names, { config: firstReleaseConfig });
  servers = [nats];
  const ann = await nats.connect('ann');
  await ann.append(utf8('old'));
  const first = async (cursor) => {
    for await (const delivery of ann.follow(cursor, AbortSignal.timeout(60_000))) return delivery;
  };
  const { cursor } = await first();

  await nats.kill('SIGINT');
  nats.configure();
  adoptGlobalStream(nats.dataFolder);
  await nats.start();
  await eventually(() => ann.ready(10_000).then(() => true));
  assert.equal(await first(cursor), { kind: 'end', sequence: 1, restoring: false });
  assert.equal(ann.warnings, []);
  await assertWorking(ann, await nats.connect('bob'), ['old']);
});

const swaps = {
  async restarted() {
    await Promise.all(servers.map((server) => server.kill('SIGINT')));
    await Promise.all(servers.map((server) => server.start()));
  },
  async 'reloaded twice'() {
    for (const server of [...servers, ...servers]) await server.reload();
  },
};
const layouts = {
  'one server': async (...options) => [await startNats(...options)],
  'a cluster': startCluster,
};
for (const [layout, start] of Object.entries(layouts)) {
  for (const [how, swap] of Object.entries(swaps)) {
    test(`${layout}, ${how} from old files to new, has an empty stream to restore`, async () => {
      servers = await start(names, { config: firstReleaseConfig });
      const ann = await eventually(() => servers[0].connect('ann'));
      const bob = await eventually(() => servers.at(-1).connect('bob'));
      await ann.append(utf8('old'));

      for (const server of servers) server.configure();
      await swap();
      for (const bus of [ann, bob]) {
        await eventually(() => bus.ready(10_000).then(() => bus.warnings.length === 0), 60_000);
      }
      assert.equal(await storedTexts(bob), []);
      assert.is(await ann.restore(utf8('old'), 0), 1);
      await assertWorking(ann, bob, ['old']);
    });
  }
}

test('a cluster takes a new login at a reload, and outlives one of its servers', async () => {
  servers = await startCluster(['ann', 'auditor']);
  const ann = await eventually(() => servers[1].connect('ann'));
  for (const server of servers) server.configure(names);
  // The newcomer subscribes before the other servers have heard of it.
  await servers[2].reload();
  const bob = await servers[2].connect('bob');
  bob.listen('a.b', () => {});
  await bob.ready(10_000);
  for (const server of servers.slice(0, 2)) await server.reload();
  await assertWorking(ann, bob);

  await servers[0].kill();
  await eventually(() => ann.append(utf8('after')).then(() => true), 60_000);
  await eventually(async () => (await storedTexts(bob)).includes('after'), 60_000);
});

test.run();
