// The two groups in which a scalar can be shared. Every secret, and most keys, are in ristretto255.
// That one has no name in the state, so wherever a group is left out, it is meant.

import { ristretto255 } from '@noble/curves/ed25519.js';
import { p256 } from '@noble/curves/nist.js';
import { p256Group, p256PointBytes } from '../crypto/p256.ts';
import type { CryptoProvider, Group } from '../crypto/provider.ts';
import { nobleGroup, pointBytes } from '../crypto/ristretto.ts';

export type GroupName = 'P-256' | undefined;

export function fieldOf(group: GroupName) {
  return group ? p256.Point.Fn : ristretto255.Point.Fn;
}

/** In both groups, that many zero bytes are the identity. */
export function pointBytesOf(group: GroupName): number {
  return group ? p256PointBytes : pointBytes;
}

export function groupOf(crypto: CryptoProvider, group?: GroupName): Group {
  return group ? p256Group(crypto) : (crypto.group ?? nobleGroup);
}
