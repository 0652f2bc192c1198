// The host's disk goes back, and with it the bus and the dealer's own copy of the log.
import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { SignedLive } from '../../actors/runtime/signed-live.ts';
import { longestPostponementMs } from '../../bus/bus.ts';
import { sign } from '../../domain/log/envelope.ts';
import { assertRecovers, scenario, secret } from './scenes.ts';

/** 256 kbit/s, at which the long log takes about half a minute to read. */
const slowBytesPerMs = 32;
const longBytes = 2 ** 20;
/** Too little for a snapshot to fall due, which the healing would skip to. */
const lostBytes = 800_000;

const members = (sim) => sim.machines.filter(({ name }) => name !== 'dealer');
const namesOf = (machines) => machines.map(({ name }) => name);
const isOpen = (sim, name) => sim.machine(name).actor?.inStepSince !== undefined;

/** After a long log, the host loses what `work` writes. Gives the log as the members have it. */
async function rollBack(sim, work, beforeStart = () => {}) {
  await sim.put('long', sim.dice.bytes(longBytes));
  await sim.sleep(1000);
  const restore = sim.snapshotHost();
  await work();
  await sim.sleep(1000);
  const { records } = sim.bus;
  sim.slowDown(slowBytesPerMs);
  await beforeStart();
  restore();
  return records;
}

/** A put comes as soon as the dealer takes one, and nobody forks. */
async function assertHeals(sim, records) {
  await sim.until(() => isOpen(sim, 'dealer'), 'the dealer is ready', 600_000);
  await sim.put('first', secret);
  assert.ok(records.every((record, k) => record.equals(sim.bus.records[k])));
  await sim.until(() => namesOf(members(sim)).every((name) => isOpen(sim, name)));
  await sim.until(() => sim.machine('user-1').actor.replay.position >= sim.bus.stream.length);
  await assertRecovers(sim, 'first');
  assert.ok((await sim.call('dealer', 'status')).healthy);
}

const losses = {
  'a put': (sim) => sim.put('lost', secret),
  'a renewal, and so the keys of all clients': (sim) => sim.call('dealer', 'renew'),
  'a record that is slow to send': (sim) => sim.put('lost', sim.dice.bytes(lostBytes)),
  "one user's checkpoint": async (sim) => {
    const mend = sim.bus.partition(namesOf(sim.machines).filter((name) => name !== 'user-1'));
    await sim.call('user-1', 'checkpoint');
    sim.time.after(1001, mend);
  },
};

for (const [loss, work] of Object.entries(losses)) {
  test(
    `after the host loses ${loss}, slow members heal it without reading the log again`,
    scenario(async (sim) => {
      const before = sim.bus.records.length;
      const records = await rollBack(sim, () => work(sim));
      sim.bus.bytesRead.clear();
      await assertHeals(sim, records);

      const bytesSince = Buffer.concat(sim.bus.records.slice(before)).length - longBytes;
      for (const name of namesOf(members(sim))) {
        assert.ok(sim.bus.bytesRead.get(name) < bytesSince + longBytes / 4, name);
      }
    }),
  );

  test(
    `after the host loses ${loss}, it waits for members that must read the whole log`,
    scenario(async (sim) => {
      const crash = () => {
        for (const machine of members(sim)) {
          machine.kill();
          machine.disk.tamper('snapshot', undefined);
          sim.time.after(1, () => machine.start());
        }
      };
      await assertHeals(sim, await rollBack(sim, () => work(sim), crash));
    }),
  );
}

test(
  'a lost record that a certified snapshot covers is not put back, and its secret still opens',
  scenario(async (sim) => {
    const value = sim.dice.bytes(longBytes);
    await rollBack(sim, () => sim.put('lost', value));
    await sim.until(() => isOpen(sim, 'dealer'), 'the dealer is ready', 600_000);
    await sim.put('first', secret);
    await assertRecovers(sim, 'first');
    await assertRecovers(sim, 'lost', value);
    assert.is(sim.bus.records.filter(({ length }) => length > longBytes).length, 1);
  }),
);

test(
  'members that restart along with the host heal from the last common event too',
  scenario(async (sim) => {
    const restart = async () => {
      const mend = sim.bus.partition(namesOf(sim.machines));
      for (const machine of members(sim)) await machine.stop();
      for (const machine of members(sim)) machine.start();
      sim.time.after(1, mend);
    };
    const records = await rollBack(sim, () => sim.put('lost', secret), restart);
    sim.bus.bytesRead.clear();
    await assertHeals(sim, records);
    assert.ok(sim.bus.bytesRead.get('client-1') < longBytes / 4);
  }),
);

test(
  'the host waits for members whose links take a while to notice that it was away',
  scenario(async (sim) => {
    const cut = () => void sim.time.after(15_000, sim.bus.partition(namesOf(members(sim))));
    await assertHeals(sim, await rollBack(sim, () => sim.put('lost', secret), cut));
  }),
);

test(
  'a host that was ready stops writing when members turn up with more of the log',
  scenario(async (sim) => {
    let mend;
    const cut = () => {
      mend = sim.bus.partition(namesOf(members(sim)));
    };
    const records = await rollBack(sim, () => sim.put('lost', sim.dice.bytes(lostBytes)), cut);
    await sim.until(() => isOpen(sim, 'dealer'));
    mend();
    await sim.sleep(2000);
    await assertHeals(sim, records);
  }),
);

test(
  'meanwhile status and errors name the cause, and call no client offline',
  scenario(async (sim) => {
    await rollBack(sim, async () => {
      await sim.put('lost', sim.dice.bytes(lostBytes));
      await sim.call('dealer', 'renew');
    });
    await sim.sleep(2000);

    const cause = /The bus has lost the end of the log/;
    for (const name of ['dealer', 'client-1', 'user-1']) {
      const { headline, healthy, safety } = await sim.call(name, 'status');
      assert.match(headline, cause);
      assert.not.ok(healthy);
      assert.not.match(safety, /0 of 5/);
    }
    await rejects(sim.machine('dealer').call('renew', null, 3000), cause);
  }),
);

/** For ever, it says that it has far more of the log, and stores what `record` gives as restored. */
function lieAboutLoss(sim, name, record) {
  const machine = sim.machine(name);
  machine.isFaulty = true;
  const { live, replay } = machine.actor;
  const send = live.send.bind(live);
  const claim = { position: 2 ** 40, hash: replay.hash, standing: 'reading' };
  live.send = (to, topic, content) =>
    send(to, topic, topic === 'head.answer' ? { ...content, ...claim } : content);
  const go = () => {
    for (const other of sim.machines) send(other.name, 'head.told', claim);
    sim.bus.store(record(), sim.bus.stream, true);
    sim.time.after(5000, go);
  };
  go();
}

for (const [threshold, clients, liar] of [
  [2, 2, 'user-1'],
  [2, 3, 'client-2'],
  [3, 5, 'client-2'],
  [4, 5, 'client-2'],
]) {
  test(
    `in ${threshold} of ${clients}, ${liar} cannot hold back a running deployment for long`,
    scenario(
      async (sim) => {
        lieAboutLoss(sim, liar, () => sim.dice.bytes(100));
        await sim.sleep(1000);
        assert.not.ok(isOpen(sim, 'client-1'));
        await sim.sleep(15_000);
        for (let k = 0; k < 20; k++) {
          assert.ok(isOpen(sim, 'client-1') && isOpen(sim, 'dealer'));
          await sim.sleep(1000);
        }

        await sim.machine('dealer').stop();
        sim.machine('dealer').start();
        await sim.until(() => isOpen(sim, 'dealer'), 'the dealer is ready', 15_000);
      },
      { clients, threshold },
    ),
  );
}

test(
  'after a restart of the bus, a liar that restores its own events holds the others for a bounded time',
  scenario(
    async (sim) => {
      const { actor } = sim.machine('client-2');
      const own = () => {
        const body = actor.replay.bodyFor(actor.me, { type: 'checkpoint' }, sim.time.now);
        return sign(actor.signer, 'event', body);
      };
      sim.machine('user-1').kill();
      lieAboutLoss(sim, 'client-2', own);
      sim.bus.rewind(sim.bus.stream.length);
      await sim.sleep(60_000);
      assert.not.ok(isOpen(sim, 'dealer'));
      await sim.until(() => isOpen(sim, 'dealer'), 'the dealer writes', longestPostponementMs);
    },
    { clients: 3, threshold: 2 },
  ),
);

/** The members cannot put back what the host has lost, until the result is called. */
async function loseForLong(sim, work) {
  const restore = sim.snapshotHost();
  await work();
  await sim.sleep(1000);
  const { records } = sim.bus;
  const stuck = members(sim).map(({ connection }) => connection);
  for (const each of stuck) each.restore = () => sim.sleep(60_000);
  restore();
  await sim.sleep(longestPostponementMs + 60_000);
  return { records, stuck };
}

for (const loss of ['a put', 'a renewal, and so the keys of all clients']) {
  test(
    `nobody writes while t clients hold more than the bus, however long: ${loss}`,
    scenario(
      async (sim) => {
        const { records, stuck } = await loseForLong(sim, () => losses[loss](sim));
        assert.not.ok(isOpen(sim, 'dealer'));

        for (const each of stuck) delete each.restore;
        await assertHeals(sim, records);
      },
      { clients: 2, threshold: 2 },
    ),
  );
}

test(
  'a long wait for t clients leaves the member that holds still more its own time',
  scenario(
    async (sim) => {
      const { records, stuck } = await loseForLong(sim, async () => {
        await sim.call('dealer', 'checkpoint');
        await sim.sleep(1000);
        await losses["one user's checkpoint"](sim);
      });
      for (const each of stuck) if (each.name !== 'user-1') delete each.restore;
      await sim.sleep(90_000);
      assert.not.ok(isOpen(sim, 'dealer'));

      for (const each of stuck) delete each.restore;
      await assertHeals(sim, records);
    },
    { clients: 2, threshold: 2 },
  ),
);

for (const [threshold, clients] of [
  [2, 2],
  [2, 3],
  [3, 3],
  [2, 5],
  [4, 7],
]) {
  test(
    `in ${threshold} of ${clients}, slow members heal the loss of a renewal and a large record`,
    scenario(
      async (sim) => {
        const work = async () => {
          await sim.put('lost', sim.dice.bytes(lostBytes));
          await sim.call('dealer', 'renew');
        };
        await assertHeals(sim, await rollBack(sim, work));
      },
      { clients, threshold },
    ),
  );
}

test(
  'the logins of t clients, without their present keys, cannot hold the others for long',
  scenario(
    async (sim) => {
      const claim = { position: 2 ** 40, standing: 'reading' };
      const thieves = ['client-1', 'client-2'].map((name) => {
        const { state } = sim;
        const world = { name, bus: sim.bus.connect(name, sim.time) };
        const key = sim.crypto.ed25519(sim.dice.bytes(32));
        return new SignedLive(
          world,
          () => state,
          () => key,
        );
      });
      const go = () => {
        for (const live of thieves) {
          for (const { name } of sim.machines) live.send(name, 'head.told', claim);
        }
        sim.time.after(500, go);
      };
      sim.machine('client-2').kill();
      go();
      await sim.sleep(1000);
      assert.not.ok(isOpen(sim, 'dealer'));
      await sim.sleep(15_000);
      assert.ok(['dealer', 'client-1', 'client-3', 'user-1'].every((name) => isOpen(sim, name)));

      for (const name of ['dealer', 'client-1']) {
        await sim.machine(name).stop();
        sim.machine(name).start();
        await sim.until(() => isOpen(sim, name), `${name} is ready`, 15_000);
      }
    },
    { clients: 4, threshold: 2 },
  ),
);

test.run();
