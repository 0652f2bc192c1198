import {
  type CipherGCMTypes,
  createCipheriv,
  createDecipheriv,
  createHash,
  createHmac,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  type KeyObject,
  sign,
  verify,
} from 'node:crypto';
import { asBuffer, concat, sameBytes } from '../bytes.ts';
import { type Aead, type AeadName, aeadTagBytes, type CryptoProvider } from './provider.ts';
import { isSigningKey } from './signing-key.ts';

type Curve = 'Ed25519' | 'X25519';

const neutralPoint = Uint8Array.from({ length: 32 }, (_, index) => (index === 0 ? 1 : 0));

/** The default provider: OpenSSL, through `node:crypto`. */
export const native: CryptoProvider = {
  name: 'native',

  hash(name, ...parts) {
    const hash = createHash(name);
    for (const part of parts) hash.update(part);
    return hash.digest();
  },

  hmac(name, key, ...parts) {
    const hmac = createHmac(name, key);
    for (const part of parts) hmac.update(part);
    return hmac.digest();
  },

  aead,

  ed25519(seed) {
    const key = importPrivate('Ed25519', seed);
    return { publicKey: exportPublic(key), sign: (message) => sign(null, message, key) };
  },

  verifyEd25519(publicKey, message, signature) {
    if (publicKey.length !== 32 || signature.length !== 64) return false;
    if (sameBytes(signature.subarray(0, 32), neutralPoint)) return false;
    const key = importPublic('Ed25519', publicKey);
    return verify(null, message, key, signature) && isSigningKey(publicKey);
  },

  x25519(secret) {
    const privateKey = importPrivate('X25519', secret);
    return {
      publicKey: exportPublic(privateKey),
      agree(otherKey) {
        try {
          return diffieHellman({ privateKey, publicKey: importPublic('X25519', otherKey) });
        } catch {
          return undefined;
        }
      },
    };
  },
};

function aead(name: AeadName, key: Uint8Array): Aead {
  // Node's typings list ChaCha20-Poly1305 apart, but it has GCM's interface.
  const algorithm = name as CipherGCMTypes;
  const options = { authTagLength: aeadTagBytes };
  return {
    seal(nonce, plaintext, associated) {
      const cipher = createCipheriv(algorithm, key, nonce, options).setAAD(associated);
      return concat([cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
    },
    open(nonce, sealed, associated) {
      if (sealed.length < aeadTagBytes) return undefined;
      const decipher = createDecipheriv(algorithm, key, nonce, options).setAAD(associated);
      decipher.setAuthTag(sealed.subarray(-aeadTagBytes));
      const plaintext = decipher.update(sealed.subarray(0, -aeadTagBytes));
      try {
        decipher.final();
        return plaintext;
      } catch {
        return undefined;
      }
    },
  };
}

// JWK is over ten times faster to import than DER.
function importPublic(crv: Curve, key: Uint8Array): KeyObject {
  const x = asBuffer(key).toString('base64url');
  return createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv, x } });
}

// Node wants `x` to be present, but derives the public key from `d`.
function importPrivate(crv: Curve, secret: Uint8Array): KeyObject {
  const d = asBuffer(secret).toString('base64url');
  return createPrivateKey({ format: 'jwk', key: { kty: 'OKP', crv, d, x: '' } });
}

function exportPublic(key: KeyObject): Uint8Array {
  return Buffer.from(createPublicKey(key).export({ format: 'jwk' }).x ?? '', 'base64url');
}
