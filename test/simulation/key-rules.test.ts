// What the log's rules hold a key's users to, when they skip the checks of their own actor.

import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { toHex } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { digestOf } from '../../domain/deployment/digest.ts';
import { claimsOf, scopeOf } from '../../domain/keys/claims.ts';
import { maxKeysOfUser, maxOpenUses } from '../../domain/sharing/limits.ts';
import { secretNamed, withSecret } from '../../domain/sharing/state.ts';
import { certificate } from '../support/ssh-messages.ts';
import { newKey, publicKeyOf, useKey } from './key-scenes.ts';
import { scenario } from './scenes.ts';

const policy = { certificates: 'user', principals: ['deploy'], maxValidityMs: 3_600_000 };
const small = { clients: 3, threshold: 2 };

/** Makes the authority "ca", and gives what a user needs to ask for one certificate from it. */
async function authority(sim, needsApproval) {
  await newKey(sim, 'ca', 'ssh-ca', { policy, needsApproval });
  const { id, key } = secretNamed(sim.state, 'ca');
  const claims = claimsOf(native, sim.state, key, certificate(key.publicKey, { before: 1 }));
  const subject = { secret: id, name: 'ca' };
  const fields = { key: id, requestKey: Buffer.alloc(32), commitment: Buffer.alloc(32) };
  return {
    subject,
    approval: {
      kind: 'recover',
      ...subject,
      reader: 'user-1',
      scope: scopeOf(claims, sim.time.now),
    },
    request: (changes) =>
      sim.machine('user-1').actor.write({
        type: 'use.requested',
        ...fields,
        ...claims,
        certificate: { ...claims.certificate, ...changes },
        finished: [],
      }),
  };
}

test(
  'the log takes one use for an approval, and only for the key and subject that it names',
  scenario(async (sim) => {
    const { approval, request } = await authority(sim, true);
    await rejects(request(), /have not approved/);
    await sim.enact(approval, 'user-1');
    await rejects(request({ fingerprint: `SHA256:${'A'.repeat(43)}` }), /have not approved/);
    await rejects(request({ subject: 'another' }), /have not approved/);
    await request();
    await rejects(request(), /have not approved/);
  }, small),
);

test(
  'a change of policy ends open uses and approvals, and cannot make a host authority of it',
  scenario(async (sim) => {
    const { subject, approval, request } = await authority(sim, false);
    const change = { kind: 'policy', ...subject, needsApproval: true, policy };
    await request();
    await sim.enact(change, 'user-1');
    assert.is(sim.state.sharing.requests.size, 0);

    await sim.enact(approval, 'user-1');
    const id = await sim.call('user-1', 'propose', approval);
    await sim.approve(id, ['client-1'], 'user-1');
    await sim.enact(change, 'user-1');
    await rejects(request(), /have not approved/);
    await rejects(sim.approve(id, ['client-2'], 'user-1'), /is not open/);

    const forHosts = { ...change, policy: { ...policy, certificates: 'host' } };
    await rejects(sim.enact(forHosts), /was made for user certificates/);
  }, small),
);

test(
  'a user has a bounded number of open uses, and of keys',
  scenario(async (sim) => {
    const { request } = await authority(sim, false);
    const ids = [];
    for (let k = 0; k <= maxOpenUses; k++) ids.push((await request()).position);
    assert.equal([...sim.state.sharing.requests.keys()], ids.slice(1));

    const { actor } = sim.machine('user-1');
    const terms = { purpose: 'age', users: ['user-1'], needsApproval: false };
    const ask = (k) => actor.write({ type: 'key.requested', name: `key-${k}`, ...terms });
    // With no client to answer, the requests stay in the queue, where they count too.
    for (const name of sim.state.sharing.seats.keys()) sim.machine(name).kill();
    for (let k = 0; k < maxKeysOfUser; k++) await ask(k);
    await rejects(ask(maxKeysOfUser), /makes at most 16 keys/);
  }, small),
);

test(
  'a proof that a renewal has overtaken is late, and blames nobody',
  scenario(async (sim) => {
    await newKey(sim, 'files', 'age');
    const { actor } = sim.machine('client-1');
    const write = actor.write.bind(actor);
    let overtaken;
    actor.write = (event, signal) => {
      if (event.type !== 'keys.proved') return write(event, signal);
      overtaken ??= event;
      return sim.sleep(100);
    };
    for (let k = 0; k < 2; k++) await sim.call('dealer', 'renew');
    await sim.sleep(500);
    await rejects(write(overtaken), /have been renewed since/);
  }, small),
);

test(
  "a checkpoint's digest covers a key's terms, and who has proved a share of it",
  scenario(async (sim) => {
    await authority(sim, true);
    const entry = secretNamed(sim.state, 'ca');
    const digests = [
      {},
      { purpose: 'ssh-sign' },
      { publicKey: Buffer.alloc(32) },
      { policy: { ...policy, certificates: 'host' } },
      { policy: { ...policy, principals: ['root'] } },
      { policy: { ...policy, maxValidityMs: 1000 } },
      { verifying: undefined },
    ].map((change) => {
      const state = withSecret(sim.state, { ...entry, key: { ...entry.key, ...change } });
      return toHex(digestOf(native, state));
    });
    assert.is(new Set(digests).size, digests.length);
  }, small),
);

test(
  "a user whose clock is ahead gets no certificate that starts later than the approval's",
  scenario(async (sim) => {
    await newKey(sim, 'ca', 'ssh-ca', { policy, needsApproval: true });
    function askAt(time) {
      const after = Math.floor(time / 1000);
      return useKey(sim, 'ca', certificate(publicKeyOf(sim, 'ca'), { after, before: after + 300 }));
    }
    await sim.approve((await askAt(sim.time.now)).proposal, ['client-1', 'client-2'], 'user-1');

    sim.machine('user-1').skewMs = 60_000;
    await rejects(askAt(sim.time.now + 60_000), /later than the operators approved/);
  }, small),
);

test.run();
