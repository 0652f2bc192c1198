// age's X25519 recipient type (C2SP, age), for a key whose shared secrets are computed elsewhere.

import { chacha20poly1305 } from '@noble/ciphers/chacha.js';
import { ed25519, x25519 } from '@noble/curves/ed25519.js';
import { numberToBytesLE } from '@noble/curves/utils.js';
import { hkdf } from '@noble/hashes/hkdf.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { base64nopad, bech32 } from '@scure/base';
import { concat, utf8 } from '../../bytes.ts';
import { fromMontgomery, nobleEdwards, toMontgomery } from '../../crypto/edwards.ts';
import { type Random, unlessRefused } from '../../crypto/provider.ts';
import { HushbusError } from '../../errors.ts';
import { fromBase64, type Stanza } from './stanza.ts';

/** A stanza that may be for this key. It does not name its recipient, so only trying tells. */
export interface Candidate {
  /** The sender's ephemeral X25519 public key. */
  readonly share: Uint8Array;
  readonly wrapped: Uint8Array;
}

export class BadStanzaError extends HushbusError {
  constructor(
    readonly index: number,
    cause: string,
  ) {
    super(`the file's header is malformed: in stanza ${index + 1}, ${cause}`, 'usage');
  }
}

const type = 'X25519';
export const maxCandidates = 1024;
const zeroNonce = new Uint8Array(12);

/** Stanzas of other types are ignored. Throws if any of this type is malformed. */
export function candidatesIn(stanzas: readonly Stanza[]): Candidate[] {
  const own = [...stanzas.entries()].filter(([, { args }]) => args[0] === type);
  const [excess] = own[maxCandidates] ?? [];
  if (excess) throw new BadStanzaError(excess, `it passes ${maxCandidates} X25519 recipients`);

  return own.map(([index, { args, body }]) => {
    const share = args.length === 2 ? fromBase64(args[1] ?? '') : undefined;
    if (share?.length !== 32) throw new BadStanzaError(index, 'there is no 32-byte X25519 share');
    if (body.length !== 32) throw new BadStanzaError(index, 'the wrapped key is not 32 bytes long');
    if (!fromMontgomery(nobleEdwards, share)) {
      throw new BadStanzaError(index, 'the X25519 share is not a canonical point of prime order');
    }
    return { share, wrapped: body };
  });
}

/** The file key, unless the stanza is for another recipient. `publicKey` is on Ed25519. */
export function unwrap(publicKey: Uint8Array, { share, wrapped }: Candidate, shared: Uint8Array) {
  const cipher = wrapping(toMontgomery(publicKey), share, shared);
  return unlessRefused((): Uint8Array => cipher.decrypt(wrapped));
}

export function wrap(random: Random, publicKey: Uint8Array, fileKey: Uint8Array): Stanza {
  const [recipient, ephemeral] = [toMontgomery(publicKey), random(32)];
  const share = x25519.getPublicKey(ephemeral);
  const cipher = wrapping(recipient, share, x25519.getSharedSecret(ephemeral, recipient));
  return { args: [type, base64nopad.encode(share)], body: cipher.encrypt(fileKey) };
}

/**
 * An ordinary identity file for the key with this scalar. X25519 clamps a secret to 2^254 + 8m, with
 * m below 2^251. x and -x have one public key, and one of them has that form modulo the group's
 * order, for all but one scalar in 2^126.
 */
export function identityFileOf(scalar: bigint): string {
  const { Fn } = ed25519.Point;
  const top = 2n ** 254n;
  const m = [scalar, Fn.neg(scalar)]
    .map((x) => Fn.div(Fn.create(x - top), 8n))
    .find((each) => each < 2n ** 251n);
  // Whoever imports a key can choose such a scalar.
  if (m === undefined) throw new HushbusError('no age identity has the scalar of that key');
  const secret = numberToBytesLE(top + 8n * m, 32);

  const recipient = bech32.encodeFromBytes('age', x25519.getPublicKey(secret));
  const identity = bech32.encodeFromBytes('age-secret-key-', secret).toUpperCase();
  return `# public key: ${recipient}\n${identity}\n`;
}

function wrapping(recipient: Uint8Array, share: Uint8Array, shared: Uint8Array) {
  const label = utf8('age-encryption.org/v1/X25519');
  return chacha20poly1305(hkdf(sha256, shared, concat([share, recipient]), label, 32), zeroNonce);
}
