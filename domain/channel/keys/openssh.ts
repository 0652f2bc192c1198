// Keys in OpenSSH's formats: RFC 4253 section 6.6, RFC 5656, RFC 8709, and its PROTOCOL.key.
import { createPrivateKey, createPublicKey, type JsonWebKey, type KeyObject } from 'node:crypto';
import { bytesToNumberBE, numberToBytesBE, numberToVarBytesBE } from '@noble/curves/utils.js';
import { ByteReader } from '../../byte-reader.ts';
import { base64url, pointJwk } from '../../crypto/jwk.ts';
import { type CurveName, scalarBytes, unlessRefused } from '../../crypto/provider.ts';
import { quoted } from '../../text.ts';
import { misuse } from '../settings.ts';

const magic = 'openssh-key-v1\0';

const curves = new Map<string, CurveName>([
  ['ecdsa-sha2-nistp256', 'P-256'],
  ['ecdsa-sha2-nistp384', 'P-384'],
]);

/** Throws a usage error for another kind of key, and any other error if it is damaged. */
export function sshPublicKey(bytes: Uint8Array): KeyObject {
  const reader = new ByteReader(bytes);
  const type = text(reader);
  const key =
    type === 'ssh-rsa'
      ? { kty: 'RSA', e: jwkNumber(number(reader)), n: jwkNumber(number(reader)) }
      : publicPoint(type, reader);
  return createPublicKey({ format: 'jwk', key });
}

/** Undefined if the key is encrypted. Throws as `sshPublicKey` does. */
export function sshPrivateKey(bytes: Uint8Array): KeyObject | undefined {
  const { file, header } = opened(bytes);
  if (header.cipher !== 'none') return undefined;
  if (header.keys !== 1) file.refuse();

  const publicKey = sshPublicKey(field(file));
  const reader = new ByteReader(field(file));
  const [check, sameCheck] = [reader.uint(4), reader.uint(4)];
  const key = createPrivateKey({ format: 'jwk', key: privateJwk(text(reader), reader) });
  if (check !== sameCheck || !createPublicKey(key).equals(publicKey)) file.refuse();
  return key;
}

export function isEncryptedSshKey(bytes: Uint8Array): boolean {
  return (unlessRefused(() => opened(bytes).header.cipher) ?? 'none') !== 'none';
}

/** Of a private key, which need not be decrypted for this. Throws if it is damaged. */
export function sshKeyTypeOf(bytes: Uint8Array): string {
  return text(new ByteReader(field(opened(bytes).file)));
}

function opened(bytes: Uint8Array) {
  const file = new ByteReader(bytes);
  if (file.bytes(magic.length).toString() !== magic) file.refuse();
  const header = {
    cipher: text(file),
    kdf: text(file),
    kdfOptions: field(file),
    keys: file.uint(4),
  };
  return { file, header };
}

function publicPoint(type: string, reader: ByteReader): JsonWebKey {
  if (type === 'ssh-ed25519') return { kty: 'OKP', crv: 'Ed25519', x: base64url(field(reader)) };

  const curve =
    curves.get(type) ??
    misuse(
      `the key must be Ed25519, ECDSA on P-256 or P-384, or RSA, not ${quoted(type.slice(0, 64))}`,
    );
  if (!type.endsWith(text(reader))) reader.refuse();
  return pointJwk(curve, field(reader));
}

function privateJwk(type: string, reader: ByteReader): JsonWebKey {
  if (type === 'ssh-rsa') return privateRsaJwk(reader);

  const point = publicPoint(type, reader);
  const curve = curves.get(type);
  // Ed25519's field holds the seed, then the public key again.
  const secret = curve
    ? numberToBytesBE(number(reader), scalarBytes[curve])
    : field(reader).subarray(0, 32);
  return { ...point, d: base64url(secret) };
}

/** JWK also wants the two reduced exponents, which OpenSSH does not store. */
function privateRsaJwk(reader: ByteReader): JsonWebKey {
  const next = () => number(reader);
  const [n, e, d, qi, p, q] = [next(), next(), next(), next(), next(), next()];
  const numbers = Object.entries({ n, e, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi });
  return {
    kty: 'RSA',
    ...Object.fromEntries(numbers.map(([name, value]) => [name, jwkNumber(value)])),
  };
}

function field(reader: ByteReader): Buffer {
  return reader.vector(4);
}

function text(reader: ByteReader): string {
  return field(reader).toString();
}

function number(reader: ByteReader): bigint {
  return bytesToNumberBE(field(reader));
}

function jwkNumber(value: bigint): string {
  return base64url(numberToVarBytesBE(value));
}
