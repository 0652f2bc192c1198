// At level 2, shares travel in TLS channels whose handshakes are in the log.
import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { bodySchema, contentOf } from '../../domain/log/envelope.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { sharesOn } from './invariants/secrets.ts';
import { assertRecovers, scenario, secret, told } from './scenes.ts';

const small = { clients: 3, threshold: 2, level: 2 };
const untilNoneOpen = (sim) =>
  sim.until(() => sim.state.handshakes.open.size === 0, 'no handshake is open');
const untilStep = (sim, steps) =>
  sim.until(() =>
    [...sim.state.handshakes.open.values()].some((each) => each.steps.length === steps),
  );

test(
  'each share travels in a channel that the audit reports',
  scenario(async (sim) => {
    await assertRecovers(sim);
    await untilNoneOpen(sim);
    const servers = told(sim, 'handshake-established').map(
      (text) => /from user-1 to (\S+) for shares.session .*X25519MLKEM768/.exec(text)[1],
    );
    assert.equal(servers.sort(), ['client-1', 'client-2']);
  }, small),
);

test(
  'handshakes that a crash cut short are closed in the log, at whichever step',
  scenario(async (sim) => {
    for (const steps of [1, 2]) {
      const before = told(sim, 'handshake-failed').length;
      const lost = rejects(sim.get('key'), /not running/);
      await untilStep(sim, steps);
      sim.machine('user-1').kill();
      await lost;
      await sim.startAll();
      await untilNoneOpen(sim);
      assert.match(told(sim, 'handshake-failed')[before], 'user-1 gave up');
      await assertRecovers(sim);
      await sim.call('dealer', 'renew');
      await sim.sleep(100);
    }
  }, small),
);

test(
  'a client that returns does not answer a handshake that ended while it was away',
  scenario(async (sim) => {
    sim.machine('client-2').kill();
    await assertRecovers(sim);
    await untilNoneOpen(sim);
    await sim.startAll();
    await sim.sleep(1000);
    const missed = sim.state.handshakes.recent.find(({ server }) => server === 'client-2');
    assert.equal(
      missed.steps.map(({ sender }) => sender),
      ['user-1', 'user-1'],
    );
  }, small),
);

test(
  'no record is sent before a server that has fallen behind listens for it',
  scenario(async (sim) => {
    sim.machine('client-3').kill();
    const recovering = assertRecovers(sim);
    await untilStep(sim, 2);
    const { server } = [...sim.state.handshakes.open.values()].find(({ terms }) => terms);
    sim.machine(server).pause(2300);
    const { connection } = sim.machine('user-1');
    const { send } = connection;
    let unheard = 0;
    connection.send = (to, topic, message) => {
      const isHeard = sim.machine(to).connection.listeners.has(topic);
      if (isHeard) send.call(connection, to, topic, message);
      else unheard++;
    };

    await recovering;
    assert.is(unheard, 0);
  }, small),
);

test(
  'a reader waits for the handshakes of a large committee on a slow bus',
  scenario(
    async (sim) => {
      const warnings = [];
      process.on('warning', ({ message }) => warnings.push(message));
      sim.bus.weather = { ...sim.bus.weather, delayMs: 150 };
      await assertRecovers(sim);
      assert.equal(warnings, []);
    },
    { clients: 24, threshold: 2, level: 2 },
  ),
);

const channelsOpened = (sim) => told(sim, 'handshake-established').length;

test(
  'one channel serves many recoveries, each under keys of its own, until shares or rights change',
  scenario(async (sim) => {
    const keysOf = () =>
      sim.invariants.secrecy.keysThatSealed(
        sharesOn(sim.machine('client-1').disk)[0].bytes,
        'client-1',
      );
    for (let turn = 0; turn < 3; turn++) await assertRecovers(sim);
    assert.equal([channelsOpened(sim), keysOf()], [2, 3]);

    await sim.call('dealer', 'renew');
    await assertRecovers(sim);
    assert.is(channelsOpened(sim), 4);

    const subject = { secret: secretNamed(sim.state, 'key').id, name: 'key' };
    await sim.enact({ kind: 'readers', ...subject, add: ['client-3'], remove: [] });
    await sim.sleep(100);
    await assertRecovers(sim);
    assert.is(channelsOpened(sim), 6);
  }, small),
);

test(
  'a channel whose handshake spans a renewal carries no share',
  scenario(async (sim) => {
    await sim.sleep(500);
    const recovering = assertRecovers(sim);
    await sim.until(() => sim.state.handshakes.open.size === 2);
    sim.machine('user-1').pause(100);
    await Promise.all([sim.call('dealer', 'renew'), recovering]);
    await assertRecovers(sim);

    const types = sim.bus.records.map((record) => contentOf(bodySchema, record).event.type);
    const renewedAt = types.lastIndexOf('round.acknowledged');
    const count = (type, from, to) => types.slice(from, to).filter((each) => each === type).length;
    assert.ok(count('handshake.opened', 0, renewedAt) > count('handshake.confirmed', 0, renewedAt));
    assert.is(count('handshake.opened', renewedAt), 2);
  }, small),
);

test(
  'gets finish while operators make changes faster than a handshake and a request take',
  scenario(async (sim) => {
    sim.bus.weather = { ...sim.bus.weather, delayMs: 50 };
    let isDone = false;
    const changing = async () => {
      for (let [add, remove] = [['user-1'], []]; !isDone; [add, remove] = [remove, add]) {
        await sim.enact({ kind: 'group', name: 'team', add, remove });
      }
    };
    const changes = changing();
    for (let turn = 0; turn < 3; turn++) await assertRecovers(sim);
    isDone = true;
    await changes;
  }, small),
);

test(
  'a channel to a client that has crashed and come back is replaced',
  scenario(
    async (sim) => {
      await assertRecovers(sim);
      sim.machine('client-1').kill();
      await sim.startAll();
      await assertRecovers(sim);
    },
    { clients: 2, threshold: 2 },
  ),
);

test(
  'in a batch, a secret whose reader is removed stays closed, and the others come back',
  scenario(async (sim) => {
    await sim.put('other', secret, { readers: ['user-1', 'client-3'] });
    await assertRecovers(sim);
    const subject = { secret: secretNamed(sim.state, 'other').id, name: 'other' };
    const { connection } = sim.machine('user-1');
    const { send } = connection;
    connection.send = () => {};
    const getting = Promise.allSettled([sim.get('key'), sim.get('other')]);
    await sim.until(() =>
      [...sim.state.sharing.requests.values()].some(({ name }) => name === 'other'),
    );
    await sim.enact({ kind: 'readers', ...subject, add: [], remove: ['user-1'] });
    connection.send = send;

    const [kept, revoked] = await getting;
    assert.equal(Buffer.from(kept.value), secret);
    assert.match(revoked.reason.message, /user-1 is not a reader of "other"/);
  }, small),
);

test(
  'in a batch of puts, a name that is taken fails alone',
  scenario(async (sim) => {
    const names = ['a', 'key', 'b', 'a', 'c'];
    const results = await Promise.allSettled(names.map((name) => sim.put(name, secret)));
    assert.equal(
      results.map(({ value }) => /dealt "(.)"/.exec(value?.text)?.[1]),
      ['a', undefined, 'b', undefined, 'c'],
    );
    assert.is(new Set(['a', 'b', 'c'].map((name) => secretNamed(sim.state, name).version)).size, 1);
    await sim.call('dealer', 'renew');
    for (const name of ['a', 'b', 'c']) await assertRecovers(sim, name);
  }, small),
);

test.run();
