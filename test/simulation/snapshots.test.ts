import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { keptHandovers } from '../../actors/runtime/storage/handovers.ts';
import { resumeMarker } from '../../domain/snapshots/messages.ts';
import { work } from './random/work.ts';
import { assertRecovers, secret, untilValid } from './scenes.ts';
import {
  addUser,
  auditOf,
  cutTight,
  latestOf,
  passSnapshots,
  segmentsOf,
  untilInStep,
  untilWhole,
  withCuts,
} from './snapshot-scenes.ts';

const grant = (sim, name) =>
  sim.enact({
    kind: 'readers',
    secret: [...sim.state.sharing.secrets.keys()][0],
    name: 'key',
    add: [name],
    remove: [],
  });

test(
  'clients keep every event in segments, and other members only a recent part',
  withCuts(async (sim) => {
    await passSnapshots(sim, 6);
    const verdict = auditOf(sim.machine('client-2'));
    assert.ok(verdict.clean);
    assert.is(verdict.events, sim.machine('client-2').actor.replay.position);
    assert.ok(verdict.snapshots >= 6);
    assert.ok(segmentsOf(sim.machine('client-2')).length >= 6);
    assert.is(segmentsOf(sim.machine('user-1')).length, 1);
    await assertRecovers(sim);
  }),
);

test(
  'a log with nothing new comes to rest, though signing a snapshot takes events',
  withCuts(async (sim) => {
    await passSnapshots(sim);
    await sim.sleep(200_000);
    const { length } = sim.bus.stream;
    await sim.sleep(600_000);
    assert.is(sim.bus.stream.length, length);
  }),
);

for (const anchor of [true, false]) {
  test(
    `a new user with ${anchor ? 'a token' : 'a card'} starts from a snapshot, after renewals and a cut`,
    withCuts(async (sim) => {
      await sim.call('dealer', 'renew');
      const laptop = await addUser(sim, 'laptop', { anchor });
      await grant(sim, 'laptop');
      await sim.call('dealer', 'renew');
      await cutTight(sim);

      laptop.start();
      await assertRecovers(sim, 'key', secret, 'laptop');
      assert.is(laptop.actor.copy.skips, 1);
    }),
  );
}

test(
  'a new user takes a snapshot though the bus has it all, and reads only what follows',
  withCuts(async (sim) => {
    await passSnapshots(sim, 8);
    const laptop = await addUser(sim, 'laptop');
    await grant(sim, 'laptop');
    await passSnapshots(sim);
    laptop.start();
    await assertRecovers(sim, 'key', secret, 'laptop');
    assert.ok(sim.bus.bytesRead.get('laptop') < sim.bus.bytesRead.get('user-1') / 3);
  }),
);

test(
  'a user that was away while the whole committee changed finds the new one',
  withCuts(
    async (sim) => {
      await sim.machine('user-1').stop();
      await sim.call('dealer', 'renew');
      const [old, fresh] = [
        ['client-1', 'client-2', 'client-3'],
        ['new-1', 'new-2', 'new-3'],
      ];
      await sim.reshare({ threshold: 2, add: fresh, remove: old });
      await sim.until(() => sim.state.sharing.seats.has('new-1'));
      await sim.sleep(500);
      for (const name of old) sim.machine(name).kill();
      await sim.call('dealer', 'renew');
      await cutTight(sim);

      sim.machine('user-1').start();
      await assertRecovers(sim);
    },
    { clients: 3, threshold: 2 },
  ),
);

test(
  'a replaced client is repaired from a snapshot, and then fetches the whole history',
  withCuts(async (sim) => {
    await sim.call('dealer', 'renew');
    await passSnapshots(sim, 3);
    const machine = sim.machine('client-3');
    machine.kill();
    machine.disk = new machine.disk.constructor();
    sim.invariants.forget(machine);
    await sim.admit('client-3');
    await cutTight(sim);

    machine.start();
    await untilValid(sim, 'client-3');
    await untilWhole(sim, 'client-3');
    assert.is(machine.actor.copy.skips, 1);
    assert.ok(auditOf(machine).clean);
    assert.is(keptHandovers(machine.disk.mount())[0].signers.serial, 0);
    assert.equal(
      machine.actor.copy.ciphertexts.missing([...sim.state.sharing.secrets.values()]),
      [],
    );
  }),
);

test(
  'a client that was away across a cut fills the gap in its history',
  withCuts(async (sim) => {
    await passSnapshots(sim, 2);
    await sim.machine('client-5').stop();
    await cutTight(sim, 3);
    sim.machine('client-5').start();
    await untilInStep(sim, 'client-5');
    await untilWhole(sim, 'client-5');
    assert.ok(auditOf(sim.machine('client-5')).clean);
  }),
);

for (const [fate, kept] of [
  ['wiped', () => 0],
  ['rewound to before the latest snapshot', (length) => length],
]) {
  test(
    `a bus that is ${fate} is healed from that snapshot, also for one who lags`,
    withCuts(async (sim) => {
      await sim.machine('user-1').stop();
      await sim.sleep(50);
      const { length } = sim.bus.stream;
      await passSnapshots(sim, 5);
      const { position } = sim.machine('dealer').actor.replay;

      sim.bus.rewind(kept(length));
      await sim.call('dealer', 'renew');
      assert.ok(sim.bus.stream.length - kept(length) < position, 'all of it was put back');
      sim.machine('user-1').start();
      await assertRecovers(sim);
      assert.ok((await sim.call('dealer', 'status')).healthy);
    }),
  );
}

test(
  'false markers and old records, stored by any member, mislead nobody',
  withCuts(async (sim) => {
    const { records } = sim.bus;
    await sim.machine('user-1').stop();
    const theirs = sim.bus.records.at(-1);
    await cutTight(sim);
    for (const record of [resumeMarker(10 ** 9), theirs, resumeMarker(1), ...records])
      sim.bus.store(record);

    await sim.call('dealer', 'renew');
    sim.machine('user-1').start();
    await assertRecovers(sim);
    assert.not.ok(sim.invariants.histories.hasBranched);
  }),
);

test(
  'a stream of false markers holds up an actor that is at work only once a minute',
  withCuts(async (sim) => {
    await passSnapshots(sim);
    sim.machine('client-5').kill();
    const startedAt = sim.time.now;
    for (let k = 0; k < 10; k++) {
      sim.bus.store(resumeMarker(10 ** 9));
      await sim.call('dealer', 'checkpoint');
    }
    assert.ok(sim.time.now - startedAt < 3000);
  }),
);

test(
  'one who lags, and gets no answer about a true marker, asks again',
  withCuts(async (sim) => {
    const { bus, machines } = sim;
    await untilInStep(sim, 'user-1');
    const [{ length }, mendUser] = [bus.stream, bus.partition(['user-1'])];
    await passSnapshots(sim, 2);
    const mendOthers = bus.partition(
      machines.map(({ name }) => name).filter((each) => each !== 'user-1'),
    );
    bus.rewind(length);
    mendUser();
    await untilInStep(sim, 'user-1');

    const { connection } = sim.machine('user-1');
    connection.send = () => {};
    mendOthers();
    await sim.sleep(20_000);
    delete connection.send;
    assert.is.not(latestOf(sim.machine('user-1'))?.after, latestOf(sim.machine('dealer')).after);
    await untilInStep(sim, 'user-1');
    await assertRecovers(sim);
  }),
);

test(
  'a member on the other side of a fork than a certified snapshot stops at its marker',
  withCuts(async (sim) => {
    await passSnapshots(sim);
    const alone = sim.machine('client-5');
    sim.bus.split(sim.machines.map(({ name }) => name).filter((name) => name !== alone.name));
    await passSnapshots(sim);
    const { after } = latestOf(sim.machine('dealer'));
    while (alone.actor.replay.position < after) await sim.call(alone.name, 'checkpoint');
    await sim.sleep(100);
    const { position } = alone.actor.replay;

    sim.bus.rejoin();
    await sim.until(() => alone.actor.fork);
    assert.match(alone.actor.fork, `differ at event ${after}`);
    assert.is(alone.actor.replay.position, position);
    await untilInStep(sim, 'user-1');
    await assertRecovers(sim);
  }),
);

test(
  'after a cut, one who lags waits for t clients, and says so',
  withCuts(async (sim) => {
    await sim.machine('user-1').stop();
    await cutTight(sim);
    const stopped = ['client-1', 'client-2', 'client-3'];
    for (const name of stopped) await sim.machine(name).stop();

    sim.machine('user-1').start();
    await rejects(sim.get('key'), /1 more of the clients must answer/);
    sim.machine('client-1').start();
    await assertRecovers(sim);
  }),
);

test(
  'a broken chain of handovers is bridged by reading the history',
  withCuts(async (sim) => {
    await sim.machine('user-1').stop();
    await sim.call('dealer', 'renew');
    await passSnapshots(sim);
    for (let k = 0; k < 9; k++) await sim.call('dealer', 'renew');
    await cutTight(sim);
    for (const { disk } of sim.machines) disk.tamper('handovers', undefined);

    sim.machine('user-1').start();
    await assertRecovers(sim);
  }),
);

test(
  'a user that lost its copy goes on from the snapshot that it last saw certified',
  withCuts(async (sim) => {
    await cutTight(sim);
    const machine = sim.machine('user-1');
    const { after } = latestOf(machine);
    await machine.stop();
    sim.deleteLog('user-1');
    machine.start();
    assert.is(machine.actor.replay.position, after);
    await assertRecovers(sim);
  }),
);

test(
  'a backup across a cut has the ciphertexts that its taker no longer kept',
  withCuts(async (sim) => {
    await cutTight(sim, 3);
    const { actor } = sim.machine('dealer');
    const secrets = [...sim.state.sharing.secrets.values()];
    assert.equal(actor.copy.ciphertexts.missing(secrets), secrets);
    await work.backUp(sim, undefined, 'dealer');
    assert.ok(sim.state.backups.last);
    assert.equal(actor.copy.ciphertexts.missing(secrets), []);
  }),
);

for (const victim of ['client-1', 'user-1']) {
  /** Gives whether the victim got as far as that write. */
  const crashesAt = async (write, after) => {
    let hasCrashed;
    const script = async (sim) => {
      const machine = sim.machine(victim);
      const { actor } = machine;
      machine.crashAtWrite(write, { after, power: true });
      await passSnapshots(sim, 1, 'client-2');
      await sim.sleep(200);
      hasCrashed = machine.actor !== actor;
      machine.heal();

      await untilInStep(sim, victim);
      await assertRecovers(sim);
      if (victim === 'client-1') {
        const verdict = auditOf(machine);
        assert.ok(verdict.clean && verdict.events > 20, `at write ${write}`);
        assert.equal(
          machine.actor.copy.ciphertexts.missing([...sim.state.sharing.secrets.values()]),
          [],
        );
      }
    };
    await withCuts(script, { seed: write, clients: 4, threshold: 2 })();
    return hasCrashed;
  };

  test(`a power cut at each write of ${victim} during a cut loses nothing`, async () => {
    let write = 1;
    while (await crashesAt(write, write % 2 === 0)) write++;
    assert.ok(write > 15, `only ${write - 1} writes were tried`);
  });
}

test.run();
