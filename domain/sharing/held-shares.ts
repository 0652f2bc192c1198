// Shares as they are found outside a running client: labelled, but worth only what commitments say.

import { sameBytes } from '../bytes.ts';
import { native } from '../crypto/native.ts';
import { commit, commitmentAt } from './commitments.ts';
import type { GroupName } from './group.ts';
import { decodeShare, type Share } from './polynomial.ts';
import type { Indices } from './state.ts';

export interface HeldShare {
  readonly secret: number;
  /** The attempt that made its polynomial. */
  readonly version: number;
  readonly bytes: Uint8Array;
}

export interface CheckedShare {
  readonly client: string;
  readonly index: number;
  readonly share: Share;
}

/** Whose share this is, by the one index at which it fits. A folder's name proves nothing. */
export function identifyShare(
  { bytes }: HeldShare,
  commitments: Uint8Array,
  indices: Indices,
  group?: GroupName,
): CheckedShare | undefined {
  const share = decodeShare(bytes, group);
  if (!share) return undefined;

  const point = commit(native, share, group);
  for (const [client, index] of indices) {
    if (sameBytes(point, commitmentAt(native, commitments, index, group)))
      return { client, index, share };
  }
  return undefined;
}

export function labelOf({ secret, version }: Omit<HeldShare, 'bytes'>): string {
  return `${secret}/${version}`;
}
