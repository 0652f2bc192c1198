// Shamir's scheme over the scalars of a group, on pairs: a value and its blinding.
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js';
import { concat, split } from '../bytes.ts';
import type { Random } from '../crypto/provider.ts';
import { fieldOf, type GroupName } from './group.ts';

/** A point on the pair of polynomials (f, g). Their coefficients pair up in the same way. */
export interface Share {
  readonly value: bigint;
  readonly blinding: bigint;
}

/** Coefficients, from the constant up. */
export type Polynomial = readonly Share[];

/** In both groups. A scalar is little-endian. */
export const scalarBytes = 32;
export const shareBytes = 2 * scalarBytes;
export const zeroShare: Share = { value: 0n, blinding: 0n };

/** Reducing 512 bits leaves a bias below 2^-256. */
export function randomShare(random: Random, group?: GroupName): Share {
  const scalar = () => fieldOf(group).create(bytesToNumberLE(random(64)));
  return { value: scalar(), blinding: scalar() };
}

/** Uniform among the pairs with `threshold` coefficients that give `share` at `x`. */
export function polynomialThrough(
  x: number,
  share: Share,
  threshold: number,
  random: Random,
  group?: GroupName,
): Polynomial {
  const rest = Array.from({ length: threshold - 1 }, () => randomShare(random, group));
  const excess = evaluate([zeroShare, ...rest], x, group);
  return [add(share, scale(excess, fieldOf(group).neg(1n), group), group), ...rest];
}

export function evaluate(polynomial: Polynomial, x: number, group?: GroupName): Share {
  const at = BigInt(x);
  return polynomial.reduceRight(
    (sum, coefficient) => add(scale(sum, at, group), coefficient, group),
    zeroShare,
  );
}

export function add(a: Share, b: Share, group?: GroupName): Share {
  const field = fieldOf(group);
  return { value: field.add(a.value, b.value), blinding: field.add(a.blinding, b.blinding) };
}

/** The Lagrange weights that carry points at `indices` to `x`. Throws on a zero or a repeat. */
export function lagrangeWeights(
  indices: readonly number[],
  x: number,
  group?: GroupName,
): bigint[] {
  if (indices.includes(0) || new Set(indices).size !== indices.length) {
    throw new RangeError('share indices must be non-zero and distinct');
  }
  const field = fieldOf(group);
  return indices.map((own) => {
    const others = indices.filter((other) => other !== own);
    const product = (from: number) =>
      others.reduce((result, other) => field.mul(result, field.create(BigInt(from - other))), 1n);
    return field.div(product(x), product(own));
  });
}

export function weightedSum(
  shares: readonly Share[],
  weights: readonly bigint[],
  group?: GroupName,
): Share {
  return shares.reduce(
    (sum, share, k) => add(sum, scale(share, weights[k] ?? 0n, group), group),
    zeroShare,
  );
}

/** The value at `x` of the polynomial through these shares, keyed by index. */
export function interpolate(
  shares: ReadonlyMap<number, Share>,
  x: number,
  group?: GroupName,
): Share {
  return weightedSum([...shares.values()], lagrangeWeights([...shares.keys()], x, group), group);
}

export function encodeScalar(scalar: bigint): Uint8Array {
  return numberToBytesLE(scalar, scalarBytes);
}

export function encodeShares(shares: readonly Share[]): Uint8Array {
  return concat(shares.flatMap(({ value, blinding }) => [value, blinding].map(encodeScalar)));
}

/** Undefined unless this is exactly one share, of canonical scalars. */
export function decodeShare(bytes: Uint8Array, group?: GroupName): Share | undefined {
  if (bytes.length !== shareBytes) return undefined;
  const [value = 0n, blinding = 0n] = split(bytes, scalarBytes).map((each) =>
    bytesToNumberLE(each),
  );
  const { ORDER } = fieldOf(group);
  return value < ORDER && blinding < ORDER ? { value, blinding } : undefined;
}

function scale({ value, blinding }: Share, factor: bigint, group: GroupName): Share {
  const field = fieldOf(group);
  return { value: field.mul(value, factor), blinding: field.mul(blinding, factor) };
}
