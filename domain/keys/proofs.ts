// Two proofs of knowledge, each a Schnorr protocol with a Fiat-Shamir challenge. A key's commitments
// and its curve have the same order, so one response serves an equation in each.

import { bytesToNumberLE } from '@noble/curves/utils.js';
import { concat, split, utf8 } from '../bytes.ts';
import type { CryptoProvider, Random } from '../crypto/provider.ts';
import { required } from '../errors.ts';
import { fieldOf, type GroupName, groupOf, pointBytesOf } from '../sharing/group.ts';
import { encodeScalar, lagrangeWeights, type Share, scalarBytes } from '../sharing/polynomial.ts';
import { curveOf } from './curve.ts';

/** A point, a challenge and two responses. */
export const provedShareBytes = (group?: GroupName) => pointBytesOf(group) + 3 * scalarBytes;
/** A point, a challenge and one response. */
export const provedProductBytes = (group?: GroupName) => pointBytesOf(group) + 2 * scalarBytes;

export interface Prover {
  readonly crypto: CryptoProvider;
  readonly random: Random;
}

/** X = x B, with a proof that x is the value in the Pedersen commitment x G + r H (Okamoto). */
export function proveShare(
  me: Prover,
  context: string,
  { value, blinding }: Share,
  group?: GroupName,
): Uint8Array {
  const [{ commit }, { times }, field] = [
    groupOf(me.crypto, group),
    curveOf(me.crypto, group),
    fieldOf(group),
  ];
  const statement = [commit(value, blinding), times(value)] as const;
  const tag = `share/${context}`;
  const k = field.create(nonce(me, value, tag, statement));
  const l = field.create(nonce(me, blinding, tag, statement));
  const c = field.create(challenge(me.crypto, tag, ...statement, commit(k, l), times(k)));
  const scalars = [c, field.add(k, field.mul(c, value)), field.add(l, field.mul(c, blinding))];
  return concat([statement[1], ...scalars.map(encodeScalar)]);
}

/** X, if the proof holds. */
export function openProvedShare(
  crypto: CryptoProvider,
  context: string,
  commitment: Uint8Array,
  proved: Uint8Array,
  group?: GroupName,
): Uint8Array | undefined {
  const [pedersen, { times, add }, field] = [
    groupOf(crypto, group),
    curveOf(crypto, group),
    fieldOf(group),
  ];
  const { point, scalars: [c, z, w] = [] } =
    parse(crypto, proved, provedShareBytes(group), group) ?? {};
  if (!point || c === undefined || z === undefined || w === undefined) return undefined;

  const minusC = field.neg(c);
  const first = required(
    pedersen.add(pedersen.commit(z, w), pedersen.scale(commitment, minusC)),
    'a sum',
  );
  const second = add(times(z), times(minusC, point));
  const expected = challenge(crypto, `share/${context}`, commitment, point, first, second);
  return field.create(expected) === c ? point : undefined;
}

/** x E, with a proof that it has the same logarithm as X = x B (Chaum and Pedersen). */
export function proveProduct(
  me: Prover,
  context: string,
  x: bigint,
  base: Uint8Array,
  group?: GroupName,
): Uint8Array {
  const [{ times }, field] = [curveOf(me.crypto, group), fieldOf(group)];
  const statement = [times(x), base, times(x, base)] as const;
  const tag = `product/${context}`;
  const k = field.create(nonce(me, x, tag, statement));
  const c = field.create(challenge(me.crypto, tag, ...statement, times(k), times(k, base)));
  return concat([statement[2], ...[c, field.add(k, field.mul(c, x))].map(encodeScalar)]);
}

/** x E, if the proof holds. `verifying` is X, and `base` is E. */
export function openProvedProduct(
  crypto: CryptoProvider,
  context: string,
  { verifying, base }: Record<'verifying' | 'base', Uint8Array>,
  proved: Uint8Array,
  group?: GroupName,
): Uint8Array | undefined {
  const [{ times, add }, field] = [curveOf(crypto, group), fieldOf(group)];
  const { point, scalars: [c, z] = [] } =
    parse(crypto, proved, provedProductBytes(group), group) ?? {};
  if (!point || c === undefined || z === undefined) return undefined;

  const first = add(times(z), times(field.neg(c), verifying));
  const second = add(times(z, base), times(field.neg(c), point));
  const expected = challenge(crypto, `product/${context}`, verifying, base, point, first, second);
  return field.create(expected) === c ? point : undefined;
}

/** From x_i P for t indices i, x P. */
export function interpolatePoints(
  crypto: CryptoProvider,
  points: ReadonlyMap<number, Uint8Array>,
  group?: GroupName,
): Uint8Array {
  const { times, add } = curveOf(crypto, group);
  const weights = lagrangeWeights([...points.keys()], 0, group);
  return [...points.values()]
    .map((point, k) => times(required(weights[k], 'a weight'), point))
    .reduce((sum, term) => add(sum, term));
}

function parse(crypto: CryptoProvider, proved: Uint8Array, length: number, group: GroupName) {
  const point = proved.subarray(0, pointBytesOf(group));
  if (proved.length !== length || !curveOf(crypto, group).isPoint(point)) return undefined;
  const scalars = split(proved.subarray(point.length), scalarBytes).map((each) =>
    bytesToNumberLE(each),
  );
  return scalars.every((scalar) => scalar < fieldOf(group).ORDER) ? { point, scalars } : undefined;
}

/** Reducing these 384 bits leaves a bias below 2^-128. The points have one size, and come last. */
function challenge(crypto: CryptoProvider, context: string, ...points: Uint8Array[]): bigint {
  return bytesToNumberLE(crypto.hash('sha384', utf8(`hushbus/2/proof/${context}\n`), ...points));
}

/**
 * 384 bits too. The secret goes in, with all that the challenge covers. So random bytes that are weak,
 * or that repeat, never give one nonce two challenges.
 */
function nonce(
  { crypto, random }: Prover,
  secret: bigint,
  context: string,
  statement: readonly Uint8Array[],
): bigint {
  const parts = [random(32), utf8(`${context}\n`), ...statement];
  return bytesToNumberLE(crypto.hmac('sha384', encodeScalar(secret), ...parts));
}
