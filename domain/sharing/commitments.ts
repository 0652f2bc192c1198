// Pedersen commitments on ristretto255. The dashboard's page decodes them too, and has no Buffer.
import { ristretto255, ristretto255_hasher } from '@noble/curves/ed25519.js';
import { equalBytes } from '@noble/curves/utils.js';
import { concat, split, utf8 } from '../bytes.ts';
import { unlessRefused } from '../crypto/provider.ts';
import { required } from '../errors.ts';
import type { Share } from './polynomial.ts';

export type Point = InstanceType<typeof ristretto255.Point>;

/** One point for each pair of coefficients, from the constant up. */
export type Commitments = readonly Point[];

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

export function commit({ value, blinding }: Share): Point {
  const times = (point: Point, scalar: bigint) => (scalar === 0n ? ZERO : point.multiply(scalar));
  return times(BASE, value).add(times(generatorH(), blinding));
}

/** The commitment to the share at `index`, by Horner's rule. */
export function commitmentAt(commitments: Commitments, index: number): Point {
  if (index === 0) return commitments[0] ?? ZERO;
  return commitments.reduceRight((sum, point) => timesSmall(sum, index).add(point));
}

export function isValidShare(commitments: Commitments, index: number, share: Share): boolean {
  return commit(share).equals(commitmentAt(commitments, index));
}

/** The commitments to the sum of several polynomials of one degree, each times its weight. */
export function sumCommitments(
  terms: readonly Commitments[],
  weights?: readonly bigint[],
): Commitments {
  const scaled = terms.map((term, k) => {
    const weight = weights?.[k];
    return weight === undefined ? term : term.map((point) => point.multiplyUnsafe(weight));
  });
  return scaled.reduce((sum, term) =>
    sum.map((point, k) => point.add(required(term[k], 'a commitment'))),
  );
}

/** State holds points as bytes. Decoding costs twenty additions, so each is decoded once. */
const decoded = new WeakMap<Uint8Array, Commitments>();

/** A contributor meets its own commitments again, in other memory, when they come from the log. */
let lastEncoded: Uint8Array = new Uint8Array();

/** Every renewal commits to zero, which needs no square root in either direction. */
const zeroBytes = new Uint8Array(pointBytes);

export function encodePoints(points: Commitments): Uint8Array {
  lastEncoded = concat(points.map((point) => (point.is0() ? zeroBytes : point.toBytes())));
  decoded.set(lastEncoded, points);
  return lastEncoded;
}

/** Undefined unless every point is canonical. */
export function decodePoints(bytes: Uint8Array): Commitments | undefined {
  const points =
    decoded.get(bytes) ??
    (equalBytes(bytes, lastEncoded) ? decoded.get(lastEncoded) : undefined) ??
    unlessRefused(() => split(bytes, pointBytes).map(decodePoint));
  if (points) decoded.set(bytes, points);
  return points;
}

function decodePoint(bytes: Uint8Array): Point {
  return equalBytes(bytes, zeroBytes) ? ZERO : ristretto255.Point.fromBytes(bytes);
}

/** For points that the fold has already accepted. */
export function pointsOf(bytes: Uint8Array): Commitments {
  return required(decodePoints(bytes), 'a canonical point');
}

/** Double and add, which beats a windowed multiplication at this size. Both inputs are public. */
function timesSmall(point: Point, factor: number): Point {
  if (factor === 1) return point;
  const doubled = timesSmall(point, factor >>> 1).double();
  return factor & 1 ? doubled.add(point) : doubled;
}
