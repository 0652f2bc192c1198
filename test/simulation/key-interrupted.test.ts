// What happens to the use of a key when the world changes in the middle of it.

import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { claimsOf, scopeOf } from '../../domain/keys/claims.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { certificate } from '../support/ssh-messages.ts';
import { newKey, useKey } from './key-scenes.ts';
import { scenario } from './scenes.ts';
import { openUse } from './world/raw-use.ts';

const policy = { certificates: 'user', principals: ['deploy'], maxValidityMs: 3_600_000 };
const day = 86_400_000;
const small = { clients: 3, threshold: 2, settings: { renewEveryMs: 30 * day } };

/**
 * Takes an approved certificate through round one, and client-2 through round two. `finish` then
 * asks client-1 for the part that is missing, or `client` for one beside `partner`.
 */
async function halfSigned(sim) {
  await newKey(sim, 'ca', 'ssh-ca', { policy, needsApproval: true });
  const entry = secretNamed(sim.state, 'ca');
  const subject = { secret: entry.id, name: 'ca' };
  const input = certificate(entry.key.publicKey, { before: Math.floor(sim.time.now / 1000) + 600 });
  const scope = scopeOf(claimsOf(sim.crypto, sim.state, entry.key, input), sim.time.now);
  await sim.enact({ kind: 'recover', ...subject, reader: 'user-1', scope }, 'user-1');

  const { askEach } = await openUse(sim, entry, input);
  const commitments = await askEach(['client-1', 'client-2', 'client-3']);
  async function finish(client = 'client-1', partner = 'client-2') {
    const signers = commitments
      .filter((each) => each.client === client || each.client === partner)
      .map(({ client, share }) => ({ client, commitment: share }));
    return (await askEach([client], { signers }))[0];
  }
  assert.ok((await finish('client-2', 'client-1')).share);
  return { subject, finish };
}

const interruptions = {
  'its user loses the key': [
    (sim, subject) =>
      sim.enact({ kind: 'readers', ...subject, add: ['client-3'], remove: ['user-1'] }),
    'no such open',
  ],
  'the policy changes': [
    (sim, subject) => sim.enact({ kind: 'policy', ...subject, needsApproval: true, policy }),
    'no such open',
  ],
  'the key is deleted': [
    (sim, subject) => sim.enact({ kind: 'delete', ...subject }),
    'no such open',
  ],
  'the shares are renewed': [(sim) => sim.call('dealer', 'renew'), 'holds no nonce'],
  "the approval expires by the signer's clock": [
    (sim) => Object.assign(sim.machine('client-1'), { skewMs: 2 * day }),
    'the approval has expired',
  ],
  "the certificate lasts too long by the signer's clock": [
    (sim) => Object.assign(sim.machine('client-1'), { skewMs: -policy.maxValidityMs }),
    'at most 1 hour from now',
  ],
};

for (const [what, [interrupt, reason]] of Object.entries(interruptions)) {
  test(
    `a signer that has committed gives no part once ${what}`,
    scenario(async (sim) => {
      const { subject, finish } = await halfSigned(sim);
      await interrupt(sim, subject);
      await sim.sleep(100);
      const { declined, refused } = await finish();
      assert.match(declined ?? refused ?? 'it gave a part, or no answer', reason);
    }, small),
  );
}

test(
  'a bus that loses the record of a part, or forks, brings back no nonce',
  scenario(async (sim) => {
    const { finish } = await halfSigned(sim);
    const { length } = sim.bus.stream;
    assert.ok((await finish()).share);

    sim.bus.rewind(length);
    await sim.sleep(3000);
    assert.match((await finish('client-1', 'client-3')).declined, 'holds no nonce');

    sim.bus.split(['user-1', 'client-1']);
    assert.match((await finish('client-1', 'client-3')).declined, 'holds no nonce');
  }, small),
);

test(
  'where t is a majority, the other side of a fork cannot spend an approval again',
  scenario(async (sim) => {
    await newKey(sim, 'files', 'age', { needsApproval: true });
    const { publicKey } = sim.crypto.x25519(Buffer.alloc(32, 1));
    const side = ['client-1', 'client-2'];
    await sim.approve((await useKey(sim, 'files', publicKey)).proposal, side, 'user-1');
    await sim.sleep(500);
    sim.bus.split([...side, 'user-1']);
    assert.is((await useKey(sim, 'files', publicKey)).results.length, 1);

    // The user forgets that history, and is shown the one in which its approval is unspent.
    await sim.machine('user-1').stop();
    sim.deleteLog('user-1');
    sim.bus.secondHistory.names = side;
    sim.machine('user-1').start();
    await sim.sleep(3000);
    await rejects(useKey(sim, 'files', publicKey), /gives user-1 less of the log than client-/);

    // It goes on if the bus also hides those clients from it while it starts.
    await sim.machine('user-1').stop();
    const mend = sim.bus.partition(side);
    sim.machine('user-1').start();
    await sim.until(() => sim.machine('user-1').actor?.inStepSince !== undefined);
    mend();
    await sim.sleep(3000);
    await rejects(useKey(sim, 'files', publicKey), /1 of the 2 clients needed answered/);
  }, small),
);

test.run();
