// A secret's bytes are encrypted under a key derived from the scalar that the clients share.
import { xchacha20poly1305 } from '@noble/ciphers/chacha.js';
import { concat, utf8 } from '../bytes.ts';
import { aeadTagBytes, type CryptoProvider, type Random } from '../crypto/provider.ts';
import { encodeScalar } from './polynomial.ts';

const nonceBytes = 24;
export const boxOverheadBytes = nonceBytes + aeadTagBytes;

/** What a ciphertext is bound to. */
export interface Label {
  readonly deployment: string;
  readonly name: string;
}

export function encryptSecret(
  crypto: CryptoProvider,
  random: Random,
  scalar: bigint,
  label: Label,
  secret: Uint8Array,
): Uint8Array {
  const nonce = random(nonceBytes);
  return concat([nonce, cipher(crypto, scalar, label, nonce).encrypt(secret)]);
}

/** Undefined unless this scalar and label are the ones that it was encrypted with. */
export function decryptSecret(
  crypto: CryptoProvider,
  scalar: bigint,
  label: Label,
  box: Uint8Array,
): Uint8Array | undefined {
  try {
    return cipher(crypto, scalar, label, box.subarray(0, nonceBytes)).decrypt(
      box.subarray(nonceBytes),
    );
  } catch {
    return undefined;
  }
}

function cipher(crypto: CryptoProvider, scalar: bigint, label: Label, nonce: Uint8Array) {
  const key = crypto.hmac('sha256', encodeScalar(scalar), utf8('hushbus/1/secret-key'));
  return xchacha20poly1305(key, nonce, utf8(`${label.deployment}/${label.name}`));
}
