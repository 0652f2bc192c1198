// All that can be negotiated. Each table is in the default order of preference.
import type { AeadName, CurveName, HashName, RsaScheme } from '../crypto/provider.ts';

export type TlsRole = 'client' | 'server';
export type Version = (typeof versions)[number];
export type Suite = (typeof suites)[number];
export type NamedGroup = (typeof groups)[number];
export type Scheme = (typeof schemes)[number];
export type KeyForm = (typeof keyForms)[number];
export type KeyKind = Scheme['key'];
export type AlgorithmName = (Version | Suite | NamedGroup | Scheme | KeyForm)['name'];

export const tls13 = { name: 'TLSv1.3', code: 0x0304 } as const;
export const tls12 = { name: 'TLSv1.2', code: 0x0303 } as const;
export const versions = [tls13, tls12] as const;

export const suites = [
  // RFC 9150: authentic but readable. It is offered only where security is waived.
  suite13('TLS_SHA256_SHA256', 0xc0b4, 'none', 'sha256'),
  suite13('TLS_AES_128_GCM_SHA256', 0x1301, 'aes-128-gcm', 'sha256'),
  suite13('TLS_AES_256_GCM_SHA384', 0x1302, 'aes-256-gcm', 'sha384'),
  suite13('TLS_CHACHA20_POLY1305_SHA256', 0x1303, 'chacha20-poly1305', 'sha256'),
  suite12('TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256', 0xc02b, 'aes-128-gcm', 'sha256'),
  suite12('TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256', 0xc02f, 'aes-128-gcm', 'sha256'),
  suite12('TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384', 0xc02c, 'aes-256-gcm', 'sha384'),
  suite12('TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384', 0xc030, 'aes-256-gcm', 'sha384'),
  suite12('TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256', 0xcca9, 'chacha20-poly1305', 'sha256'),
  suite12('TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256', 0xcca8, 'chacha20-poly1305', 'sha256'),
] as const;

export const hybridGroup = { name: 'X25519MLKEM768', code: 0x11ec } as const;
export const x25519Group = { name: 'X25519', code: 0x001d } as const;
export const p256Group = { name: 'P-256', code: 0x0017 } as const;
export const p384Group = { name: 'P-384', code: 0x0018 } as const;
export const groups = [hybridGroup, x25519Group, p256Group, p384Group] as const;

export const schemes = [
  { name: 'ed25519', code: 0x0807, key: 'Ed25519' },
  { name: 'ecdsa_secp256r1_sha256', code: 0x0403, key: 'P-256', hash: 'sha256' },
  { name: 'ecdsa_secp384r1_sha384', code: 0x0503, key: 'P-384', hash: 'sha384' },
  rsaScheme('rsa_pss_rsae_sha256', 0x0804, 'RSA', 'pss', 'sha256'),
  rsaScheme('rsa_pss_rsae_sha384', 0x0805, 'RSA', 'pss', 'sha384'),
  rsaScheme('rsa_pss_rsae_sha512', 0x0806, 'RSA', 'pss', 'sha512'),
  rsaScheme('rsa_pss_pss_sha256', 0x0809, 'RSA-PSS', 'pss', 'sha256'),
  rsaScheme('rsa_pss_pss_sha384', 0x080a, 'RSA-PSS', 'pss', 'sha384'),
  rsaScheme('rsa_pss_pss_sha512', 0x080b, 'RSA-PSS', 'pss', 'sha512'),
  rsaScheme('rsa_pkcs1_sha256', 0x0401, 'RSA', 'pkcs1', 'sha256'),
  rsaScheme('rsa_pkcs1_sha384', 0x0501, 'RSA', 'pkcs1', 'sha384'),
  rsaScheme('rsa_pkcs1_sha512', 0x0601, 'RSA', 'pkcs1', 'sha512'),
] as const;

/** How a public key travels: RFC 7250's certificate types. */
export const x509 = { name: 'x509', code: 0 } as const;
export const rawKey = { name: 'raw-public-key', code: 2 } as const;
export const keyForms = [x509, rawKey] as const;

export const hashBytes = { sha256: 32, sha384: 48 } as const;

export function byCode<T extends { code: number }>(table: readonly T[], code: number | undefined) {
  return table.find((entry) => entry.code === code);
}

export function codesOf(entries: readonly { code: number }[]): number[] {
  return entries.map((entry) => entry.code);
}

export function otherRole(role: TlsRole): TlsRole {
  return role === 'client' ? 'server' : 'client';
}

/**
 * TLS 1.3 signs handshakes with RSA only under PSS (RFC 8446, section 4.4.3). In TLS 1.2 an ECDSA
 * scheme fixes the hash but not the curve (section 4.2.3).
 */
export function schemeFits(scheme: Scheme, key: KeyKind, version: Version): boolean {
  if (version === tls12) return scheme.key === key || (isCurve(scheme.key) && isCurve(key));
  return scheme.key === key && !('padding' in scheme && scheme.padding === 'pkcs1');
}

function isCurve(key: KeyKind): key is CurveName {
  return key === 'P-256' || key === 'P-384';
}

/** A TLS 1.2 suite fixes the server's kind of key; Ed25519 goes with ECDSA (RFC 8422). */
export function suiteFits(suite: Suite, key: KeyKind): boolean {
  return suite.version === tls13 || suite.name.includes('_RSA_') === key.startsWith('RSA');
}

export function versionName(code: number): string {
  if (code === 0x0002 || code === 0x0200) return 'SSL 2';
  if (code === 0x0300) return 'SSL 3';
  if (code > 0x0300 && code <= tls13.code) return `TLS 1.${code - 0x0301}`;
  return `the unknown version 0x${code.toString(16).padStart(4, '0')}`;
}

function suite13<Name extends string>(
  name: Name,
  code: number,
  cipher: AeadName | 'none',
  hash: HashName,
) {
  const keyBytes = cipher === 'aes-128-gcm' ? 16 : 32;
  const ivBytes = cipher === 'none' ? 32 : 12;
  const cipherBits = cipher === 'none' ? 0 : 8 * keyBytes;
  return { name, code, version: tls13, cipher, hash, keyBytes, ivBytes, cipherBits };
}

/** With GCM, only four bytes of the nonce come from the key block (RFC 5288). */
function suite12<Name extends string>(name: Name, code: number, cipher: AeadName, hash: HashName) {
  const ivBytes = cipher === 'chacha20-poly1305' ? 12 : 4;
  return { ...suite13(name, code, cipher, hash), version: tls12, ivBytes };
}

function rsaScheme<Name extends string>(
  name: Name,
  code: number,
  key: 'RSA' | 'RSA-PSS',
  padding: RsaScheme['padding'],
  hash: RsaScheme['hash'],
) {
  return { name, code, key, padding, hash };
}
