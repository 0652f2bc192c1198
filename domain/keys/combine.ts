// How the answers of t clients become a decryption or a signature. A bad answer is named.

import { split } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { nativeEdwards } from '../crypto/sodium.ts';
import { required } from '../errors.ts';
import { type Secret, type SharingState, seatOf } from '../sharing/state.ts';
import { curveOf } from './curve.ts';
import { aggregate } from './frost.ts';
import { proofContext, verifyingSharesOf } from './keys.ts';
import { interpolatePoints, openProvedProduct, provedProductBytes } from './proofs.ts';

/** By client. */
type Answers = ReadonlyMap<string, Uint8Array>;
type Combined<T> = { result: T } | { bad: string[] };

/** For each point, its product with the key, in the form that the input had. */
export function combineProducts(
  crypto: CryptoProvider,
  state: SharingState,
  { entry, points }: { entry: Secret; points: readonly Uint8Array[] },
  answers: Answers,
): Combined<Uint8Array[]> {
  const { group } = entry;
  const bytes = provedProductBytes(group);
  const columns = points.map(() => new Map<number, Uint8Array>());
  function take(client: string, answer: Uint8Array): boolean {
    const context = proofContext(state, entry, client);
    const verifying = verifyingShareOf(entry, client);
    if (answer.length !== points.length * bytes) return false;
    return split(answer, bytes).every((proved, k) => {
      const base = required(points[k], 'a point');
      const product = openProvedProduct(crypto, context, { verifying, base }, proved, group);
      return product && columns[k]?.set(seatOf(state, client).index, product);
    });
  }

  const bad = [...answers]
    .filter(([client, answer]) => !take(client, answer))
    .map(([name]) => name);
  if (bad.length > 0) return { bad };
  const { resultOf } = curveOf(crypto, group);
  return { result: columns.map((column) => resultOf(interpolatePoints(crypto, column, group))) };
}

/** `commitments` are the signers' answers in round one, and `shares` those in round two. */
export function combineSignature(
  state: SharingState,
  { entry, message }: { entry: Secret; message: Uint8Array },
  commitments: Answers,
  shares: Answers,
): Combined<Uint8Array> {
  const indexOf = (client: string) => seatOf(state, client).index;
  const publicKey = required(entry.key?.publicKey, 'the public key');
  const signers = [...commitments].map(([client, commitment]) => ({
    index: indexOf(client),
    commitment,
  }));
  const parts = new Map(
    [...shares].map(([client, share]) => [
      indexOf(client),
      { share, verifying: verifyingShareOf(entry, client) },
    ]),
  );

  // All of this is public. As for signing keys, the group is noble's until libsodium is loaded.
  const outcome = aggregate(nativeEdwards(), { publicKey, message, signers }, parts);
  if ('signature' in outcome) return { result: outcome.signature };
  return { bad: [...shares.keys()].filter((client) => outcome.bad.includes(indexOf(client))) };
}

function verifyingShareOf(entry: Secret, client: string): Uint8Array {
  return required(verifyingSharesOf(entry).get(client), 'a verifying share');
}
