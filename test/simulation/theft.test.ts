import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { sameData } from '../../domain/log/canonical.ts';
import { sign } from '../../domain/log/envelope.ts';
import { interpolate } from '../../domain/sharing/polynomial.ts';
import { decryptSecret } from '../../domain/sharing/secret-box.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { sharesOn, subsets } from './invariants/secrets.ts';
import { assertRecovers, conditionIn, scenario, secret, told, untilValid } from './scenes.ts';

/** Every share in these folders, with the index that it now has. */
function loot(sim, names) {
  return names.flatMap((name) => {
    const { index } = sim.state.sharing.seats.get(name);
    return sharesOn(sim.machine(name).disk).map(({ share }) => [index, share]);
  });
}

/** Whether any set of these shares, of any size, opens the ciphertext in the log. */
function opens(sim, shares) {
  const { id } = secretNamed(sim.state, 'key');
  const { histories } = sim.invariants;
  let deal = histories.endOf(sim.bus.stream);
  while (deal.position > id) deal = deal.parent;

  const label = { deployment: sim.state.deployment, name: 'key' };
  return shares
    .flatMap((_, size) => subsets(shares, size + 1))
    .map((set) => interpolate(new Map(set), 0).value)
    .some((scalar) => decryptSecret(sim.crypto, scalar, label, deal.entry.event.ciphertext));
}

/** Stores an event signed with `signer`, well formed in every other way. Gives the verdict. */
async function forge(sim, name, signer, event) {
  const { replay } = sim.machine('user-1').actor;
  const body = replay.bodyFor(replay.state.roster.get(name), event, sim.time.now);
  const record = sign(signer, 'event', body);
  const { histories } = sim.invariants;
  const entry = histories.replayTo(histories.endOf(sim.bus.stream)).apply(record);
  sim.bus.store(record);
  await sim.sleep(1000);
  return entry.refusal?.reason;
}

test(
  't - 1 folders stolen before a renewal and t - 1 after it give nothing',
  scenario(async (sim) => {
    const before = loot(sim, ['client-1', 'client-2']);
    assert.ok(opens(sim, [...before, ...loot(sim, ['client-3'])]), 't of one round must open it');

    await sim.call('dealer', 'renew');
    await sim.sleep(100);
    const after = loot(sim, ['client-3', 'client-4']);
    assert.is(before.length + after.length, 4);
    assert.not(opens(sim, [...before, ...after]));
    assert.ok(opens(sim, [...after, ...loot(sim, ['client-5'])]));
  }),
);

test(
  'a folder from before a renewal cannot join, be repaired or sign',
  scenario(async (sim) => {
    const thief = sim.steal('client-1');
    const { signer } = sim.machine('client-1').actor;
    await sim.call('dealer', 'renew');
    sim.machine('client-1').kill();
    thief.start();
    await sim.sleep(5000);
    await rejects(thief.call('checkpoint'), /lacks its present key/);

    const renewing = sim.call('dealer', 'renew');
    await sim.until(() => sim.state.sharing.attempt?.awaited.join() === 'client-1');
    await sim.sleep(100);
    const { transcript, keys } = sim.state.sharing.attempt;
    const join = { type: 'round.joined', transcript, keys: keys.get('client-2') };
    assert.match(await forge(sim, 'client-1', signer, join), /retired key/);
    await renewing;
    assert.match(await forge(sim, 'client-1', signer, { type: 'repair.requested' }), /retired key/);

    await sim.sleep(30_000);
    assert.equal(told(sim, 'repaired'), []);
    assert.equal(sharesOn(thief.disk), []);
  }),
);

for (const takesOver of [false, true]) {
  const deed = takesOver ? 'moves the identity to a new key' : 'writes one event';
  test(
    `a thief who gets in first and ${deed} raises the owner's alarm; freeze and admit end it`,
    scenario(async (sim) => {
      const owner = sim.machine('client-1');
      const thief = sim.steal('client-1');
      owner.kill();
      thief.start();
      await thief.call(takesOver ? 'renew' : 'checkpoint');
      owner.start();
      await sim.until(() => sim.state.roster.get('client-1').alarm);

      await sim.sleep(100);
      const status = await sim.call('dealer', 'status');
      assert.not(status.healthy);
      assert.is(status.headline, `ALARM: ${status.alarms[0]}`);
      assert.match(status.clients[0].note, /^ALARM/);
      assert.match(status.alarms[0], /someone else has a copy of the folder of client-1/);
      assert.match(told(sim, 'alarm')[0], /^client-1 did not write number \d+/);

      await sim.freeze('client-1');
      await sim.sleep(100);
      await rejects(thief.call('checkpoint'), /client-1 is frozen/);
      assert.is(await conditionIn(sim, 'client-1'), 'excluded');
      await sim.call('dealer', 'renew');

      await sim.admit('client-1');
      await untilValid(sim, 'client-1');
      await sim.sleep(100);
      assert.equal((await sim.call('dealer', 'status')).alarms, []);
      assert.equal(sharesOn(thief.disk), []);
      for (const name of ['client-2', 'client-3']) await sim.machine(name).stop();
      await assertRecovers(sim);
    }),
  );
}

test(
  'a stolen dealer key can take or destroy nothing, and is replaced',
  scenario(async (sim) => {
    const thief = sim.steal('dealer');
    sim.machine('dealer').kill();
    thief.start();
    const before = secretNamed(sim.state, 'key');
    const subject = { secret: before.id, name: 'key' };
    const accomplice = { name: 'user-1', role: 'user', key: sim.newCard('user-9', 'user').key };
    const changes = [
      { kind: 'delete', ...subject },
      { kind: 'readers', ...subject, add: ['client-1'], remove: ['user-1'] },
      { kind: 'admit', card: accomplice },
      { kind: 'reshare', threshold: 2, add: [], remove: ['client-4', 'client-5'] },
    ];
    const ids = [
      (await thief.call('put', { name: 'key', bytes: Buffer.of(0), replace: true })).proposal,
    ];
    for (const change of changes) ids.push(await thief.call('propose', change));
    await sim.sleep(100);

    // Fewer than t operators are fooled, and neither the dealer's key nor a client's is a third.
    for (const id of ids) {
      assert.is((await sim.approve(id, ['client-1', 'client-2'], 'user-1')).missing, 1);
      const { change } = sim.state.proposals.get(id);
      for (const { signer } of [thief.actor, sim.machine('client-3').actor]) {
        const approval = { type: 'change.approved', proposal: id, change };
        assert.match(await forge(sim, 'client-3', signer, approval), /not that of the operator/);
      }
    }
    const { signer } = thief.actor;
    const recovery = { type: 'recovery.requested', secret: before.id, key: signer.publicKey };
    assert.match(await forge(sim, 'dealer', signer, recovery), /a dealer cannot send it/);
    await rejects(thief.call('put', { name: 'key', bytes: Buffer.of(0) }), /already exists/);

    assert.equal(told(sim, 'enacted'), []);
    assert.ok(sameData(secretNamed(sim.state, 'key'), before));
    await assertRecovers(sim);

    await sim.admit('dealer', 'user-1');
    await sim.sleep(100);
    await rejects(thief.call('checkpoint'), /lacks its present key/);
    sim.machine('dealer').start();
    await sim.put('other', secret);
  }),
);

test(
  "an operator's signature counts only for the change that it was shown",
  scenario(async (sim) => {
    const subject = { secret: secretNamed(sim.state, 'key').id, name: 'key' };
    const proposal = await sim.call('dealer', 'propose', { kind: 'delete', ...subject });
    await sim.sleep(100);
    const change = { kind: 'readers', ...subject, add: ['client-1'], remove: [] };
    const approval = { type: 'change.approved', proposal, change };
    const verdict = await forge(sim, 'client-1', sim.operators.get('client-1'), approval);
    assert.match(verdict, /is not what the operator approved/);
  }),
);

test(
  'each recovery of a secret that requires approval needs t operators',
  scenario(async (sim) => {
    await sim.put('root', secret, { needsApproval: true });
    await sim.sleep(100);
    const { proposal } = await sim.call('user-1', 'get', { name: 'root' });
    await sim.approve(proposal, ['client-1', 'client-2'], 'user-1');
    assert.is(await sim.get('root'), undefined);

    await sim.approve(proposal, ['client-3'], 'user-1');
    await assertRecovers(sim, 'root');
    assert.is(await sim.get('root'), undefined);
  }),
);

test(
  '3 of 5 becomes 4 of 7 with two members replaced, whose shares are then of no use',
  scenario(async (sim) => {
    const remove = ['client-4', 'client-5'];
    const removed = loot(sim, remove);
    await sim.machine('client-5').stop();
    await sim.reshare({ threshold: 4, remove, add: [6, 7, 8, 9].map((k) => `client-${k}`) });
    await sim.sleep(100);

    await assertRecovers(sim);
    const kept = loot(sim, ['client-1', 'client-6', 'client-7']);
    assert.not(opens(sim, [...removed, ...kept]));
    assert.ok(opens(sim, [...kept, ...loot(sim, ['client-9'])]));

    const status = await sim.call('dealer', 'status');
    assert.equal([status.threshold, status.clients.length], [4, 7]);
    assert.equal(status.erasures[0].owing, ['client-5']);
    sim.machine('client-5').start();
    await sim.until(() => sim.state.sharing.erasures.length === 0);
    assert.equal(sharesOn(sim.machine('client-5').disk), []);
  }),
);

test.run();
