// How the answers of t clients become a decryption or a signature. A bad answer is named.

import { split } from '../bytes.ts';
import { toMontgomery } from '../crypto/edwards.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { required } from '../errors.ts';
import { type Secret, type SharingState, seatOf } from '../sharing/state.ts';
import { aggregate } from './frost.ts';
import { proofContext, verifyingSharesOf } from './keys.ts';
import { interpolatePoints, openProvedProduct, provedProductBytes } from './proofs.ts';

/** By client. */
type Answers = ReadonlyMap<string, Uint8Array>;
type Combined<T> = { result: T } | { bad: string[] };

/** For each point, what X25519 would give for the key and that point. */
export function combineProducts(
  crypto: CryptoProvider,
  state: SharingState,
  { entry, points }: { entry: Secret; points: readonly Uint8Array[] },
  answers: Answers,
): Combined<Uint8Array[]> {
  const columns = points.map(() => new Map<number, Uint8Array>());
  function take(client: string, answer: Uint8Array): boolean {
    const context = proofContext(state, entry, client);
    const verifying = verifyingShareOf(entry, client);
    if (answer.length !== points.length * provedProductBytes) return false;
    return split(answer, provedProductBytes).every((proved, k) => {
      const base = required(points[k], 'a point');
      const product = openProvedProduct(crypto, context, { verifying, base }, proved);
      return product && columns[k]?.set(seatOf(state, client).index, product);
    });
  }

  const bad = [...answers]
    .filter(([client, answer]) => !take(client, answer))
    .map(([name]) => name);
  if (bad.length > 0) return { bad };
  return { result: columns.map((column) => toMontgomery(interpolatePoints(crypto, column))) };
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

  const outcome = aggregate({ publicKey, message, signers }, parts);
  if ('signature' in outcome) return { result: outcome.signature };
  return { bad: [...shares.keys()].filter((client) => outcome.bad.includes(indexOf(client))) };
}

function verifyingShareOf(entry: Secret, client: string): Uint8Array {
  return required(verifyingSharesOf(entry).get(client), 'a verifying share');
}
