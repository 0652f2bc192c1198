import { base32 } from '@scure/base';
import { nkeys } from 'nats';

/** The key with which an actor logs in to NATS. It signs nothing in the log. */
export interface Nkey {
  readonly seed: string;
  readonly publicKey: string;
}

export function createNkey(): Nkey {
  const pair = nkeys.createUser();
  return { seed: Buffer.from(pair.getSeed()).toString(), publicKey: pair.getPublicKey() };
}

/** The nkey with this 32-byte Ed25519 seed. */
export function nkeyFrom(rawSeed: Uint8Array): Nkey {
  // The two bytes that spell "SU", for a user's seed. A CRC-16/XMODEM follows, low byte first.
  const tagged = [0x95, 0x00, ...rawSeed];
  let crc = 0;
  for (const byte of tagged) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  const seed = base32.encode(Uint8Array.of(...tagged, crc & 0xff, crc >> 8)).replace(/=+$/, '');
  return { seed, publicKey: publicNkeyOf(seed) };
}

export function signWithNkey(seed: string, message: Uint8Array): Uint8Array {
  return nkeys.fromSeed(Buffer.from(seed)).sign(message);
}

export function publicNkeyOf(seed: string): string {
  return nkeys.fromSeed(Buffer.from(seed)).getPublicKey();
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
