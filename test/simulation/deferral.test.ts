// Routine records may wait a moment in an actor that has no use for them. Nothing else may.

import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { longestDeferralMs } from '../../actors/runtime/deferral.ts';
import { Replay } from '../../domain/deployment/replay.ts';
import { sign } from '../../domain/log/envelope.ts';
import { hash } from '../../domain/log/fields.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { assertRecovers, scenario, secret } from './scenes.ts';

/** Time enough for a record to reach every actor, and far too little for a deferral to run out. */
const deliveryMs = 20;
const lagOf = (sim, name) => sim.bus.records.length - sim.machine(name).actor.replay.position;

/** A scenario that starts just after a `get`, whose records the bystanders have yet to read. */
function afterGet(script) {
  return scenario(
    async (sim) => {
      sim.bus.weather = { ...sim.bus.weather, delayMs: 2 };
      await assertRecovers(sim);
      await sim.sleep(5000);
      await assertRecovers(sim);
      await sim.sleep(deliveryMs);
      for (const name of ['dealer', 'user-2', 'client-5']) assert.is(lagOf(sim, name), 4, name);
      await script(sim);
    },
    { users: 2, mixes: 3 },
  );
}

test(
  "bystanders read a get's records within the time, though more keep coming",
  afterGet(async (sim) => {
    const { length } = sim.bus.records;
    for (const end = sim.time.now + longestDeferralMs; sim.time.now < end; ) await sim.get('key');
    for (const { actor } of sim.machines) assert.ok(actor.replay.position >= length, actor.name);
  }),
);

test(
  'a revocation is read at once, with all that waited before it',
  afterGet(async (sim) => {
    const removing = sim.enact({ kind: 'remove', member: 'user-1' });
    await sim.until(() => sim.state.roster.get('user-1').stopped);
    await sim.sleep(deliveryMs);
    for (const name of ['user-2', 'client-5'])
      assert.ok(sim.machine(name).actor.state.roster.get('user-1').stopped, name);
    await removing;
  }),
);

test(
  'a request sees all that has arrived',
  afterGet(async (sim) => {
    await sim.put('new', secret);
    await sim.sleep(deliveryMs);
    assert.not(secretNamed(sim.machine('user-2').actor.state, 'new'));
    const names = (await sim.call('user-2', 'list', null)).map(({ name }) => name);
    assert.equal(names.sort(), ['key', 'new']);
  }),
);

test(
  'clients read a deal at once, and everyone reads a renewal at once',
  afterGet(async (sim) => {
    const start = sim.time.now;
    await sim.put('new', secret);
    assert.ok(sim.time.now - start < longestDeferralMs / 2);

    const renewing = sim.call('dealer', 'renew');
    await sim.until(() => sim.state.sharing.epoch === 1);
    await sim.sleep(deliveryMs);
    assert.is(sim.machine('user-2').actor.state.sharing.epoch, 1);
    await renewing;
  }),
);

test(
  'an actor that is asked for its head counts what waited',
  afterGet(async (sim) => {
    const { presence, stopping } = sim.machine('client-1').actor;
    const heads = await presence.ask(['user-2'], deliveryMs, stopping);
    assert.is(heads.get('user-2').position, sim.bus.records.length);
  }),
);

test(
  'what waited is kept when the bus loses it, and when the actor stops',
  afterGet(async (sim) => {
    const { length } = sim.bus.records;
    const { actor } = sim.machine('user-2');
    await sim.machine('user-2').stop();
    assert.is(actor.replay.position, length);

    sim.bus.rewind(length - 4);
    await sim.sleep(deliveryMs);
    assert.is(sim.machine('dealer').actor.replay.position, length);
  }),
);

test(
  'a client confirms only its own hash, and keeps eight questions that come before their record',
  afterGet(async (sim) => {
    const { actor } = sim.machine('client-1');
    const answers = [];
    actor.live.listen('copy.kept', hash, (from) => answers.push(from));
    const ask = (position, hash) => actor.live.send('client-5', 'copy.ask', { position, hash });
    ask(actor.replay.position, new Uint8Array(32));
    ask(actor.replay.position, actor.replay.hash);
    await sim.sleep(deliveryMs);
    assert.equal(answers, ['client-5']);

    const body = actor.replay.bodyFor(actor.me, { type: 'checkpoint' }, sim.time.now);
    const record = sign(actor.signer, 'event', body);
    const ahead = new Replay(sim.crypto, structuredClone(actor.replay.progress));
    ahead.apply(record);
    for (let k = 0; k < 20; k++) ask(ahead.position, ahead.hash);
    await sim.sleep(deliveryMs);
    assert.is(answers.length, 1);

    actor.theftDetector.remember(sim.crypto.hash('sha256', record));
    await actor.relay(record);
    await sim.sleep(deliveryMs);
    assert.is(answers.length, 1 + 8);
  }),
);

test(
  'an actor with an open tunnel puts nothing off, so an exclusion in a deal ends it at once',
  afterGet(async (sim) => {
    const bytes = Buffer.alloc(2 ** 20);
    const tunnel = sim.streams.throughTunnel('client-5', 'user-2', bytes, Buffer.alloc(0));
    tunnel.catch(() => {});
    await sim.sleep(500);

    sim.corrupt('client-5', 'bad key');
    const putting = sim.put('new', secret);
    await sim.until(() => sim.state.roster.get('client-5').stopped);
    await sim.sleep(deliveryMs);
    const standingAt = (name) => sim.machine(name).actor.state.roster.get('client-5').stopped;
    assert.equal([standingAt('user-2'), standingAt('mix-1')], ['excluded', undefined]);
    await putting;
  }),
);

test(
  'a reader whose channels are idle lets a deal wait, and asks no client that it excluded',
  afterGet(async (sim) => {
    sim.corrupt('client-1', 'bad key');
    const putting = sim.put('new', secret);
    await sim.until(() => sim.state.roster.get('client-1').stopped);
    await sim.sleep(deliveryMs);
    assert.not(sim.machine('user-1').actor.state.roster.get('client-1').stopped);

    const { bus } = sim.machine('user-1').actor.world;
    const { send } = bus;
    const recipients = new Set();
    bus.send = (to, ...message) => recipients.add(to) && send.call(bus, to, ...message);
    await assertRecovers(sim);
    assert.equal([...recipients].sort(), ['client-2', 'client-3', 'client-4']);
    await putting;
  }),
);

test(
  'a disk that fills while the records that waited are read is reported, and none is lost',
  afterGet(async (sim) => {
    const { actor, disk } = sim.machine('user-2');
    const file = disk.logs.get('log');
    const { write } = file;
    let room = 2;
    file.write = (...args) => {
      if (room-- <= 0) throw new Error('no space');
      write.apply(file, args);
    };
    await sim.sleep(1000);
    assert.match(actor.trouble, /no space/);

    file.write = write;
    await sim.sleep(3000);
    assert.equal([lagOf(sim, 'user-2'), actor.trouble], [0, undefined]);
  }),
);

test(
  'an actor that is catching up puts nothing off',
  afterGet(async (sim) => {
    const machine = sim.machine('user-2');
    await machine.stop();
    await assertRecovers(sim);
    machine.start();
    await sim.sleep(deliveryMs);
    assert.is(lagOf(sim, 'user-2'), 0);
    assert.is.not(machine.actor.inStepSince, undefined);
  }),
);

test(
  'at level 1 nothing waits',
  scenario(
    async (sim) => {
      sim.bus.weather = { ...sim.bus.weather, delayMs: 2 };
      const putting = sim.put('new', secret);
      await sim.until(() => sim.state.sharing.attempt);
      const { length } = sim.bus.records;
      await sim.sleep(deliveryMs);
      assert.ok(sim.machine('user-1').actor.replay.position >= length);
      await putting;
    },
    { level: 1 },
  ),
);

test.run();
