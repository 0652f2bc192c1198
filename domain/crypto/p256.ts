// P-256, as shares of a key need it. Points are compressed, and 33 zero bytes are the identity.
//
// Every multiplication is the provider's ECDH, which in OpenSSL takes constant time. The products are
// then added in BigInt arithmetic.

import { p256, p256_hasher } from '@noble/curves/nist.js';
import { concat, sameBytes, split, utf8 } from '../bytes.ts';
import { required } from '../errors.ts';
import { type CryptoProvider, type Group, type PrimeCurve, unlessRefused } from './provider.ts';
import { isIdentity, timesSmall } from './ristretto.ts';

type Point = InstanceType<typeof p256.Point>;

export const p256PointBytes = 33;
const { BASE, ZERO, Fn } = p256.Point;
let secondGenerator: Point | undefined;

export function p256Group(crypto: CryptoProvider): Group {
  return {
    arePoints: (points) => unlessRefused(() => decodeAll(points)) !== undefined,
    commit: (value, blinding) =>
      encode(multiply(crypto, value, BASE).add(multiply(crypto, blinding, generatorH()))),
    add(points, others) {
      const addends = unlessRefused(() => decodeAll(others));
      const sums = addends && decodeAll(points).map((point, k) => point.add(addends[k] ?? ZERO));
      return sums && concat(sums.map(encode));
    },
    scale: (points, factor) =>
      concat(decodeAll(points).map((point) => encode(multiply(crypto, factor, point)))),
    evaluate: evaluateOnP256,
  };
}

/** The group's `evaluate`. It needs no provider, so the dashboard's page can use it too. */
export function evaluateOnP256(points: Uint8Array, x: number): Uint8Array {
  return encode(decodeAll(points).reduceRight((sum, point) => timesSmall(sum, x).add(point)));
}

export function p256Curve(crypto: CryptoProvider): PrimeCurve {
  return {
    isPoint: (point) => unlessRefused(() => !decode(point).is0()) === true,
    times: (scalar, point) => encode(multiply(crypto, scalar, point ? decode(point) : BASE)),
    add: (point, other) => encode(decode(point).add(decode(other))),
  };
}

/** Undefined unless these coordinates are canonical, and a point of the curve. */
export function compressed(x: Uint8Array, y: Uint8Array): Uint8Array | undefined {
  if (x.length !== Fn.BYTES || y.length !== Fn.BYTES) return undefined;
  return unlessRefused(() => encode(p256.Point.fromBytes(concat([Uint8Array.of(4), x, y]))));
}

/** Throws on the identity, which has no coordinates. */
export function uncompressed(point: Uint8Array): Uint8Array {
  return decode(point).toBytes(false);
}

/**
 * ECDH gives only the x of k Q, which two points have. The right one is that which, added to k G,
 * has the x that ECDH gives for Q + G.
 */
function multiply(crypto: CryptoProvider, scalar: bigint, point: Point): Point {
  if (scalar === 0n || point.is0()) return ZERO;
  const key = crypto.p256(Fn.toBytes(scalar));
  const ofBase = p256.Point.fromBytes(key.publicKey);
  if (point.equals(BASE)) return ofBase;
  if (point.equals(BASE.negate())) return ofBase.negate();

  const xOf = (other: Point) => required(key.agree(other.toBytes(false)), 'a product');
  const even = decode(concat([Uint8Array.of(2), xOf(point)]));
  const sum = even.add(ofBase);
  const isRight = !sum.is0() && sameBytes(encode(sum).subarray(1), xOf(point.add(BASE)));
  return isRight ? even : even.negate();
}

/** Hashed to the curve (RFC 9380), so that nobody knows its logarithm. */
function generatorH(): Point {
  secondGenerator ??= p256_hasher.hashToCurve(utf8('pedersen generator H'), {
    DST: 'hushbus/3/P-256',
  });
  return secondGenerator;
}

function decode(point: Uint8Array): Point {
  if (point.length !== p256PointBytes) throw new RangeError('that is not a compressed point');
  return isIdentity(point) ? ZERO : p256.Point.fromBytes(point);
}

function decodeAll(points: Uint8Array): Point[] {
  return split(points, p256PointBytes).map(decode);
}

function encode(point: Point): Uint8Array {
  return point.is0() ? new Uint8Array(p256PointBytes) : point.toBytes(true);
}
