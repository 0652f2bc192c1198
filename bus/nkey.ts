// The `nats` package checks an nkey's form. Its own Ed25519 is in JavaScript, and would add a tenth
// of a second to each start, so OpenSSL does the arithmetic.
import { createPrivateKey, createPublicKey, type KeyObject, randomBytes, sign } from 'node:crypto';
import { base32nopad } from '@scure/base';
import { type Authenticator, nkeys } from 'nats';

/** The key with which an actor logs in to NATS. It signs nothing in the log. */
export interface Nkey {
  readonly seed: string;
  readonly publicKey: string;
}

/** The bytes that spell "SU", for a user's seed. */
const userSeedTag = [0x95, 0x00];
/** RFC 8410: what precedes an Ed25519 seed in PKCS#8. */
const pkcs8Head = Buffer.from('302e020100300506032b657004220420', 'hex');

export function createNkey(): Nkey {
  return nkeyFrom(randomBytes(32));
}

/** The nkey with this 32-byte Ed25519 seed. */
export function nkeyFrom(rawSeed: Uint8Array): Nkey {
  const seed = textOf([...userSeedTag, ...rawSeed]);
  return { seed, publicKey: publicNkeyOf(seed) };
}

export function signWithNkey(seed: string, message: Uint8Array): Uint8Array {
  return sign(null, message, opened(seed).key);
}

/** Logs in by signing the server's challenge. */
export function authenticatorFor(seed: string): Authenticator {
  return (nonce) => ({
    nkey: publicNkeyOf(seed),
    sig: nonce ? Buffer.from(signWithNkey(seed, Buffer.from(nonce))).toString('base64') : '',
  });
}

/** Throws if the seed is malformed. */
export function publicNkeyOf(seed: string): string {
  const { kind, key } = opened(seed);
  const spki = createPublicKey(key).export({ type: 'spki', format: 'der' });
  return textOf([kind, ...spki.subarray(-32)]);
}

/** Checks the kind of key and its checksum. */
export function isPublicNkey(text: string): boolean {
  try {
    nkeys.fromPublic(text);
    return /^U[A-Z2-7]{55}$/.test(text);
  } catch {
    return false;
  }
}

/** A seed's second letter is the `kind`, and so the first letter, of its public key. */
function opened(seed: string): { kind: number; key: KeyObject } {
  nkeys.fromSeed(Buffer.from(seed));
  const bytes = Buffer.from(base32nopad.decode(seed));
  const pkcs8 = Buffer.concat([pkcs8Head, bytes.subarray(2, 34)]);
  return {
    kind: (bytes.readUInt16BE() >> 3) & 0xf8,
    key: createPrivateKey({ key: pkcs8, format: 'der', type: 'pkcs8' }),
  };
}

/** A CRC-16/XMODEM follows the bytes, low byte first. */
function textOf(tagged: readonly number[]): string {
  let crc = 0;
  for (const byte of tagged) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return base32nopad.encode(Uint8Array.of(...tagged, crc & 0xff, crc >> 8));
}
