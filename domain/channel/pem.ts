import { createPrivateKey, createPublicKey, type KeyObject, X509Certificate } from 'node:crypto';
import { native } from '../crypto/native.ts';
import { type CryptoProvider, unlessRefused } from '../crypto/provider.ts';
import type { KeyKind } from './algorithms.ts';
import { minRsaBits } from './handshake/authentication.ts';
import {
  type Credential,
  certifiedIdentity,
  type Identity,
  keyKind,
  sameIdentity,
} from './identity.ts';
import { misuse } from './settings.ts';

/** Reads a certificate chain or a public key. Throws if it is neither, or the key is too weak. */
export function identityFromPem(pem: string): Identity {
  const identity = pem.includes('PUBLIC KEY-----')
    ? unlessRefused(() => identityOf(createPublicKey(pem)))
    : chainOf(pem);
  if (!identity) misuse('the text is neither a certificate nor a public key in PEM');
  if (
    kindOf(identity).startsWith('RSA') &&
    (native.rsa?.bits(identity.publicKey) ?? 0) < minRsaBits
  ) {
    misuse(`an RSA key needs at least ${minRsaBits} bits`);
  }
  return identity;
}

/**
 * Reads a private key, and the chain that carries it; without one, the key travels raw.
 * Throws if either is unreadable or they do not belong together.
 */
export function credentialFromPem(crypto: CryptoProvider, key: string, chain?: string): Credential {
  if (key.includes('ENCRYPTED')) misuse('the private key is encrypted: decrypt it first');
  const privateKey =
    unlessRefused(() => createPrivateKey(key)) ?? misuse('the key is not a private key in PEM');
  const raw = identityOf(createPublicKey(privateKey));

  const identity = chain === undefined ? raw : chainOf(chain);
  if (!identity) misuse('the certificate is not X.509 in PEM');
  if (!sameIdentity(identity, raw)) misuse('the certificate is for a different key');
  return { identity, sign: signerOf(crypto, kindOf(identity), privateKey) };
}

function signerOf(crypto: CryptoProvider, kind: KeyKind, key: KeyObject): Credential['sign'] {
  if (kind === 'Ed25519' || kind === 'P-256') {
    const secret = Buffer.from(key.export({ format: 'jwk' }).d ?? '', 'base64url');
    const signer = kind === 'Ed25519' ? crypto.ed25519(secret) : crypto.ecdsa(secret);
    return (message) => signer.sign(message);
  }

  const rsa = crypto.rsa ?? misuse(`the ${crypto.name} provider has no RSA: use the native one`);
  const sign = rsa.signer(key.export({ format: 'der', type: 'pkcs8' }));
  return (message, scheme) =>
    'padding' in scheme ? sign(scheme, message) : misuse(`RSA cannot sign as ${scheme.name}`);
}

function chainOf(pem: string): Identity | undefined {
  const blocks = pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
  return unlessRefused(() =>
    certifiedIdentity(blocks.map((block) => new X509Certificate(block).raw)),
  );
}

function identityOf(key: KeyObject): Identity {
  return { publicKey: key.export({ format: 'der', type: 'spki' }), certificates: [] };
}

function kindOf(identity: Identity): KeyKind {
  return keyKind(identity) ?? misuse('the key must be Ed25519, ECDSA on P-256, or RSA');
}
