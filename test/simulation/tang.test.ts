// A key in P-256, in the same rounds as secrets and keys in ristretto255.

import { rejects } from 'node:assert';
import { p256 } from '@noble/curves/nist.js';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { usualLimits } from '../../actors/client/flood-guard.ts';
import { unlockRate } from '../../api/gateways/tang/unlocker.ts';
import { maxKeys } from '../../domain/sharing/limits.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { offP256 } from './invariants/keys.ts';
import { assertDecrypts, assertUnlocks, newKey, useKey } from './key-scenes.ts';
import { scenario, told } from './scenes.ts';
import { openUse } from './world/raw-use.ts';

const { BASE } = p256.Point;

test(
  'both groups go through one renewal and one repair',
  scenario(async (sim) => {
    for (const [name, purpose] of Object.entries({ a: 'age', b: 'tang', c: 'tang', d: 'age' }))
      await newKey(sim, name, purpose);
    await sim.call('dealer', 'renew');
    await sim.call('dealer', 'corrupt', 'client-1');
    await sim.until(() => told(sim, 'repaired').length > 0, 'the repair');
    await sim.sleep(500);
    for (const name of ['b', 'c']) await assertUnlocks(sim, name);
    for (const name of ['a', 'd']) await assertDecrypts(sim, name);
    assert.equal(told(sim, 'blamed'), []);
  }),
);

for (const lie of [
  'bad sub-share',
  'bad commitment',
  'false complaint',
  'false proof of a share',
]) {
  test(
    `a ${lie} names the liar, and the key is made without it`,
    scenario(async (sim) => {
      sim.corrupt('client-2', lie);
      await newKey(sim, 'disk', 'tang');
      await assertUnlocks(sim, 'disk');
      assert.match(told(sim, 'blamed').join(), /^client-2 is to blame/);
    }),
  );
}

test(
  'a bad product is named, and what is no point reaches no share',
  scenario(async (sim) => {
    await newKey(sim, 'disk', 'tang');
    sim.corrupt('client-1', 'bad proof of a product');
    assert.equal(await assertUnlocks(sim, 'disk'), ['client-1']);

    for (const input of [Buffer.alloc(33), offP256, BASE.toBytes(false)]) {
      const { askEach } = await openUse(sim, secretNamed(sim.state, 'disk'), input);
      for (const { refused } of await askEach(['client-2', 'client-3']))
        assert.match(refused, 'not one point of P-256');
    }
  }),
);

for (const round of ['renew', 'reshare']) {
  test(
    `a polynomial that would change the key names its maker, who tries it in a ${round}`,
    scenario(async (sim) => {
      await sim.enact({ kind: 'delete', secret: secretNamed(sim.state, 'key').id, name: 'key' });
      await newKey(sim, 'disk', 'tang');
      sim.corrupt('client-1', 'wrong polynomial');
      if (round === 'renew') await sim.call('dealer', 'renew');
      else await sim.enact({ kind: 'reshare', add: [], remove: [], threshold: 2 });
      assert.match(told(sim, 'blamed').join(), /^client-1 is to blame/);
      await assertUnlocks(sim, 'disk');
    }),
  );
}

test(
  'an approval serves one unlock of any point, and only with its own key',
  scenario(async (sim) => {
    for (const name of ['web', 'db']) await newKey(sim, name, 'tang', { needsApproval: true });
    const proposalFor = async (name, k) =>
      (await useKey(sim, name, BASE.multiply(k).toBytes())).proposal;
    const proposal = await proposalFor('web', 2n);
    assert.is(await proposalFor('web', 3n), proposal);
    await sim.approve(proposal, ['client-1', 'client-2', 'client-3'], 'user-1');

    await rejects(openUse(sim, secretNamed(sim.state, 'db'), BASE.toBytes()), /was not logged/);
    await assertUnlocks(sim, 'web');
    assert.ok((await proposalFor('web', 2n)) > proposal);
  }),
);

test(
  "callers who ask for every key as often as a gateway lets them stay within its user's allowance",
  scenario(async (sim) => {
    await newKey(sim, 'disk', 'tang');
    let bytes = 0;
    sim.machine('dealer').actor.onEntry(({ sender, position }) => {
      if (sender === 'user-1') bytes += sim.bus.records[position - 1].length;
    });
    await assertUnlocks(sim, 'disk');
    await sim.sleep(10_000);
    assert.ok(bytes > 0);
    for (const limit of ['burst', 'perSecond'])
      assert.ok(maxKeys * unlockRate[limit] * bytes < usualLimits.traffic[limit] / 10, limit);
  }),
);

test.run();
