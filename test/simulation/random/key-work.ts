// What people, honest or not, ask of keys in a random run. While faults last, any of it may fail.

import { toHex } from '../../../domain/bytes.ts';
import { toMontgomery } from '../../../domain/crypto/edwards.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { keysIn } from '../../../domain/keys/keys.ts';
import { certificate, sshSig } from '../../support/ssh-messages.ts';
import { forbidden } from '../invariants/keys.ts';
import { Violation } from '../invariants/violation.ts';
import { openUse } from '../world/raw-use.ts';

const policy = { certificates: 'user', principals: ['deploy'], maxValidityMs: 7 * 86_400_000 };

async function makeKey(sim, purpose, terms = {}) {
  const name = `${purpose}-${sim.steps}-${sim.dice.between(0, 9999)}`;
  const request = {
    name,
    purpose,
    needsApproval: false,
    policy: purpose === 'ssh-ca' ? policy : undefined,
  };
  await sim.call('user-1', 'key.new', { ...request, ...terms });
  return keysIn(sim.machine('user-1').actor?.state ?? sim.state).find((key) => key.name === name);
}

/** A key that user-1 may use with no approval, made now if there is none. */
const aboutKey = (work) => async (sim) => {
  const { state } = sim.machine('user-1').actor ?? sim;
  const isFree = ({ key, needsApproval, readers }) =>
    key.publicKey && !needsApproval && readers.includes('user-1');
  const entry = sim.dice.pick(keysIn(state).filter(isFree)) ?? (await keyWork.makeKey(sim));
  if (entry) await work(sim, entry);
};

function messageFor({ time, dice }, { key }, principal = 'deploy') {
  if (key.purpose === 'ssh-sign')
    return principal === forbidden ? Buffer.from(forbidden) : sshSig(dice.bytes(64));
  return certificate(key.publicKey, {
    before: Math.floor(time.now / 1000) + 3600,
    principals: [principal],
  });
}

/** Gives the proposal, if it awaits one. */
async function use(sim, entry) {
  const { name, key } = entry;
  const { publicKey } = key;
  const sender = key.purpose === 'age' && sim.crypto.x25519(sim.dice.bytes(32));
  const input = sender ? sender.publicKey : messageFor(sim, entry);
  const { results, proposal } = await sim.call('user-1', 'key.use', { name, publicKey, input });
  if (proposal) return proposal;
  const isRight = sender
    ? toHex(results[0]) === toHex(sender.agree(toMontgomery(publicKey)))
    : sim.crypto.verifyEd25519(publicKey, input, results[0]);
  if (!isRight) throw new Violation('recoverable', `"${name}" gave a wrong result`);
}

const isRefused = (task) =>
  task.then(
    () => false,
    (error) => error instanceof HushbusError || Promise.reject(error),
  );

export const keyWork = {
  makeKey: (sim) => makeKey(sim, sim.dice.weighted({ age: 2, 'ssh-sign': 1, 'ssh-ca': 1 })),
  useKey: aboutKey(use),

  useDuringRenewal: aboutKey(async (sim, entry) => {
    const renewal = isRefused(sim.call('dealer', 'renew'));
    await sim.sleep(sim.dice.between(0, 40));
    await use(sim, entry).finally(() => renewal);
  }),

  async useApproved(sim) {
    const entry = await makeKey(sim, 'age', { needsApproval: true });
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
