// What a key is used on: points end to end, or a message to sign. The log gets only a salted
// commitment to it, and its claims.

import { utf8 } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';

/** The most points that one use decrypts. */
export const maxPoints = 128;

/** A file's recipients, as they are divided among uses. */
export function batchesOf<T>(recipients: readonly T[]): T[][] {
  const length = Math.ceil(recipients.length / maxPoints);
  return Array.from({ length }, (_, k) => recipients.slice(k * maxPoints, (k + 1) * maxPoints));
}

export function commitToInput(crypto: CryptoProvider, salt: Uint8Array, input: Uint8Array) {
  return crypto.hash('sha256', utf8('hushbus/2/use\n'), salt, input);
}
