// Rights that are taken away, and approvals that end.

import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { sign } from '../../domain/log/envelope.ts';
import { approversOf } from '../../domain/sharing/grants.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { pathTo } from './invariants/histories.ts';
import { assertRecovers, scenario, secret, told } from './scenes.ts';

const day = 86_400_000;
const subjectOf = (sim, name = 'key') => ({ secret: secretNamed(sim.state, name).id, name });
const three = ['client-1', 'client-2', 'client-3'];

/** Has the operators of three clients approve one recovery of a new secret. Gives the proposal. */
async function approvedRecovery(sim, approvers = three) {
  await sim.put('guarded', secret, { needsApproval: true });
  await sim.sleep(100);
  const { proposal } = await sim.call('user-1', 'get', { name: 'guarded' });
  await sim.approve(proposal, approvers, 'user-1');
  return proposal;
}

async function assertNeedsApproval(sim) {
  await sim.sleep(100);
  assert.type((await sim.call('user-1', 'get', { name: 'guarded' })).proposal, 'number');
}

/** Wall clocks move on, with no need to simulate all that time. */
async function skipTime(sim, ms, machines = sim.machines) {
  for (const machine of machines) machine.skewMs += ms;
  await sim.sleep(10_000);
}

const revocations = {
  'removing a reader': (sim) =>
    sim.enact({ kind: 'readers', ...subjectOf(sim), add: ['client-1'], remove: ['user-1'] }),
  're-keying a reader': (sim) => sim.admit('user-1'),
  'removing a member': (sim) => sim.enact({ kind: 'remove', member: 'user-1' }),
};

for (const [deed, revoke] of Object.entries(revocations)) {
  for (const [threshold, cutOff] of [
    [3, ['client-4', 'client-5']],
    [2, ['client-5']],
  ]) {
    test(
      `${deed} is not complete in ${threshold} of 5 while ${cutOff.length} are cut off`,
      scenario(
        async (sim) => {
          const mend = sim.bus.partition(cutOff);
          await rejects(revoke(sim), /is made, but is not complete/);
          assert.match(
            (await sim.call('dealer', 'status')).troubles.join(),
            /is made, but is not complete: 1 more/,
          );

          mend();
          await sim.until(() => sim.state.revocations.length === 0);
          assert.is(told(sim, 'revoked').length, 1);
        },
        { threshold },
      ),
    );
  }
}

test(
  'a removed member loses every right and is no longer heard, until it is admitted anew',
  scenario(async (sim) => {
    await sim.call('user-1', 'propose', { kind: 'delete', ...subjectOf(sim) });
    await rejects(sim.enact({ kind: 'remove', member: 'client-1' }), /is a client; use reshare/);
    await sim.enact({ kind: 'remove', member: 'user-1' });
    assert.equal([secretNamed(sim.state, 'key').readers, sim.state.proposals.size], [[], 0]);
    await rejects(sim.get('key'), /not a reader/);
    await rejects(sim.put('new', secret, { readers: ['user-1'] }), /not a user or a client/);

    const { replay, signer, me } = sim.machine('user-1').actor;
    assert.ok(replay.whyJunk(sign(signer, 'event', replay.bodyFor(me, { type: 'checkpoint' }, 0))));

    await sim.admit('user-1');
    await rejects(sim.get('key'), /not a reader/);
    await sim.enact({ kind: 'readers', ...subjectOf(sim), add: ['user-1'], remove: [] });
    await assertRecovers(sim);
  }),
);

test(
  'an approved recovery expires after a day, and so does each approval of an open proposal',
  scenario(
    async (sim) => {
      await approvedRecovery(sim);
      const id = await sim.call('dealer', 'propose', { kind: 'delete', ...subjectOf(sim) });
      await sim.approve(id, ['client-1', 'client-2']);

      await skipTime(sim, day - 60_000);
      assert.equal(told(sim, 'expired'), []);
      await skipTime(sim, 60_000);
      assert.is(told(sim, 'expired').length, 2);
      await assertNeedsApproval(sim);
      assert.is((await sim.approve(id, ['client-3'])).missing, 2);
    },
    { settings: { renewEveryMs: 30 * day } },
  ),
);

test(
  "one client's wrong clock expires nothing, even where no fault is tolerated",
  scenario(
    async (sim) => {
      await approvedRecovery(sim, ['client-1', 'client-2']);
      await skipTime(sim, 20 * day, [sim.machine('client-3')]);
      await assertRecovers(sim, 'guarded');
    },
    { clients: 3, threshold: 2, settings: { renewEveryMs: 30 * day } },
  ),
);

test(
  'a client releases nothing on an expired approval, though the log has yet to say so',
  scenario(
    async (sim) => {
      await approvedRecovery(sim);
      for (const { actor } of sim.machines) {
        const write = actor.write.bind(actor);
        actor.write = (event, signal) =>
          event.type === 'checkpoint' ? new Promise(() => {}) : write(event, signal);
      }
      await skipTime(sim, 2 * day);
      const { actor } = sim.machine('user-1');
      actor.onEntry(({ type }) => {
        // Each client's clock is right only at the moment when it decides.
        if (type === 'recoveries.requested') for (const each of sim.machines) each.skewMs = 2 * day;
      });
      for (const machine of sim.machines) machine.skewMs = 0;
      await rejects(sim.get('guarded'));
      assert.equal(
        pathTo(sim.invariants.placeOf(sim.machine('user-1'))).filter(
          ({ entry }) => entry.type === 'shares.released',
        ),
        [],
      );
    },
    { settings: { renewEveryMs: 30 * day } },
  ),
);

test(
  'a withdrawn approval does not count, cannot be stored again, and can be given anew',
  scenario(async (sim) => {
    const id = await sim.call('dealer', 'propose', { kind: 'delete', ...subjectOf(sim) });
    await sim.approve(id, ['client-1']);
    const approval = sim.bus.records.at(-1);
    await rejects(sim.withdraw(id, 'client-2'), /has not approved/);
    await sim.withdraw(id, 'client-1');
    const withdrawal = sim.bus.records.at(-1);

    sim.bus.store(approval);
    assert.equal(sim.state.proposals.get(id).approvals, []);
    await sim.approve(id, ['client-1']);
    sim.bus.store(withdrawal);
    assert.equal(approversOf(sim.state.proposals.get(id)), ['client-1']);
  }),
);

const endings = {
  'one operator withdraws': (sim, id) => sim.withdraw(id, 'client-2'),
  'its reader is given a new key': (sim) => sim.admit('user-1'),
  'the secrets are reshared': (sim) => sim.reshare({ threshold: 3, add: ['client-6'] }),
  "an approving operator's key is replaced": async (sim) => {
    sim.operators.delete('client-3');
    const change = { kind: 'admit', card: sim.newCard('client-3', 'client') };
    const id = await sim.call('dealer', 'propose', change);
    await sim.approve(id, ['client-1', 'client-2', 'client-4']);
  },
};
for (const [cause, end] of Object.entries(endings)) {
  test(
    `an approved recovery is void once ${cause}`,
    scenario(async (sim) => {
      await end(sim, await approvedRecovery(sim));
      await assertNeedsApproval(sim);
    }),
  );
}

test(
  "a thief with the reader's folder cannot collect on the recovery that the reader opened",
  scenario(async (sim) => {
    await approvedRecovery(sim);
    sim.get('guarded').catch(() => {});
    await sim.until(() => sim.state.sharing.requests.size > 0);
    sim.machine('user-1').kill();
    const thief = Object.assign(sim.steal('user-1'), { lie: 'asks for shares' });
    thief.start();
    const answerers = new Set();
    thief.connection.listen('session.answer', (client) => answerers.add(client));
    await sim.sleep(10_000);
    assert.ok(answerers.size >= 3, 'the thief must reach the clients');
    assert.equal(told(sim, 'recovered'), []);
  }),
);

test.run();
