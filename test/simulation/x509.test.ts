// An X.509 authority whose users ask the clients for whatever they like.

import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { native } from '../../domain/crypto/native.ts';
import { claimsOf } from '../../domain/keys/claims.ts';
import { revocationsOf } from '../../domain/keys/issued/standing.ts';
import { scalarOfEd25519 } from '../../domain/keys/private-key.ts';
import { withSignature } from '../../domain/keys/x509/envelope.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { ScriptedLog } from '../support/scripted-log.ts';
import { intermediate, leafInput, rootInput, x509Policy } from '../support/x509.ts';
import { assertSigns, newKey, useKey } from './key-scenes.ts';
import { scenario } from './scenes.ts';
import { openUse } from './world/raw-use.ts';
import { listOf, secondsIn, signRoot } from './x509-scenes.ts';

const small = { clients: 3, threshold: 2, level: 3 };
const clients = ['client-1', 'client-2', 'client-3'];

async function authority(sim, terms) {
  await newKey(sim, 'ca', 'x509-ca', { policy: x509Policy, ...terms });
  const entry = secretNamed(sim.state, 'ca');
  return { entry, leaf: (fields) => leafInput(entry.key.publicKey, secondsIn(sim), fields) };
}

async function assertAllRefuse(sim, entry, input, cause) {
  const { askEach } = await openUse(sim, entry, input);
  for (const { refused } of await askEach(clients)) assert.match(refused, cause);
}

test(
  'the root is signed first, only once, and with no approval',
  scenario(async (sim) => {
    const { entry, leaf } = await authority(sim, { needsApproval: true });
    await rejects(useKey(sim, 'ca', leaf()), /no root certificate yet/);
    const input = rootInput(entry.key.publicKey, secondsIn(sim));
    const forged = { key: entry.id, certificate: withSignature(input, Buffer.alloc(64)) };
    await rejects(sim.call('user-1', 'key.certified', forged), /did not sign that for itself/);

    await signRoot(sim, entry);
    await sim.sleep(100);
    await assertAllRefuse(sim, entry, input, 'signed only once');
    assert.ok((await useKey(sim, 'ca', leaf())).proposal);
  }, small),
);

test(
  'an intermediate needs approval though the key does not, and an approved leaf is none',
  scenario(async (sim) => {
    const { entry, leaf } = await authority(sim);
    await signRoot(sim, entry);
    await assertSigns(sim, 'ca', leaf());
    await rejects(openUse(sim, entry, leaf(intermediate)), /was not logged/);
    const { askEach } = await openUse(sim, entry, leaf(intermediate), leaf());
    for (const { declined } of await askEach(clients)) assert.match(declined, 'not the one');

    const { proposal } = await useKey(sim, 'ca', leaf(intermediate));
    await sim.approve(proposal, clients.slice(0, 2), 'user-1');
    const longer = leaf({ ...intermediate, validBefore: secondsIn(sim) + 700 });
    assert.ok((await useKey(sim, 'ca', longer)).proposal);
    await assertSigns(sim, 'ca', leaf(intermediate));
    assert.ok((await useKey(sim, 'ca', leaf(intermediate))).proposal);
  }, small),
);

test(
  'each client signs only the list that its own register gives',
  scenario(async (sim) => {
    const { entry, leaf } = await authority(sim);
    await signRoot(sim, entry);
    for (const name of ['a', 'b'])
      await assertSigns(sim, 'ca', leaf({ names: [`${name}.example.com`] }));
    const [first, second] = sim.state.certificates.live;
    await sim.call('user-1', 'certificates.give-up', { certificates: [first.id] });

    const { revocations, now } = await sim.call('user-1', 'certificates', 'ca');
    const [revoked] = revocations;
    for (const wrong of [
      [],
      [revoked, { ...revoked, serial: second.serial }],
      [{ ...revoked, isHeld: true }],
    ]) {
      await assertAllRefuse(sim, entry, listOf(sim, entry, wrong, now).input, 'does not agree');
    }
    for (const time of [now + 60_000, now - 3_600_000])
      await assertAllRefuse(sim, entry, listOf(sim, entry, revocations, time).input, 'it is dated');

    const { list, input } = listOf(sim, entry, revocations, now);
    const { results } = await useKey(sim, 'ca', input);
    assert.ok(native.verifyEd25519(entry.key.publicKey, list, results[0]));
  }, small),
);

test(
  'a list is not signed if a revocation reaches the log after the clients judge it, and before their parts',
  scenario(async (sim) => {
    const { entry, leaf } = await authority(sim);
    await signRoot(sim, entry);
    await assertSigns(sim, 'ca', leaf());
    const held = [];
    for (const { actor } of clients.map((each) => sim.machine(each))) {
      const { write } = actor;
      actor.write = async (event, signal) => {
        if (event.type === 'use.answered') await new Promise((release) => held.push(release));
        return write(event, signal);
      };
    }

    const { input } = listOf(sim, entry, [], sim.time.now);
    const verdict = useKey(sim, 'ca', input).then(() => 'signed', String);
    await sim.until(() => held.length === small.threshold);
    const certificates = sim.state.certificates.live.map(({ id }) => id);
    await sim.call('user-1', 'certificates.give-up', { certificates });
    for (const release of held) release();
    assert.match(await verdict, 'does not agree with the log');
  }, small),
);

test(
  'a root that is deleted and then imported again still lists what was revoked',
  scenario(async (sim) => {
    const seed = sim.dice.bytes(32);
    const { publicKey, sign } = native.ed25519(seed);
    const root = rootInput(publicKey, secondsIn(sim));
    const terms = { name: 'ca', purpose: 'x509-ca', policy: x509Policy, needsApproval: false };
    const whole = { scalar: scalarOfEd25519(seed), certificate: withSignature(root, sign(root)) };
    await sim.call('dealer', 'key.import', { ...terms, ...whole });
    await assertSigns(sim, 'ca', leafInput(publicKey, secondsIn(sim)));
    const [{ id, authority }] = sim.state.certificates.live;
    await sim.call('user-1', 'certificates.give-up', { certificates: [id] });

    await sim.enact({ kind: 'delete', secret: authority.id, name: 'ca' });
    await sim.call('dealer', 'key.import', { ...terms, ...whole });
    await sim.sleep(100);
    const entry = secretNamed(sim.state, 'ca');
    await assertAllRefuse(sim, entry, listOf(sim, entry, [], sim.time.now).input, 'does not agree');
    assert.is((await sim.call('user-1', 'certificates', 'ca')).revocations.length, 1);
  }, small),
);

/** A log with an authority, the claims of one certificate, and a request to use the key. */
function scriptedAuthority(needsApproval) {
  const log = new ScriptedLog({ ...small, others: { 'user-2': 'user' } });
  const terms = { name: 'ca', users: ['user-1', 'user-2'], needsApproval };
  log.write('dealer', { type: 'key.requested', purpose: 'x509-ca', policy: x509Policy, ...terms });
  const input = leafInput(log.finishKey('ca'), 1e9);
  const { id, key } = log.secret('ca');
  const zeros = Buffer.alloc(32);
  const fields = { key: id, requestKey: zeros, commitment: zeros, finished: [] };
  const claims = claimsOf(native, log.state, key, input);
  return { log, id, request: { type: 'use.requested', ...fields, ...claims } };
}

test("a user and a faulty client cannot put another user's serial on the list", () => {
  const { log, id, request } = scriptedAuthority(false);
  const [, copy] = ['user-1', 'user-2'].map((user) => {
    const { position: use } = log.write(user, request);
    log.write('client-1', { type: 'use.answered', use, epoch: log.state.sharing.epoch });
    return use;
  });

  log.attempt('user-2', { type: 'certificates.given-up', certificates: [copy] });
  assert.equal(
    log.state.certificates.live.map(({ user }) => user),
    ['user-1'],
  );
  assert.equal(revocationsOf(log.state, id, 1e12), []);
});

test('a root or a list, which needs no approval and no room, brings no certificate with it', () => {
  const { log, request } = scriptedAuthority(true);
  for (const details of [{ format: 'x509-root' }, { format: 'x509-list', time: 1e9 }]) {
    log.attempt('user-1', { ...request, details });
    assert.is(log.state.sharing.requests.size, 0);
  }
});

test.run();
