// Using an X.509 authority in a scenario or a random run.

import { encodeList, listInput } from '../../domain/keys/x509/crl.ts';
import { withSignature } from '../../domain/keys/x509/envelope.ts';
import { newRoot } from '../../domain/keys/x509/root.ts';
import { rootInput, x509Policy } from '../support/x509.ts';

export const secondsIn = (sim) => Math.floor(sim.time.now / 1000);

/** The fields of `key.certified`, with a root that the clients have just signed. */
export async function newRootOf(sim, { id, name, key: { publicKey } }) {
  const input = rootInput(publicKey, secondsIn(sim));
  const { results } = await sim.call('user-1', 'key.use', { name, publicKey, input });
  return { key: id, certificate: withSignature(input, results[0]) };
}

export async function signRoot(sim, entry) {
  await sim.call('user-1', 'key.certified', await newRootOf(sim, entry));
}

/** The list of these revocations, and the input that stands for it. */
export function listOf(sim, { key }, revocations, time) {
  const list = encodeList(newRoot(key.publicKey, x509Policy, 0).issuer, revocations, time);
  return { list, input: listInput(sim.crypto, list, time) };
}
