import { gcm } from '@noble/ciphers/aes.js';
import { chacha20poly1305 } from '@noble/ciphers/chacha.js';
import { ed25519, x25519 } from '@noble/curves/ed25519.js';
import { p256, p384 } from '@noble/curves/nist.js';
import { hmac } from '@noble/hashes/hmac.js';
import { sha256, sha384 } from '@noble/hashes/sha2.js';
import { concat } from '../bytes.ts';
import { nobleEdwards } from './edwards.ts';
import {
  type Aead,
  type CryptoProvider,
  type CurveName,
  isUncompressed,
  type NistCurve,
  unlessRefused,
} from './provider.ts';
import { isSigningKey } from './signing-key.ts';

const hashes = { sha256, sha384 };

const curves = { 'P-256': nistCurve('P-256', p256), 'P-384': nistCurve('P-384', p384) };

/** The portable provider: audited JavaScript, with no use of OpenSSL. */
export const noble: CryptoProvider = {
  name: 'noble',

  hash: (name, ...parts) => hashes[name](concat(parts)),

  hmac: (name, key, ...parts) => hmac(hashes[name], key, concat(parts)),

  aead(name, key) {
    const cipher = name === 'chacha20-poly1305' ? chacha20poly1305 : gcm;
    const seal: Aead['seal'] = (nonce, plaintext, associated) =>
      cipher(key, nonce, associated).encrypt(plaintext);
    return {
      seal,
      sealInPieces: (nonce, plaintext, associated) => [seal(nonce, plaintext, associated)],
      open: (nonce, sealed, associated) =>
        unlessRefused(() => cipher(key, nonce, associated).decrypt(sealed)),
    };
  },

  ed25519: (seed) => ({
    publicKey: ed25519.getPublicKey(seed),
    sign: (message) => ed25519.sign(message, seed),
  }),

  // With the key and R both of prime order, noble's cofactored equation equals OpenSSL's.
  verifyEd25519: (publicKey, message, signature) =>
    unlessRefused(() => ed25519.verify(signature, message, publicKey, { zip215: false })) ===
      true &&
    isSigningKey(publicKey) &&
    nobleEdwards.isPoint(signature.subarray(0, 32)),

  x25519: (secret) => ({
    publicKey: x25519.getPublicKey(secret),
    agree: (otherKey) => unlessRefused(() => x25519.getSharedSecret(secret, otherKey)),
  }),

  p256: curves['P-256'].ecdh,

  ecdsa: (secret) => curves['P-256'].ecdsa('sha256', secret),

  verifyEcdsa: (publicKey, message, signature) =>
    curves['P-256'].verify('sha256', publicKey, message, signature),

  curves,
};

function nistCurve(name: CurveName, curve: typeof p256): NistCurve {
  // We hash the message, as noble would always take the curve's own hash.
  const options = { format: 'der', prehash: false } as const;
  return {
    ecdh: (secret) => ({
      publicKey: curve.getPublicKey(secret, false),
      agree: (otherKey) =>
        isUncompressed(name, otherKey)
          ? unlessRefused(() => curve.getSharedSecret(secret, otherKey).subarray(1))
          : undefined,
    }),

    ecdsa: (hash, secret) => ({
      publicKey: curve.getPublicKey(secret, false),
      sign: (message) => curve.sign(hashes[hash](message), secret, options),
    }),

    // TLS peers do not normalise S.
    verify: (hash, publicKey, message, signature) =>
      isUncompressed(name, publicKey) &&
      unlessRefused(() =>
        curve.verify(signature, hashes[hash](message), publicKey, { ...options, lowS: false }),
      ) === true,
  };
}
