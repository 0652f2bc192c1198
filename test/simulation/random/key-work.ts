// What people, honest or not, ask of keys in a random run. While faults last, any of it may fail.

import { p256 } from '@noble/curves/nist.js';
import { concat, toHex } from '../../../domain/bytes.ts';
import { toMontgomery } from '../../../domain/crypto/edwards.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { keysIn } from '../../../domain/keys/keys.ts';
import { reducedScalar } from '../../../domain/keys/private-key.ts';
import { allows } from '../../../domain/log/level.ts';
import { encodeScalar } from '../../../domain/sharing/polynomial.ts';
import { certificate, sshSig } from '../../support/ssh-messages.ts';
import { leafInput, x509Policy } from '../../support/x509.ts';
import { forbidden, offP256 } from '../invariants/keys.ts';
import { Violation } from '../invariants/violation.ts';
import { openUse } from '../world/raw-use.ts';
import { listOf as revocationList, secondsIn, signRoot } from '../x509-scenes.ts';

const policy = { certificates: 'user', principals: ['deploy'], maxValidityMs: 7 * 86_400_000 };

async function makeKey(sim, purpose, terms = {}) {
  const name = `${purpose}-${sim.steps}-${sim.dice.between(0, 9999)}`;
  const request = {
    name,
    purpose,
    needsApproval: false,
    policy: { 'ssh-ca': policy, 'x509-ca': x509Policy }[purpose],
  };
  await sim.call('user-1', 'key.new', { ...request, ...terms });
  return keysIn(sim.machine('user-1').state ?? sim.state).find((key) => key.name === name);
}

/** A key that user-1 may use with no approval, made now if there is none. */
const aboutKey = (work) => async (sim) => {
  const state = sim.machine('user-1').state ?? sim.state;
  const isFree = ({ key, needsApproval, readers }) =>
    (key.purpose === 'x509-ca' ? key.certificate : key.publicKey) &&
    !needsApproval &&
    readers.includes('user-1');
  const entry = sim.dice.pick(keysIn(state).filter(isFree)) ?? (await keyWork.makeKey(sim));
  if (entry) await work(sim, entry);
};

function messageFor({ time, dice }, { key }, principal = 'deploy') {
  if (key.purpose === 'ssh-sign')
    return principal === forbidden ? Buffer.from(forbidden) : sshSig(dice.bytes(64));
  if (key.purpose === 'x509-ca') {
    const name = principal === forbidden ? `${forbidden}.org` : 'web.example.com';
    return leafInput(key.publicKey, secondsIn({ time }), { names: [name] });
  }
  return certificate(key.publicKey, {
    before: Math.floor(time.now / 1000) + 3600,
    principals: [principal],
  });
}

/** An input for the key, and the result that it must give unless that is a signature. */
function taskFor(sim, entry) {
  const { purpose, publicKey } = entry.key;
  if (purpose !== 'age' && purpose !== 'tang') return { input: messageFor(sim, entry) };
  if (purpose === 'age') {
    const sender = sim.crypto.x25519(sim.dice.bytes(32));
    return { input: sender.publicKey, result: sender.agree(toMontgomery(publicKey)) };
  }
  const blind = BigInt(sim.dice.between(1, 2 ** 30));
  const [input, result] = [p256.Point.BASE, p256.Point.fromBytes(publicKey)].map((point) =>
    point.multiplyUnsafe(blind).toBytes(),
  );
  return { input, result };
}

/** Gives the proposal, if it awaits one. */
async function use(sim, entry) {
  const { name, key } = entry;
  const { publicKey } = key;
  const { input, result } = taskFor(sim, entry);
  const { results, proposal } = await sim.call('user-1', 'key.use', { name, publicKey, input });
  if (proposal) return proposal;
  const isRight = result
    ? toHex(results[0]) === toHex(result)
    : sim.crypto.verifyEd25519(publicKey, input, results[0]);
  if (!isRight) throw new Violation('recoverable', `"${name}" gave a wrong result`);
}

/** The weights of purposes, with `tang` where the level has it. */
const withTang = ({ state }, weights) => ({
  ...weights,
  ...(allows(state, 'tang') && { tang: 1 }),
});

const isRefused = (task) =>
  task.then(
    () => false,
    (error) => error instanceof HushbusError || Promise.reject(error),
  );

export const keyWork = {
  makeKey: (sim) =>
    makeKey(sim, sim.dice.weighted(withTang(sim, { age: 2, 'ssh-sign': 1, 'ssh-ca': 1 }))),
  useKey: aboutKey(use),

  async importKey(sim) {
    if (!allows(sim.state, 'imports')) throw new HushbusError('the level is too low');
    const [name, scalar] = [`imported-${sim.steps}`, reducedScalar(sim.dice.bytes(32))];
    const terms = { name, purpose: sim.dice.pick(['age', 'ssh-sign']), needsApproval: false };
    sim.invariants.secrecy.notePlaintext(encodeScalar(scalar));
    const { key } = await sim.call('user-1', 'key.import', {
      ...terms,
      scalar: encodeScalar(scalar),
    });
    if (key.point !== toHex(sim.crypto.edwards.times(scalar))) {
      throw new Violation('recoverable', `"${name}" has another public key`);
    }
    const entry = keysIn(sim.machine('user-1').state ?? sim.state).find(
      (each) => each.name === name,
    );
    if (entry?.key.publicKey) await use(sim, entry);
  },
  async certify(sim) {
    const entry = await makeKey(sim, 'ssh-ca');
    for (let count = 0; entry && count < 2; count++) await use(sim, entry);
  },

  /** It issues and revokes a certificate, asks for one outside the policy, and has a list signed. */
  async certifyForTls(sim) {
    if (!allows(sim.state, 'x509')) throw new HushbusError('the level is too low');
    const entry = await makeKey(sim, 'x509-ca');
    if (!entry?.key.publicKey) return;
    const { name, key } = entry;
    const sign = (input) =>
      sim.call('user-1', 'key.use', { name, publicKey: key.publicKey, input });
    await signRoot(sim, entry);
    await use(sim, entry);
    if (!(await isRefused(sign(messageFor(sim, entry, forbidden)))))
      throw new Violation('policy', `"${name}" certified a name outside its domains`);

    const listing = () => sim.call('user-1', 'certificates', name);
    const ids = (await listing())?.certificates.map(({ id }) => id) ?? [];
    await sim.call('user-1', 'certificates.give-up', { certificates: ids });
    const { revocations = [], now = 0 } = (await listing()) ?? {};
    const { list, input } = revocationList(sim, entry, revocations, Math.floor(now));
    if (!sim.crypto.verifyEd25519(key.publicKey, list, (await sign(input)).results[0]))
      throw new Violation('recoverable', `"${name}" gave a wrong signature of its list`);
  },

  /** The user sends what is no point, swaps the point, and asks for shares. Then it unlocks. */
  async unlockDisk(sim) {
    if (!allows(sim.state, 'tang')) throw new HushbusError('the level is too low');
    const entry = await makeKey(sim, 'tang');
    if (!entry?.key.publicKey) return;
    const { seats, epoch } = sim.state.sharing;
    const clients = [...seats.keys()];
    const [good, other] = [1, 2].map(() => taskFor(sim, entry).input);
    const bad = sim.dice.pick([Buffer.alloc(33), offP256, good.subarray(1), concat([good, other])]);

    const { id, askEach } = await openUse(sim, entry, sim.dice.pick([good, bad]));
    await askEach(clients, { recoveries: [id], epoch }, false);
    await askEach(clients, { input: other });
    await askEach(clients);
    await use(sim, entry);
  },

  useDuringRenewal: aboutKey(async (sim, entry) => {
    const renewal = isRefused(sim.call('dealer', 'renew'));
    await sim.sleep(sim.dice.between(0, 40));
    await use(sim, entry).finally(() => renewal);
  }),

  async useApproved(sim) {
    const entry = await makeKey(sim, sim.dice.weighted(withTang(sim, { age: 1 })), {
      needsApproval: true,
    });
    const proposal = entry && (await use(sim, entry));
    if (!proposal)
      throw entry
        ? new Violation('revocation', 'a use needed no approval')
        : new HushbusError('it is gone');
    const { seats, threshold } = sim.state.sharing;
    await sim.approve(proposal, [...seats.keys()].slice(0, threshold), 'user-1');
    if (!(await use(sim, entry)) && !(await use(sim, entry))) {
      throw new Violation('revocation', 'one approval served two uses');
    }
  },

  revokeKey: aboutKey(async (sim, entry) => {
    const racing = sim.sleep(sim.dice.between(0, 30)).then(() => isRefused(use(sim, entry)));
    const change = {
      kind: 'readers',
      secret: entry.id,
      name: entry.name,
      add: ['client-1'],
      remove: ['user-1'],
    };
    await sim.enact(change, 'user-1').finally(() => racing);
    if (!(await isRefused(use(sim, entry))))
      throw new Violation('revocation', 'a former user used a key');
  }),

  /** The user asks for shares, swaps the input, and replays round two with other signers. */
  async abuseKey(sim) {
    const entry = await makeKey(sim, sim.dice.pick(['ssh-sign', 'ssh-ca']));
    if (!entry) return;
    const { seats, threshold, epoch } = sim.state.sharing;
    const clients = [...seats.keys()];
    const [good, bad] = [messageFor(sim, entry), messageFor(sim, entry, forbidden)];
    const { id, askEach } = await openUse(sim, entry, sim.dice.chance(0.7) ? good : bad, good);

    await askEach(clients, { recoveries: [id], epoch }, false);
    await askEach(clients, { input: bad });
    const committed = (await askEach(clients)).filter(({ share }) => share?.length === 64);
    const listOf = (some) => some.map(({ client, share }) => ({ client, commitment: share }));
    const lists = [committed.slice(0, threshold), committed.slice(-threshold)].map(listOf);
    const secondRound = (signers, fields) =>
      askEach(
        signers.map(({ client }) => client),
        { signers, ...fields },
      );
    await Promise.all(lists.map((signers) => secondRound(signers)));
    await secondRound(lists[0], { input: bad });
    await secondRound(lists[0]);
  },
};
