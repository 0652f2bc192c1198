// ristretto255, as Pedersen commitments need it. The dashboard's page uses this too, and has no Buffer.
import { ristretto255, ristretto255_hasher } from '@noble/curves/ed25519.js';
import { split, utf8 } from '../bytes.ts';
import { type Group, unlessRefused } from './provider.ts';

type Point = InstanceType<typeof ristretto255.Point>;

export const pointBytes = 32;
const { BASE, ZERO } = ristretto255.Point;
let secondGenerator: Point | undefined;

/** Hashed to the curve, so that nobody knows its logarithm. Its table is built on first use. */
export function generatorH(): Point {
  secondGenerator ??= ristretto255_hasher
    .hashToCurve(utf8('pedersen generator H'), { DST: 'hushbus/1/ristretto255' })
    .precompute(6);
  return secondGenerator;
}

export function isIdentity(point: Uint8Array): boolean {
  return point.every((byte) => byte === 0);
}

/** In BigInt arithmetic, whose time depends on the scalars. */
export const nobleGroup: Group = {
  arePoints: (points) => unlessRefused(() => decode(points)) !== undefined,

  commit(value, blinding) {
    const times = (point: Point, scalar: bigint) => (scalar === 0n ? ZERO : point.multiply(scalar));
    return encode([times(BASE, value).add(times(generatorH(), blinding))]);
  },

  add(points, others) {
    const addends = unlessRefused(() => decode(others));
    return addends && encode(decode(points).map((point, k) => point.add(addends[k] ?? ZERO)));
  },

  scale: (points, factor) => encode(decode(points).map((point) => point.multiplyUnsafe(factor))),

  evaluate: (points, x) =>
    encode([decode(points).reduceRight((sum, point) => timesSmall(sum, x).add(point))]),
};

/** Decoding costs twenty additions, and the same points are often evaluated again. */
const decoded = new WeakMap<Uint8Array, Point[]>();

/** Every renewal commits to zero, which needs no square root in either direction. */
function decode(bytes: Uint8Array): Point[] {
  const one = (point: Uint8Array) =>
    point.length === pointBytes && isIdentity(point) ? ZERO : ristretto255.Point.fromBytes(point);
  const points = decoded.get(bytes) ?? split(bytes, pointBytes).map(one);
  decoded.set(bytes, points);
  return points;
}

function encode(points: Point[]): Uint8Array {
  const bytes = new Uint8Array(points.length * pointBytes);
  for (const [k, point] of points.entries())
    if (!point.is0()) bytes.set(point.toBytes(), k * pointBytes);
  return bytes;
}

/** Double and add, which beats a windowed multiplication at this size. Both inputs are public. */
export function timesSmall<P extends { double(): P; add(other: P): P; subtract(other: P): P }>(
  point: P,
  factor: number,
): P {
  if (factor <= 1) return factor === 1 ? point : point.subtract(point);
  const doubled = timesSmall(point, factor >>> 1).double();
  return factor & 1 ? doubled.add(point) : doubled;
}
