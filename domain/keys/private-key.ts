// The scalar in an ordinary private key. Shared, it gives the same public key and the same results.

import { ed25519 } from '@noble/curves/ed25519.js';
import { bytesToNumberLE } from '@noble/curves/utils.js';
import { fieldOf, type GroupName } from '../sharing/group.ts';

/** RFC 8032, section 5.1.5. */
export function scalarOfEd25519(seed: Uint8Array): Uint8Array {
  return ed25519.utils.getExtendedPublicKey(seed).head;
}

/** RFC 7748, section 5. */
export function scalarOfX25519(secret: Uint8Array): Uint8Array {
  const clamped = Uint8Array.from(secret);
  clamped[0] = (secret[0] ?? 0) & 248;
  clamped[31] = ((secret[31] ?? 0) & 127) | 64;
  return clamped;
}

/** Only points of prime order are ever multiplied, so reducing it changes no result. */
export function reducedScalar(littleEndian: Uint8Array, group?: GroupName): bigint {
  return fieldOf(group).create(bytesToNumberLE(littleEndian));
}
