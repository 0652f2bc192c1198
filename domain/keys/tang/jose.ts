// Tang's messages: points as JSON Web Keys (RFC 7517), and a signed advertisement (RFC 7515).

import { createHash, createPublicKey, type KeyObject, sign } from 'node:crypto';
import { p256 } from '@noble/curves/nist.js';
import * as v from 'valibot';
import { asBuffer, utf8 } from '../../bytes.ts';
import { base64url, pointJwk } from '../../crypto/jwk.ts';
import { native } from '../../crypto/native.ts';
import { compressed, p256Curve, uncompressed } from '../../crypto/p256.ts';
import { unlessRefused } from '../../crypto/provider.ts';

type PublicJwk = Partial<Record<'crv' | 'kty' | 'x' | 'y', string>>;

/** The last character holds two spare bits, which must be zero. */
const coordinate = v.pipe(v.string(), v.regex(/^[\w-]{42}[AEIMQUYcgkosw048]$/));
const requestSchema = v.object({
  kty: v.literal('EC'),
  crv: v.literal('P-256'),
  x: coordinate,
  y: coordinate,
  alg: v.optional(v.literal('ECMR')),
});

/** A key's public half, and also an answer to a request. `point` is compressed. */
export function exchangeJwk(point: Uint8Array) {
  return { alg: 'ECMR', ...pointJwk('P-256', uncompressed(point)), key_ops: ['deriveKey'] };
}

/** The whole key, as a file in a Tang server's folder has it. */
export function privateJwkOf(scalar: bigint): string {
  const d = base64url(p256.Point.Fn.toBytes(scalar));
  return `${JSON.stringify({ ...exchangeJwk(p256Curve(native).times(scalar)), d })}\n`;
}

/** The compressed point in the body of a request, or why there is none. */
export function pointIn(body: Uint8Array): Uint8Array | string {
  const json: unknown = unlessRefused(() => JSON.parse(asBuffer(body).toString()));
  if (!v.is(requestSchema, json)) return 'the body is not a JSON Web Key for ECMR on P-256';
  const point = compressed(Buffer.from(json.x, 'base64url'), Buffer.from(json.y, 'base64url'));
  return point ?? 'the point is not on P-256';
}

/** RFC 7638. */
export function thumbprintOf({ crv, kty, x, y }: PublicJwk, hash = 'sha256') {
  return createHash(hash).update(JSON.stringify({ crv, kty, x, y })).digest('base64url');
}

/** An older clevis names a key by SHA-1. That only finds the key, and proves nothing. */
export function hasThumbprint(jwk: PublicJwk, id: string | undefined): boolean {
  return ['sha256', 'sha1'].some((hash) => thumbprintOf(jwk, hash) === id);
}

export function verifyingJwk(signer: KeyObject) {
  const { crv, kty, x, y } = createPublicKey(signer).export({ format: 'jwk' });
  return { alg: 'ES256', kty, crv, x, y, key_ops: ['verify'] };
}

/** `signer` is the gateway's own key on P-256. */
export function advertisement(signer: KeyObject, point: Uint8Array) {
  const encoded = (value: object) => base64url(utf8(JSON.stringify(value)));
  const header = encoded({ alg: 'ES256', cty: 'jwk-set+json' });
  const payload = encoded({ keys: [exchangeJwk(point), verifyingJwk(signer)] });
  const options = { key: signer, dsaEncoding: 'ieee-p1363' } as const;
  const signature = base64url(sign('sha256', utf8(`${header}.${payload}`), options));
  return { payload, protected: header, signature };
}
