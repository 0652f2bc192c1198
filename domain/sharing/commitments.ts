// Pedersen commitments. Those to a polynomial are one encoded point for each pair of coefficients,
// from the constant up, end to end.
import { sameBytes } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { type GroupName, groupOf, pointBytesOf } from './group.ts';
import type { Share } from './polynomial.ts';

export function commit(
  crypto: CryptoProvider,
  { value, blinding }: Share,
  group?: GroupName,
): Uint8Array {
  return groupOf(crypto, group).commit(value, blinding);
}

/** The commitment to the share at `index`. At 0, it is the commitment to the secret. */
export function commitmentAt(
  crypto: CryptoProvider,
  commitments: Uint8Array,
  index: number,
  group?: GroupName,
): Uint8Array {
  return index === 0
    ? commitments.subarray(0, pointBytesOf(group))
    : groupOf(crypto, group).evaluate(commitments, index);
}

export function isValidShare(
  crypto: CryptoProvider,
  commitments: Uint8Array,
  index: number,
  share: Share,
  group?: GroupName,
): boolean {
  return sameBytes(commit(crypto, share, group), commitmentAt(crypto, commitments, index, group));
}
