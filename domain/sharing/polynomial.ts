// Shamir's scheme over the scalars of ristretto255, on pairs: a value and its blinding.
import { ristretto255 } from '@noble/curves/ed25519.js';
import { bytesToNumberLE } from '@noble/curves/utils.js';
import { concat, split } from '../bytes.ts';
import type { Random } from '../crypto/provider.ts';

const field = ristretto255.Point.Fn;

/** A point on the pair of polynomials (f, g). Their coefficients pair up in the same way. */
export interface Share {
  readonly value: bigint;
  readonly blinding: bigint;
}

/** Coefficients, from the constant up. */
export type Polynomial = readonly Share[];

export const shareBytes = 64;
export const zeroShare: Share = { value: 0n, blinding: 0n };

/** Reducing 512 bits leaves a bias below 2^-259. */
export function randomShare(random: Random): Share {
  const scalar = () => field.create(bytesToNumberLE(random(64)));
  return { value: scalar(), blinding: scalar() };
}

/** Uniform among the pairs with `threshold` coefficients that give `share` at `x`. */
export function polynomialThrough(
  x: number,
  share: Share,
  threshold: number,
  random: Random,
): Polynomial {
  const rest = Array.from({ length: threshold - 1 }, () => randomShare(random));
  const excess = evaluate([zeroShare, ...rest], x);
  return [add(share, scale(excess, field.neg(1n))), ...rest];
}

export function evaluate(polynomial: Polynomial, x: number): Share {
  const at = BigInt(x);
  return polynomial.reduceRight((sum, coefficient) => add(scale(sum, at), coefficient), zeroShare);
}

export function add(a: Share, b: Share): Share {
  return { value: field.add(a.value, b.value), blinding: field.add(a.blinding, b.blinding) };
}

/** The Lagrange weights that carry points at `indices` to `x`. Throws on a zero or a repeat. */
export function lagrangeWeights(indices: readonly number[], x: number): bigint[] {
  if (indices.includes(0) || new Set(indices).size !== indices.length) {
    throw new RangeError('share indices must be non-zero and distinct');
  }
  return indices.map((own) => {
    const others = indices.filter((other) => other !== own);
    const product = (from: number) =>
      others.reduce((result, other) => field.mul(result, field.create(BigInt(from - other))), 1n);
    return field.div(product(x), product(own));
  });
}

export function weightedSum(shares: readonly Share[], weights: readonly bigint[]): Share {
  return shares.reduce((sum, share, k) => add(sum, scale(share, weights[k] ?? 0n)), zeroShare);
}

/** The value at `x` of the polynomial through these shares, keyed by index. */
export function interpolate(shares: ReadonlyMap<number, Share>, x: number): Share {
  return weightedSum([...shares.values()], lagrangeWeights([...shares.keys()], x));
}

export function encodeScalar(scalar: bigint): Uint8Array {
  return field.toBytes(scalar);
}

export function encodeShares(shares: readonly Share[]): Uint8Array {
  return concat(shares.flatMap(({ value, blinding }) => [value, blinding].map(encodeScalar)));
}

/** Undefined unless these are exactly `count` shares, of canonical scalars. */
export function decodeShares(bytes: Uint8Array, count: number): Share[] | undefined {
  if (bytes.length !== count * shareBytes) return undefined;
  const shares = split(bytes, shareBytes).map((share) => ({
    value: bytesToNumberLE(share.subarray(0, 32)),
    blinding: bytesToNumberLE(share.subarray(32)),
  }));
  const canonical = ({ value, blinding }: Share) => value < field.ORDER && blinding < field.ORDER;
  return shares.every(canonical) ? shares : undefined;
}

function scale({ value, blinding }: Share, factor: bigint): Share {
  return { value: field.mul(value, factor), blinding: field.mul(blinding, factor) };
}
