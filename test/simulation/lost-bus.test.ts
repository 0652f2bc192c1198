import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { HushbusError } from '../../domain/errors.ts';
import { assertRecovers, scenario, secret, told, untilPhase, untilValid } from './scenes.ts';

const everyone = (sim) => sim.machines.map(({ name }) => name);

async function assertRestored(sim, records) {
  await sim.call('dealer', 'renew');
  assert.equal(sim.bus.records.slice(0, records.length), records);
  assert.ok((await sim.call('dealer', 'status')).healthy);
  await assertRecovers(sim);
}

for (const [fate, kept] of [
  ['wiped', () => 0],
  ['rewound to an earlier round', (length) => length],
]) {
  test(
    `a bus that is ${fate} is restored, and nobody goes back`,
    scenario(async (sim) => {
      const { length } = sim.bus.stream;
      await sim.call('dealer', 'renew');
      await sim.sleep(100);
      const { records } = sim.bus;
      sim.bus.rewind(kept(length));
      await assertRestored(sim, records);
      assert.is(sim.state.sharing.epoch, 2);
    }),
  );

  test(
    `a bus that is ${fate} while all are stopped is restored by whoever has the most`,
    scenario(async (sim) => {
      const { length } = sim.bus.stream;
      await sim.call('dealer', 'renew');
      for (const machine of sim.machines) await machine.stop();
      const last = sim.machines.at(-1);
      const records = sim.bus.records.slice(0, sim.invariants.placeOf(last).position);
      sim.bus.rewind(kept(length));

      for (const machine of sim.machines) {
        machine.start();
        await sim.sleep(500);
      }
      await sim.startAll();
      await assertRestored(sim, records);
    }),
  );
}

test(
  'a restoration that times out after others have finished it leaves no trouble behind',
  scenario(async (sim) => {
    const slow = [...sim.bus.connections].find(({ name }) => name === 'client-1');
    let timeOut;
    slow.restore = () =>
      new Promise((_, reject) => {
        timeOut = () => reject(new HushbusError('the bus did not answer'));
      });
    sim.bus.rewind(0);
    await sim.sleep(30_000);

    timeOut();
    await sim.sleep(100);
    assert.is(sim.machine('client-1').actor.trouble, undefined);
  }),
);

test(
  'one that was away while a wiped bus was filled again finds its place in few tries',
  scenario(async (sim) => {
    while (sim.bus.records.length < 100) await sim.call('user-1', 'checkpoint');
    await sim.machine('user-1').stop();
    const { records } = sim.bus;
    sim.bus.rewind(0);
    await sim.call('dealer', 'renew');

    await sim.startAll();
    await assertRestored(sim, records);
    // Each try takes several round trips, and no place matches, since every record was put back.
    assert.ok(sim.bus.misses.get('user-1') <= 12, `${sim.bus.misses.get('user-1')} tries`);
  }),
);

test(
  'a record that only a user had read is put back, and locks nobody out',
  scenario(async (sim) => {
    await sim.sleep(100);
    const mend = sim.bus.partition(everyone(sim).filter((name) => name !== 'user-1'));
    await sim.call('user-1', 'checkpoint');
    const { records } = sim.bus;
    sim.bus.rewind(records.length - 1);
    mend();
    await assertRestored(sim, records);
  }),
);

test(
  'a wipe in the middle of a round only delays it',
  scenario(async (sim) => {
    const renewing = sim.call('dealer', 'renew');
    await untilPhase(sim, 'acknowledge');
    sim.bus.rewind(0);
    await renewing;
    assert.equal([sim.state.sharing.epoch, told(sim, 'aborted')], [1, []]);
    await assertRecovers(sim);
  }),
);

test(
  'an acknowledged secret outlives a power cut everywhere, the bus and the dealer',
  scenario(async (sim) => {
    await sim.put('other', secret);
    for (const machine of sim.machines) machine.kill({ power: true });
    sim.bus.rewind(0);
    for (const machine of sim.machines) if (machine.role !== 'dealer') machine.start();

    await sim.sleep(30_000);
    await sim.call('client-1', 'renew');
    await assertRecovers(sim, 'other');
  }),
);

test(
  'a put is not acknowledged while the bus shows its commit to the dealer alone',
  scenario(async (sim) => {
    const putting = sim.put('other', secret);
    await untilPhase(sim, 'acknowledge', 1);
    sim.bus.split(['dealer']);
    const { stream } = sim.bus.secondHistory;
    await sim.until(() => sim.state.sharing.secrets.size === 2);
    stream.push(sim.bus.stream.pop());
    sim.bus.rewind(sim.bus.stream.length);
    sim.bus.partition(everyone(sim).filter((name) => name !== 'dealer'));

    await rejects(putting, /dealt "other".*only 0 of the 3 clients needed have confirmed it/);
  }),
);

test(
  'a fork stops the clients that hold the other history, with an alarm',
  scenario(async (sim) => {
    sim.bus.split(['client-4', 'client-5']);
    await Promise.all([sim.call('client-1', 'checkpoint'), sim.call('client-4', 'checkpoint')]);
    await sim.sleep(100);
    assert.match((await sim.call('dealer', 'status')).alarms.join(), /fork: client-4 and dealer/);

    sim.bus.rejoin();
    await sim.sleep(5000);
    const { length } = sim.bus.stream;
    await rejects(sim.call('client-4', 'checkpoint'), /ALARM: fork: the bus and its own copy/);
    const { headline, troubles } = await sim.call('dealer', 'status');
    assert.match(headline, /ALARM: fork/);
    assert.match(troubles.join(), /client-5: ALARM: fork/);
    assert.is(sim.bus.stream.length, length);
    await assertRecovers(sim);
  }),
);

test(
  'clients that find events from another history on their own bus stop',
  scenario(async (sim) => {
    sim.bus.split(['client-3', 'client-4', 'client-5']);
    await Promise.all([sim.call('client-1', 'checkpoint'), sim.call('client-3', 'checkpoint')]);
    await sim.sleep(100);
    const { stream } = sim.bus.secondHistory;
    const { length } = stream;
    for (const name of ['client-4', 'client-5']) await sim.call(name, 'checkpoint');
    for (const { record } of stream.slice(length)) sim.bus.store(record);
    await sim.sleep(5000);

    for (const name of ['client-1', 'client-2']) {
      await rejects(sim.call(name, 'renew'), /ALARM: fork: other clients have signed another/);
    }
  }),
);

test(
  'two histories cannot both renew',
  scenario(async (sim) => {
    sim.bus.split(['client-5']);
    const [most, few] = await Promise.allSettled(
      ['client-1', 'client-5'].map((name) => sim.call(name, 'renew')),
    );
    assert.equal([most.status, few.status], ['fulfilled', 'rejected']);
    assert.is(sim.machine('client-5').actor.state.sharing.epoch, 0);
    await assertRecovers(sim);
  }),
);

test(
  'a client whose forked copy is taken away comes back with the others',
  scenario(async (sim) => {
    sim.bus.split(['client-5']);
    await Promise.all([sim.call('client-5', 'checkpoint'), sim.call('dealer', 'renew')]);
    sim.bus.rejoin();
    await sim.until(() => sim.machine('client-5').actor.fork);

    for (const machine of sim.machines) await machine.stop();
    sim.deleteLog('client-5');
    sim.bus.rewind(0);
    await sim.startAll();
    await untilValid(sim, 'client-5');

    for (const name of ['client-1', 'client-2']) await sim.machine(name).stop();
    await assertRecovers(sim);
  }),
);

test.run();
