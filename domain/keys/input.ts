// What a key is used on: X25519 points end to end, or a message to sign. The log gets only a salted
// commitment to it, and its claims.

import { split, utf8 } from '../bytes.ts';
import { fromMontgomery } from '../crypto/edwards.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { pointBytes } from '../crypto/ristretto.ts';
import {
  isForSigning,
  type KeyTerms,
  maxLabelLength,
  maxPoints,
  maxPrincipals,
} from '../sharing/key-terms.ts';
import { edwardsOf } from './proofs.ts';
import { readCertificate, summaryOf } from './ssh/certificate.ts';
import { checkMessage } from './ssh/messages.ts';
import { parseSsh } from './ssh/wire.ts';
import type { Claims } from './use-rules.ts';

export function commitToInput(crypto: CryptoProvider, salt: Uint8Array, input: Uint8Array) {
  return crypto.hash('sha256', utf8('hushbus/2/use\n'), salt, input);
}

export function claimsOf(crypto: CryptoProvider, { purpose }: KeyTerms, input: Uint8Array): Claims {
  if (!isForSigning(purpose)) return { points: Math.ceil(input.length / pointBytes) };
  const certificate = purpose === 'ssh-ca' ? parseSsh(input, readCertificate) : undefined;
  return { certificate: certificate && summaryOf(crypto, certificate) };
}

/** The points to be multiplied, on Ed25519, or why there are none. */
export function pointsIn(crypto: CryptoProvider, input: Uint8Array): Uint8Array[] | string {
  const all = split(input, pointBytes);
  if (all.length === 0 || all.length > maxPoints)
    return `one use decrypts from 1 to ${maxPoints} points`;
  const points = all.flatMap((u) => fromMontgomery(edwardsOf(crypto), u) ?? []);
  return points.length === all.length
    ? points
    : 'its X25519 share is not a canonical point of prime order';
}

/** Why a key with these terms must not sign this, by a clock that says `now`. */
export function checkSigning(
  crypto: CryptoProvider,
  key: KeyTerms,
  message: Uint8Array,
  now: number,
) {
  const problem = checkMessage(key, message, now);
  if (problem || key.purpose !== 'ssh-ca' || claimsOf(crypto, key, message).certificate)
    return problem;
  return `the log takes a key id of at most ${maxLabelLength} characters, and ${maxPrincipals} principals`;
}
