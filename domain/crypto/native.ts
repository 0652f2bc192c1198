import {
  type CipherGCMTypes,
  constants,
  createCipheriv,
  createDecipheriv,
  createECDH,
  createHash,
  createHmac,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  generateKeyPairSync,
  hash as hashAtOnce,
  type KeyObject,
  sign,
  verify,
} from 'node:crypto';
import { asBuffer, concat, concatAlone, fromHex, sameBytes } from '../bytes.ts';
import { base64url, pointJwk } from './jwk.ts';
import { cachedByKey } from './key-cache.ts';
import {
  type Aead,
  type AeadName,
  aeadTagBytes,
  type CryptoProvider,
  type CurveName,
  isUncompressed,
  type KeyAgreement,
  type NistCurve,
  type RsaScheme,
  unlessRefused,
} from './provider.ts';
import { isSigningKey } from './signing-key.ts';
import { nativeEdwards, nativeGroup, sodiumX25519 } from './sodium.ts';

type Curve = 'Ed25519' | 'X25519';

/** What precedes the 32 bytes of a private key in PKCS#8 (RFC 8410, section 7). */
const pkcs8Prefixes = {
  Ed25519: fromHex('302e020100300506032b657004220420'),
  X25519: fromHex('302e020100300506032b656e04220420'),
};

const neutralPoint = Uint8Array.from({ length: 32 }, (_, index) => (index === 0 ? 1 : 0));

const digestBytes = { sha256: 32, sha384: 48, sha512: 64 };

/** Importing a key can cost more than verifying with it, and the same peers come back. */
const maxCachedKeys = 256;

const curves = {
  'P-256': nistCurve('P-256', 'prime256v1'),
  'P-384': nistCurve('P-384', 'secp384r1'),
};

/** The default provider: OpenSSL, through `node:crypto`, and libsodium for ristretto255. */
export const native: CryptoProvider = {
  name: 'native',

  hash(name, ...parts) {
    if (parts.length === 1 && parts[0]) return fromLatin1(hashAtOnce(name, parts[0], 'binary'));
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
    return verify(null, message, importEd25519(publicKey), signature) && isSigningKey(publicKey);
  },

  x25519(secret) {
    const privateKey = importPrivate('X25519', secret);
    return x25519With(privateKey, exportPublic(privateKey));
  },

  generateX25519() {
    // Exporting a generated key afterwards can deadlock Node, if it collects garbage meanwhile.
    const options = { publicKeyEncoding: { format: 'jwk' } };
    const { privateKey, publicKey } = generateKeyPairSync('x25519', options);
    return x25519With(privateKey, pointOf(publicKey));
  },

  p256: curves['P-256'].ecdh,

  ecdsa: (secret) => curves['P-256'].ecdsa('sha256', secret),

  verifyEcdsa: (publicKey, message, signature) =>
    curves['P-256'].verify('sha256', publicKey, message, signature),

  curves,

  get quickX25519() {
    return sodiumX25519();
  },
  get edwards() {
    return nativeEdwards();
  },
  get group() {
    return nativeGroup();
  },

  rsa: {
    signer(pkcs8) {
      const key = createPrivateKey({ key: asBuffer(pkcs8), format: 'der', type: 'pkcs8' });
      return (scheme, message) => sign(scheme.hash, message, padded(key, scheme));
    },
    bits: (spki) => unlessRefused(() => importSpki(spki).asymmetricKeyDetails?.modulusLength) ?? 0,
    permits(spki, { hash }) {
      const details = unlessRefused(() => importSpki(spki).asymmetricKeyDetails);
      const { hashAlgorithm = hash, saltLength: leastSaltBytes = 0 } = details ?? {};
      return hashAlgorithm === hash && leastSaltBytes <= digestBytes[hash];
    },
    verify: (spki, scheme, message, signature) =>
      unlessRefused(() =>
        verify(scheme.hash, message, padded(importSpki(spki), scheme), signature),
      ) === true,
  },
};

function x25519With(privateKey: KeyObject, publicKey: Uint8Array): KeyAgreement {
  return {
    publicKey,
    agree: (otherKey) =>
      unlessRefused(() =>
        diffieHellman({ privateKey, publicKey: importPublic('X25519', otherKey) }),
      ),
  };
}

function nistCurve(name: CurveName, opensslName: string): NistCurve {
  const importPoint = cachedByKey(maxCachedKeys, (point) =>
    createPublicKey({ format: 'jwk', key: pointJwk(name, point) }),
  );
  const ecdh: NistCurve['ecdh'] = (secret) => {
    const key = createECDH(opensslName);
    key.setPrivateKey(secret);
    return {
      publicKey: key.getPublicKey(),
      agree: (otherKey) =>
        isUncompressed(name, otherKey)
          ? unlessRefused(() => key.computeSecret(otherKey))
          : undefined,
    };
  };

  return {
    ecdh,
    ecdsa(hash, secret) {
      const { publicKey } = ecdh(secret);
      const jwk = { ...pointJwk(name, publicKey), d: base64url(secret) };
      const key = createPrivateKey({ format: 'jwk', key: jwk });
      return { publicKey, sign: (message) => sign(hash, message, key) };
    },
    verify: (hash, publicKey, message, signature) =>
      isUncompressed(name, publicKey) &&
      unlessRefused(() => verify(hash, message, importPoint(publicKey), signature)) === true,
  };
}

function aead(name: AeadName, key: Uint8Array): Aead {
  // Node's typings list ChaCha20-Poly1305 apart, but it has GCM's interface.
  const algorithm = name as CipherGCMTypes;
  const options = name === 'chacha20-poly1305' ? { authTagLength: aeadTagBytes } : undefined;
  const sealInPieces: Aead['sealInPieces'] = (nonce, plaintext, associated) => {
    const cipher = createCipheriv(algorithm, key, nonce, options).setAAD(associated);
    const ciphertext = cipher.update(plaintext);
    cipher.final();
    return [ciphertext, cipher.getAuthTag()];
  };
  return {
    sealInPieces,
    seal: (nonce, plaintext, associated) => concat(sealInPieces(nonce, plaintext, associated)),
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
  return createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv, x: base64url(key) } });
}

// A private JWK must hold the public key too, which is what we have yet to compute.
function importPrivate(curve: Curve, secret: Uint8Array): KeyObject {
  // OpenSSL would ignore what follows.
  if (secret.length !== 32) throw new RangeError(`an ${curve} secret has 32 bytes`);
  const key = asBuffer(concatAlone([pkcs8Prefixes[curve], secret]));
  try {
    return createPrivateKey({ key, format: 'der', type: 'pkcs8' });
  } finally {
    key.fill(0);
  }
}

function exportPublic(key: KeyObject): Uint8Array {
  return pointOf(key.export({ format: 'jwk' }));
}

function pointOf(jwk: object): Uint8Array {
  return Buffer.from('x' in jwk ? String(jwk.x) : '', 'base64url');
}

/** Node returns a digest as text six times faster than as a Buffer. */
function fromLatin1(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

const importEd25519 = cachedByKey(maxCachedKeys, (key) => importPublic('Ed25519', key));

const importSpki = cachedByKey(maxCachedKeys, (spki) =>
  createPublicKey({ key: asBuffer(spki), format: 'der', type: 'spki' }),
);

function padded(key: KeyObject, { padding }: RsaScheme) {
  if (padding === 'pkcs1') return { key, padding: constants.RSA_PKCS1_PADDING };
  const saltLength = constants.RSA_PSS_SALTLEN_DIGEST;
  return { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength };
}
