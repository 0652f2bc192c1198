// Lets the simulator see each answer that a client gives in the use of a key, and a liar change it.

import { KeyUses } from '../../../actors/client/key-uses.ts';

const flipped = (bytes, at) => bytes.map((byte, k) => (k === at ? byte ^ 1 : byte));
const never = new Promise(() => {});

/** Each takes the honest answer, what was asked, and the simulation. */
export const keyLies = {
  /** A product, a commitment or a signature's share that is not what it should be. */
  'bad answer': ({ share }) => share && { share: flipped(share, 1) },
  'bad proof of a product': ({ share }) => share?.length > 64 && { share: flipped(share, 70) },
  'bad share of a signature': ({ share }, { signers }) =>
    share && signers && { share: flipped(share, 1) },
  'answer of the wrong size': () => ({ share: new Uint8Array(5) }),
  'silence after committing': (_, { signers }) => signers && never,
  'declines after committing': (_, { signers }) => signers && { declined: 'it has no nonce' },
  'slow answer': (honest, _, sim) => sim.sleep(50).then(() => honest),
  'false refusal': () => ({ refused: 'the moon is full' }),
};

const machines = new WeakMap();

export function watchKeyUses(machine, actor) {
  machines.set(actor, machine);
}

const { answer } = KeyUses.prototype;
KeyUses.prototype.answer = async function (asked, signal) {
  const honest = await answer.call(this, asked, signal);
  const machine = machines.get(this.actor);
  if (!machine || machine.actor !== this.actor) return honest;
  try {
    machine.sim.invariants.keys.noteAnswer(machine, asked, honest);
  } catch (violation) {
    machine.sim.fail(violation);
  }
  return keyLies[machine.lie]?.(honest, asked, machine.sim) || honest;
};
