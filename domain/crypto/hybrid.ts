import { ml_kem768 } from '@noble/post-quantum/ml-kem.js';
import { asBuffer, concat, toHex, utf8 } from '../bytes.ts';
import { required } from '../errors.ts';
import { aeadTagBytes, type CryptoProvider, type KeyAgreement, type Random } from './provider.ts';

/** X25519 with ML-KEM-768: what is sealed to it stays hidden while either one holds. */
export interface HybridKey {
  readonly publicKey: Uint8Array;
  /** The 32-byte shared secret, or undefined if the encapsulation is malformed. */
  decapsulate(encapsulation: Uint8Array): Uint8Array | undefined;
}

const kemKeyBytes = 1184;
const kemCiphertextBytes = 1088;
export const hybridSeedBytes = 32;
export const hybridKeyBytes = kemKeyBytes + 32;
const encapsulationBytes = kemCiphertextBytes + 32;
export const sealOverheadBytes = encapsulationBytes + aeadTagBytes;

/** The seed determines the key, so revealing it lets anyone open what was sealed to that key. */
export function hybridKey(crypto: CryptoProvider, seed: Uint8Array): HybridKey {
  const derive = (label: string) => crypto.hmac('sha256', seed, utf8(`hushbus/1/hybrid/${label}`));
  const kem = ml_kem768.keygen(concat([derive('ml-kem-d'), derive('ml-kem-z')]));
  const curve = curveKeyOf(crypto, derive('x25519'));

  return {
    publicKey: concat([kem.publicKey, curve.publicKey]),
    decapsulate(encapsulation) {
      if (encapsulation.length !== encapsulationBytes) return undefined;
      const ephemeral = encapsulation.subarray(kemCiphertextBytes);
      const agreed = curve.agree(ephemeral);
      if (!agreed) return undefined;

      const ciphertext = encapsulation.subarray(0, kemCiphertextBytes);
      const carried = ml_kem768.decapsulate(ciphertext, kem.secretKey);
      return combine(crypto, [carried, agreed, encapsulation, curve.publicKey]);
    },
  };
}

/** Throws unless `isHybridKey(publicKey)`. */
export function encapsulate(
  crypto: CryptoProvider,
  random: Random,
  publicKey: Uint8Array,
): { encapsulation: Uint8Array; secret: Uint8Array } {
  const curveKey = publicKey.subarray(kemKeyBytes);
  const ephemeral = curveKeyOf(crypto, random(32));
  const agreed = required(ephemeral.agree(curveKey), 'a well-formed X25519 key');
  const kem = ml_kem768.encapsulate(publicKey.subarray(0, kemKeyBytes), random(32));

  const encapsulation = concat([kem.cipherText, ephemeral.publicKey]);
  const secret = combine(crypto, [kem.sharedSecret, agreed, encapsulation, curveKey]);
  return { encapsulation, secret };
}

/** Encrypts to `publicKey`. It opens only under the same `context`. */
export function seal(
  crypto: CryptoProvider,
  random: Random,
  publicKey: Uint8Array,
  context: Uint8Array,
  plaintext: Uint8Array,
): Uint8Array {
  const { encapsulation, secret } = encapsulate(crypto, random, publicKey);
  const cipher = crypto.aead('chacha20-poly1305', secret);
  return concat([encapsulation, cipher.seal(onlyNonce, plaintext, context)]);
}

export function unseal(
  crypto: CryptoProvider,
  key: HybridKey,
  context: Uint8Array,
  sealed: Uint8Array,
): Uint8Array | undefined {
  const secret = key.decapsulate(sealed.subarray(0, encapsulationBytes));
  if (!secret) return undefined;
  const cipher = crypto.aead('chacha20-poly1305', secret);
  return cipher.open(onlyNonce, sealed.subarray(encapsulationBytes), context);
}

/** Whether encapsulating to this key will work. Cheap, since every reader asks it of every key. */
export function isHybridKey(publicKey: Uint8Array): boolean {
  if (publicKey.length !== hybridKeyBytes) return false;

  // FIPS 203, section 7.2: each 12-bit coefficient is below q.
  const bytes = asBuffer(publicKey);
  for (let offset = 0; offset < kemKeyBytes - 32; offset += 3) {
    const pair = bytes.readUIntLE(offset, 3);
    if ((pair & 0xfff) >= 3329 || pair >>> 12 >= 3329) return false;
  }

  const u = BigInt(`0x${toHex(Uint8Array.from(publicKey.subarray(kemKeyBytes)).reverse())}`);
  return u < fieldPrime && !smallOrder.has(u);
}

function curveKeyOf(crypto: CryptoProvider, secret: Uint8Array): KeyAgreement {
  return crypto.quickX25519?.(secret) ?? crypto.x25519(secret);
}

/** Each shared secret encrypts one message. */
const onlyNonce = new Uint8Array(12);

const fieldPrime = 2n ** 255n - 19n;

/** The u-coordinates of small order on Curve25519 and its twist. */
const smallOrder = new Set([
  0n,
  1n,
  fieldPrime - 1n,
  325606250916557431795983626356110631294008115727848805560023387167927233504n,
  39382357235489614581723060781553021112529911719440698176882885853963445705823n,
]);

/** Hashes both secrets with all that was exchanged. Every part has a fixed length. */
function combine(crypto: CryptoProvider, parts: Uint8Array[]): Uint8Array {
  return crypto.hash('sha256', utf8('hushbus/1/hybrid/secret'), ...parts);
}
