// What a stranger or one member can make the others store.

import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { sign } from '../../domain/log/envelope.ts';
import { assertRecovers, scenario } from './scenes.ts';

const standing = (sim) => sim.state.roster.get('user-1').stopped;
const logBytes = (sim) => sim.machine('client-1').disk.logs.get('log').length;

test(
  'junk reaches no disk, and status counts it',
  scenario(async (sim) => {
    await sim.sleep(100);
    const before = logBytes(sim);
    for (const record of [Buffer.alloc(2 ** 20), Buffer.of(1), sim.bus.records[3]])
      sim.bus.store(record);
    await sim.sleep(5000);

    const { junk, healthy, troubles } = await sim.call('dealer', 'status');
    assert.equal([logBytes(sim), junk.records, healthy], [before, 3, false]);
    assert.match(troubles.join(), 'storing junk');
    await assertRecovers(sim);
  }),
);

test(
  'an event that crossed a renewal counts as junk only for its copy, even when both are read again',
  scenario(async (sim) => {
    const { replay, me, signer } = sim.machine('client-1').actor;
    const body = { ...replay.bodyFor(me, { type: 'checkpoint' }, 0), sequence: 1000 };
    await sim.call('dealer', 'renew');
    const crossing = sign(signer, 'event', body);
    sim.bus.store(crossing);
    sim.bus.store(crossing);
    await sim.call('dealer', 'renew');
    const junk = async () => (await sim.call('dealer', 'status')).junk.records;
    assert.is(await junk(), 1);

    sim.machine('dealer').actor.copy.sync();
    sim.machine('dealer').kill();
    await sim.startAll();
    assert.is(await junk(), 1);
  }),
);

test(
  "a stranger's writes on a rewound bus fork nobody",
  scenario(async (sim) => {
    await sim.call('dealer', 'renew');
    await sim.sleep(100);
    const { records } = sim.bus;
    sim.bus.rewind(10);
    for (const record of [Buffer.of(1), records[5], records.at(-1)]) sim.bus.store(record);
    await sim.until(() => sim.bus.stream.length > 20);
    sim.bus.store(records[12]);

    await sim.call('dealer', 'renew');
    assert.not(sim.invariants.histories.hasBranched);
    await assertRecovers(sim);
  }),
);

test(
  'a member that keeps asking for renewals is turned down, and others can still renew',
  scenario(
    async (sim) => {
      const asking = async () => {
        for (let count = 0; count < 70; count++) await sim.call('client-1', 'renew');
      };
      await rejects(asking(), /client-1 has asked for too many rounds/);
      // The first counts as scheduled, since the clients have seen no other.
      assert.is(sim.state.sharing.epoch, 61);
      await sim.call('dealer', 'renew');
      await sim.sleep(60_000);
      await sim.call('client-1', 'renew');
    },
    { clients: 2, threshold: 2 },
  ),
);

test(
  'a member that floods with signed events is muted, and is then heard no more',
  scenario(
    async (sim) => {
      const flooder = sim.machine('user-1');
      const { signer } = flooder.actor;
      flooder.isFaulty = true;
      flooder.kill();
      const { actor } = sim.machine('dealer');
      // Its dates start in 1970 and run fast, which must earn it little.
      let sent = 0;
      const send = () => {
        const event = { type: 'noise', filler: Buffer.alloc(15_000) };
        const body = actor.replay.bodyFor(
          actor.state.roster.get('user-1'),
          event,
          3_600_000 * sent++,
        );
        sim.bus.store(sign(signer, 'event', body));
        return sim.sleep(10);
      };
      for (let count = 0; count < 400 && standing(sim) === undefined; count++) await send();

      assert.is(standing(sim), 'muted');
      await sim.sleep(100);
      const before = logBytes(sim);
      await send();
      assert.is(logBytes(sim), before);
      assert.ok(before < 5 * 2 ** 20);
      assert.match((await sim.call('dealer', 'status')).troubles.join(), 'user-1 is muted');
    },
    { clients: 4, threshold: 2 },
  ),
);

test(
  'one client alone mutes nobody and declines nothing, even where no fault is tolerated',
  scenario(
    async (sim) => {
      const { actor } = sim.machine('client-3');
      await actor.write({ type: 'flood.reported', member: 'dealer', admittedAt: 1 });
      await rejects(
        actor.write({ type: 'flood.reported', member: 'dealer', admittedAt: 1 }),
        /has reported/,
      );

      sim.machine('client-1').pause(1000);
      const renewing = sim.call('dealer', 'renew');
      await actor.until(() => actor.state.sharing.attempt, actor.stopping);
      await actor.write({
        type: 'round.declined',
        transcript: actor.state.sharing.attempt.transcript,
      });
      await renewing;
    },
    { clients: 3, threshold: 2 },
  ),
);

test(
  'a large deal that loses a race does not get the dealer muted',
  scenario(
    async (sim) => {
      await sim.sleep(100);
      const { replay, signer, me } = sim.machine('dealer').actor;
      const terms = {
        name: 'key',
        readers: ['user-1'],
        needsApproval: false,
        commitment: Buffer.alloc(32),
      };
      const event = { type: 'deal.requested', ...terms, ciphertext: Buffer.alloc(5 * 2 ** 20) };
      sim.bus.store(sign(signer, 'event', replay.bodyFor(me, event, sim.time.now)));
      await sim.sleep(1000);
      assert.equal(sim.state.roster.get('dealer').reportedBy, []);
    },
    { clients: 2, threshold: 2 },
  ),
);

test.run();
