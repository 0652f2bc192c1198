// What can be lost, and the drills and renewals that must not add to it.

import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { sign } from '../../domain/log/envelope.ts';
import { withMember } from '../../domain/log/state.ts';
import { describeMargin } from '../../domain/report/safety.ts';
import { isValidShare } from '../../domain/sharing/commitments.ts';
import { conditionOf } from '../../domain/sharing/condition.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { sharesOn } from './invariants/secrets.ts';
import { assertRecovers, scenario, secret, told, untilValid } from './scenes.ts';

const scheduled = { settings: { renewEveryMs: 60_000, renewWaitMs: 120_000 } };

for (const [how, leave] of [
  ['shut down', (machine) => machine.stop()],
  ['crashed', (machine) => machine.kill()],
]) {
  test(
    `a scheduled renewal waits for a client that has ${how}, and includes it`,
    scenario(async (sim) => {
      await leave(sim.machine('client-5'));
      await sim.sleep(150_000);
      assert.is(sim.state.sharing.epoch, 0);
      sim.machine('client-5').start();
      await sim.until(() => sim.state.sharing.epoch === 1, 'it renews', 20_000);
      assert.equal(told(sim, 'left-out'), []);
    }, scheduled),
  );
}

test(
  'that wait has a bound, and then every sentence gives the smaller margin',
  scenario(async (sim) => {
    await sim.machine('client-5').stop();
    await sim.until(() => sim.state.sharing.epoch === 1, 'it renews', 190_000);
    const warning = 'client-5 is left out until repaired, so only 1 other client can be lost';
    assert.equal(told(sim, 'left-out'), [warning]);
    assert.match(await sim.call('dealer', 'renew'), `Warning: ${warning}`);
    assert.match((await sim.put('other', secret)).text, `Warning: ${warning}`);

    const { safety, tolerance } = await sim.call('dealer', 'status');
    assert.match(safety, '1 more client can be lost');
    assert.match(
      tolerance,
      'Any 3 of the 4 clients that hold the current round recover a secret, so 1 can be lost',
    );
    assert.match(tolerance, '2 of their 5 keys can be lost');
  }, scheduled),
);

test(
  'the margin counts no client that is frozen',
  scenario(async (sim) => {
    await sim.machine('client-5').stop();
    await sim.call('dealer', 'renew');
    const frozen = { ...sim.state.roster.get('client-4'), stopped: 'frozen' };
    assert.match(describeMargin(withMember(sim.state, frozen)), 'no other client can be lost');
  }),
);

test(
  'a stolen dealer key, and a bus that shows each client its own drill, destroy nothing',
  scenario(async (sim) => {
    await sim.sleep(100);
    const { replay, signer, me } = sim.machine('dealer').actor;
    const clients = [...sim.state.sharing.seats.keys()];
    const streams = new Map(clients.map((client) => [client, [...sim.bus.stream]]));
    sim.bus.streamOf = (name) => streams.get(name) ?? sim.bus.stream;
    sim.bus.append = (name, record) => sim.bus.store(record, sim.bus.streamOf(name));
    for (const [client, stream] of streams) {
      const body = replay.bodyFor(me, { type: 'drill.requested', client }, sim.time.now);
      sim.bus.store(sign(signer, 'event', body), stream);
    }

    const entriesOf = (client) => sharesOn(sim.machine(client).disk);
    await sim.until(() => clients.every((client) => entriesOf(client)[0].isSetAside));
    const { commitments } = secretNamed(sim.state, 'key');
    for (const [k, client] of clients.entries()) {
      assert.ok(isValidShare(sim.crypto, commitments, k + 1, entriesOf(client)[0].share));
    }
    await sim.until(() => clients.every((client) => !entriesOf(client)[0].isSetAside));
  }),
);

test(
  'two drills while a dead client counts as present destroy nothing',
  scenario(async (sim) => {
    sim.machine('client-5').kill();
    const { actor } = sim.machine('dealer');
    for (const client of ['client-1', 'client-2'])
      await actor.write({ type: 'drill.requested', client });
    await sim.until(() => conditionOf(sim.state, 'client-2') === 'corrupt');
    for (const client of ['client-1', 'client-2']) await untilValid(sim, client);
    await assertRecovers(sim);
  }),
);

for (const [way, freeze] of Object.entries({
  "by its operator's key": (sim) => sim.freeze('client-3'),
  async 'by a proposal'(sim) {
    const change = { kind: 'freeze', client: 'client-3' };
    // `approve` asks for these, to show them.
    await sim.call('dealer', 'stakes', change);
    await sim.enact(change);
  },
})) {
  test(
    `in 2 of 3, operators can freeze and replace a client whose false view has stopped the rest, ${way}`,
    scenario(
      async (sim) => {
        await sim.sleep(100);
        const liar = sim.machine('client-3');
        const { replay, signer, me } = liar.actor;
        const body = replay.bodyFor(me, { type: 'checkpoint' }, sim.time.now);
        liar.isFaulty = true;
        liar.kill();
        sim.invariants.histories.hasBranched = true;
        sim.bus.store(sign(signer, 'event', { ...body, seenHash: Buffer.alloc(32) }));
        await sim.sleep(100);
        await rejects(
          sim.put('other', secret),
          /run `hushbus freeze client-3`, then `hushbus admit client-3`/,
        );

        await freeze(sim);
        await sim.admit('client-3');
        liar.start();
        await untilValid(sim, 'client-3');
        await sim.put('other', secret);
        await assertRecovers(sim);
      },
      { clients: 3, threshold: 2 },
    ),
  );
}

test(
  'status is not healthy while a client answers, but rounds cannot count on it',
  scenario(async (sim) => {
    const machine = sim.machine('client-5');
    await machine.stop();
    machine.start();
    machine.connection.append = () => new Promise(() => {});
    await sim.sleep(3000);
    const { healthy, clients } = await sim.call('dealer', 'status');
    assert.equal([healthy, clients[4].note], [false, 'running, but has yet to report in the log']);
  }),
);

const twoOfThree = { clients: 3, threshold: 2 };

test(
  'in 2 of 3, a renewal that is the first to find a damaged share waits for the repair',
  scenario(async (sim) => {
    await sim.sleep(100);
    sim.machine('client-1').disk.tamper('shares', undefined);
    assert.match(await sim.call('dealer', 'renew'), 'client-1, client-2 and client-3 renewed');
  }, twoOfThree),
);

/** After any failed job, a client pauses before it asks to be repaired. */
async function damageAfterFailedDeal(sim) {
  sim.put('other', secret).catch(() => {});
  await sim.until(() => sim.state.sharing.attempt);
  sim.machine('dealer').kill();
  sim.machine('dealer').start();
  await sim.until(() => sim.state.sharing.jobs.length === 0);
  await sim.sleep(50);
  sim.machine('client-1').disk.tamper('shares', undefined);
}

test(
  'it waits too for a repair that has yet to be asked for',
  scenario(async (sim) => {
    await damageAfterFailedDeal(sim);
    assert.match(await sim.call('dealer', 'renew'), 'client-1, client-2 and client-3 renewed');
  }, twoOfThree),
);

test(
  'it gives up on a repair that a crashed client never asks for',
  scenario(async (sim) => {
    await damageAfterFailedDeal(sim);
    const renewing = sim.call('dealer', 'renew');
    renewing.catch(() => {});
    await sim.until(() => sim.state.sharing.seats.get('client-1').lacks.length > 0);
    await sim.until(() => sim.state.sharing.jobs.length === 0);
    sim.machine('client-1').kill();
    await rejects(renewing, /cannot renew the shares: 2 of the 3 clients/);
  }, twoOfThree),
);

test(
  'a replacement whose secret is deleted just after the deal says so',
  scenario(async (sim) => {
    const { id } = secretNamed(sim.state, 'key');
    const putting = sim.put('key', Buffer.from('newer'), { replace: true });
    putting.catch(() => {});
    await sim.until(() => sim.state.sharing.attempt?.phase === 'acknowledge');
    sim.machine('dealer').pause(2000);
    await sim.until(() => sim.state.sharing.secrets.size === 2);
    await sim.enact({ kind: 'delete', secret: id, name: 'key' }, 'client-1');
    await rejects(putting, /"key" was deleted or replaced just now, so these bytes were not kept/);
  }),
);

test(
  'a drill on a client that is reshared away before it answers says so',
  scenario(async (sim) => {
    const drilling = sim.call('dealer', 'corrupt', 'client-5');
    drilling.catch(() => {});
    await sim.until(() => sim.state.sharing.seats.get('client-5').drilledAt > 0);
    sim.machine('client-5').kill();
    await sim.reshare({ threshold: 3, remove: ['client-5'] });
    await rejects(drilling, /client-5 left the committee before the drill/);
  }),
);

test.run();
