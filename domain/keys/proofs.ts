// Two proofs of knowledge, each a Schnorr protocol with a Fiat-Shamir challenge. ristretto255 and
// Ed25519's subgroup have the same order, so one response serves an equation in each.

import { ed25519 } from '@noble/curves/ed25519.js';
import { bytesToNumberLE } from '@noble/curves/utils.js';
import { concat, split, utf8 } from '../bytes.ts';
import { nobleEdwards } from '../crypto/edwards.ts';
import type { CryptoProvider, Edwards, Random } from '../crypto/provider.ts';
import { pointBytes } from '../crypto/ristretto.ts';
import { required } from '../errors.ts';
import { groupOf } from '../sharing/commitments.ts';
import { encodeScalar, lagrangeWeights, type Share } from '../sharing/polynomial.ts';

const field = ed25519.Point.Fn;

/** A point, a challenge and two responses. */
export const provedShareBytes = 4 * pointBytes;
/** A point, a challenge and one response. */
export const provedProductBytes = 3 * pointBytes;

export interface Prover {
  readonly crypto: CryptoProvider;
  readonly random: Random;
}

export function edwardsOf(crypto: CryptoProvider): Edwards {
  return crypto.edwards ?? nobleEdwards;
}

/** X = x B, with a proof that x is the value in the Pedersen commitment x G + r H (Okamoto). */
export function proveShare(me: Prover, context: string, { value, blinding }: Share): Uint8Array {
  const [group, { times }] = [groupOf(me.crypto), edwardsOf(me.crypto)];
  const statement = [group.commit(value, blinding), times(value)] as const;
  const tag = `share/${context}`;
  const [k, l] = [nonce(me, value, tag, statement), nonce(me, blinding, tag, statement)];
  const c = challenge(me.crypto, tag, ...statement, group.commit(k, l), times(k));
  const scalars = [c, field.add(k, field.mul(c, value)), field.add(l, field.mul(c, blinding))];
  return concat([statement[1], ...scalars.map(encodeScalar)]);
}

/** X, if the proof holds. */
export function openProvedShare(
  crypto: CryptoProvider,
  context: string,
  commitment: Uint8Array,
  proved: Uint8Array,
): Uint8Array | undefined {
  const [group, { times, add }] = [groupOf(crypto), edwardsOf(crypto)];
  const { point, scalars: [c, z, w] = [] } = parse(crypto, proved, provedShareBytes) ?? {};
  if (!point || c === undefined || z === undefined || w === undefined) return undefined;

  const minusC = field.neg(c);
  const first = required(group.add(group.commit(z, w), group.scale(commitment, minusC)), 'a sum');
  const second = add(times(z), times(minusC, point));
  const expected = challenge(crypto, `share/${context}`, commitment, point, first, second);
  return expected === c ? point : undefined;
}

/** x E, with a proof that it has the same logarithm as X = x B (Chaum and Pedersen). */
export function proveProduct(me: Prover, context: string, x: bigint, base: Uint8Array): Uint8Array {
  const { times } = edwardsOf(me.crypto);
  const statement = [times(x), base, times(x, base)] as const;
  const tag = `product/${context}`;
  const k = nonce(me, x, tag, statement);
  const c = challenge(me.crypto, tag, ...statement, times(k), times(k, base));
  return concat([statement[2], ...[c, field.add(k, field.mul(c, x))].map(encodeScalar)]);
}

/** x E, if the proof holds. `verifying` is X, and `base` is E. */
export function openProvedProduct(
  crypto: CryptoProvider,
  context: string,
  { verifying, base }: Record<'verifying' | 'base', Uint8Array>,
  proved: Uint8Array,
): Uint8Array | undefined {
  const { times, add } = edwardsOf(crypto);
  const { point, scalars: [c, z] = [] } = parse(crypto, proved, provedProductBytes) ?? {};
  if (!point || c === undefined || z === undefined) return undefined;

  const first = add(times(z), times(field.neg(c), verifying));
  const second = add(times(z, base), times(field.neg(c), point));
  const expected = challenge(crypto, `product/${context}`, verifying, base, point, first, second);
  return expected === c ? point : undefined;
}

/** From x_i P for t indices i, x P. */
export function interpolatePoints(
  crypto: CryptoProvider,
  points: ReadonlyMap<number, Uint8Array>,
): Uint8Array {
  const { times, add } = edwardsOf(crypto);
  const weights = lagrangeWeights([...points.keys()], 0);
  return [...points.values()]
    .map((point, k) => times(required(weights[k], 'a weight'), point))
    .reduce((sum, term) => add(sum, term));
}

function parse(crypto: CryptoProvider, proved: Uint8Array, length: number) {
  const [point, ...rest] = split(proved, pointBytes);
  const scalars = rest.map((scalar) => bytesToNumberLE(scalar));
  if (proved.length !== length || !point || !edwardsOf(crypto).isPoint(point)) return undefined;
  return scalars.every((scalar) => scalar < field.ORDER) ? { point, scalars } : undefined;
}

/** Reducing 384 bits leaves a bias below 2^-131. The points have one size, and come last. */
function challenge(crypto: CryptoProvider, context: string, ...points: Uint8Array[]): bigint {
  const digest = crypto.hash('sha384', utf8(`hushbus/2/proof/${context}\n`), ...points);
  return field.create(bytesToNumberLE(digest));
}

/**
 * The secret goes in too, with all that the challenge covers. So random bytes that are weak, or
 * that repeat, never give one nonce two challenges.
 */
function nonce(
  { crypto, random }: Prover,
  secret: bigint,
  context: string,
  statement: readonly Uint8Array[],
): bigint {
  const parts = [random(32), utf8(`${context}\n`), ...statement];
  return field.create(bytesToNumberLE(crypto.hmac('sha384', encodeScalar(secret), ...parts)));
}
