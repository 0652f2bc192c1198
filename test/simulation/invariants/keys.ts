import { p256 } from '@noble/curves/nist.js';
import { toHex } from '../../../domain/bytes.ts';
import { commitToInput } from '../../../domain/keys/input.ts';
import { provedProductBytes } from '../../../domain/keys/proofs.ts';
import { pathTo } from './histories.ts';
import { checkRightHolds } from './rights.ts';
import { Violation } from './violation.ts';

/** In a run, a message with these bytes is one that its key's purpose or policy forbids. */
export const forbidden = 'forbidden';

/** No point of P-256 has the x coordinate 1. */
export const offP256 = Buffer.from(`02${'1'.padStart(64, '0')}`, 'hex');

/**
 * What a client does with its share of a key: no nonce serves twice, in any history or life of its
 * process, and each part is for an input that its own durable log says it answered. `Secrecy` sees to
 * it that no share of a key, and so no key, ever reaches anyone.
 */
export class Keys {
  #sim;
  /** Every nonce commitment that was ever given out, and whether it has been signed with. */
  #nonces = new Map();
  #parts = [];

  constructor(sim) {
    this.#sim = sim;
  }

  noteAnswer(machine, asked, { share }) {
    if (!share) return;
    const { name, isThief } = machine;
    const isCommitment = !asked.signers && share.length === 64;
    if (isCommitment) {
      if (this.#nonces.has(toHex(share)))
        throw new Violation('secrecy', `${name} made one nonce twice`);
      this.#nonces.set(toHex(share), false);
      return;
    }

    if (asked.signers) {
      const own = toHex(asked.signers.find(({ client }) => client === name).commitment);
      if (this.#nonces.get(own) !== false)
        throw new Violation('secrecy', `${name} used a nonce twice`);
      this.#nonces.set(own, true);
      if (Buffer.from(asked.input).includes(forbidden)) {
        throw new Violation('policy', `${name} signed what the key does not allow`);
      }
    }
    const isOnP256 = share.length === provedProductBytes('P-256');
    if (isOnP256 && !p256.utils.isValidPublicKey(asked.input, true))
      throw new Violation('secrecy', `${name} multiplied its share by what is no point`);
    this.#parts.push(share.subarray(0, 32));
    if (!isThief) this.#checkLogged(machine, asked);
  }

  /** `traffic` is all that crossed the bus, the log included. */
  check(traffic) {
    if (!this.#parts.some((part) => traffic.includes(part))) return;
    throw new Violation(
      'secrecy',
      'a part of a decryption or a signature crossed the bus in the clear',
    );
  }

  #checkLogged(machine, { use, salt, input, peer }) {
    const { durable } = this.#sim.invariants.viewOf(machine);
    const path = pathTo(durable).map(({ entry }) => entry);
    const request = path.find(({ position }) => position === use);
    const commitment = toHex(commitToInput(this.#sim.crypto, salt, input));
    const isAsked = request?.sender === peer && toHex(request.event.commitment) === commitment;
    const isAnswer = ({ sender, event }) =>
      sender === machine.name && event?.type === 'use.answered' && event.use === use;
    if (isAsked && path.some(isAnswer)) {
      const wall = this.#sim.time.now + machine.skewMs;
      return checkRightHolds({ place: durable, wall }, machine.name, peer, request.event.key);
    }
    throw new Violation(
      'secrecy',
      `${machine.name} did its part in a use, and had not logged that`,
    );
  }
}
