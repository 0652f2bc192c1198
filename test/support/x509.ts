// An X.509 authority's terms, and what its users send to the clients.

import { native } from '../../domain/crypto/native.ts';
import { purposeOf } from '../../domain/keys/purposes/table.ts';
import { encodeCertificate } from '../../domain/keys/x509/certificate.ts';
import { ed25519KeyInfo } from '../../domain/keys/x509/envelope.ts';
import { newRoot } from '../../domain/keys/x509/root.ts';

// A simulated actor must not wait for a real file.
await purposeOf({ purpose: 'x509-ca' }).load();

export const x509Policy = {
  subject: 'Root',
  domains: ['example.com'],
  ipRanges: ['10.1.0.0/16', 'fd00::/8'],
  maxValidityMs: 7 * 86_400_000,
  intermediates: true,
};

export const keyInfoOf = (fill) => ed25519KeyInfo(native.ed25519(Buffer.alloc(32, fill)).publicKey);

/** `now` is in seconds, here and below. */
export function rootInput(publicKey, now, user = 'user-1') {
  const { terms, issuer } = newRoot(publicKey, x509Policy, now);
  return encodeCertificate(native, terms, issuer, user);
}

/** A certificate of ten minutes for web.example.com, unless `fields` say otherwise. */
export function leafInput(publicKey, now, { user = 'user-1', ...fields } = {}) {
  const { names = ['web.example.com'] } = fields;
  const usual = { kind: 'tls', subject: names[0], key: keyInfoOf(1), names };
  const terms = { ...usual, validAfter: now, validBefore: now + 600, ...fields };
  return encodeCertificate(native, terms, newRoot(publicKey, x509Policy, 0).issuer, user);
}

export const intermediate = {
  kind: 'intermediate',
  subject: 'Vault',
  names: [...x509Policy.domains, ...x509Policy.ipRanges],
};
