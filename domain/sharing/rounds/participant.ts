// The private mathematics of an attempt: what one participant decides, from secrets in its memory.

import { concat } from '../../bytes.ts';
import { type HybridKey, hybridKey, hybridSeedBytes, seal } from '../../crypto/hybrid.ts';
import type { CryptoProvider, Random } from '../../crypto/provider.ts';
import { required } from '../../errors.ts';
import { commit, isValidShare } from '../commitments.ts';
import {
  add,
  encodeShares,
  evaluate,
  lagrangeWeights,
  type Polynomial,
  polynomialThrough,
  randomShare,
  type Share,
  weightedSum,
  zeroShare,
} from '../polynomial.ts';
import type { SharingState } from '../state.ts';
import { type Attempt, secretOf } from '../state.ts';
import type { RoundEvent } from './rules.ts';
import {
  addsToOldShares,
  contributionWeights,
  isHonestPair,
  nth,
  openPair,
  publishedKey,
  sealContext,
} from './transcript.ts';

interface Participant {
  readonly name: string;
  readonly crypto: CryptoProvider;
  readonly random: Random;
}

/** One for each contributor, in their order. They never reach a disk. */
export type PairKeys = readonly { readonly seed: Uint8Array; readonly key: HybridKey }[];

export function join(me: Participant, attempt: Attempt): { keys: PairKeys; event: RoundEvent } {
  const keys = attempt.contributors.map(() => {
    const seed = me.random(hybridSeedBytes);
    return { seed, key: hybridKey(me.crypto, seed) };
  });
  const published = keys.map(({ key }) => key.publicKey);
  return { keys, event: { type: 'round.joined', transcript: attempt.transcript, keys: published } };
}

/** `own` holds, for each secret, the dealer's scalar or a resharing client's share. */
export function choosePolynomials(
  { random }: Participant,
  attempt: Attempt,
  own: readonly Share[],
): Polynomial[] {
  return attempt.secrets.map((_, k) => {
    const constant = attempt.kind === 'generate' ? randomShare(random) : own[k];
    const through = addsToOldShares(attempt) ? zeroShare : required(constant, 'a share');
    return polynomialThrough(attempt.repairTarget?.index ?? 0, through, attempt.threshold, random);
  });
}

/** Work that can take seconds. It pauses after each secret, so that its caller can do other things. */
export type Work<T> = Generator<void, T>;

export function finish<T>(work: Work<T>): T {
  for (;;) {
    const { done, value } = work.next();
    if (done) return value;
  }
}

/** `constants` are the commitments to the polynomials' constants, if the caller has made them. */
export function* contribute(
  me: Participant,
  attempt: Attempt,
  polynomials: Polynomial[],
  constants: readonly Uint8Array[] = [],
): Work<RoundEvent> {
  const sealed = [];
  for (const [to, index] of attempt.recipients) {
    sealed.push(
      sealFor(
        me,
        attempt,
        to,
        polynomials.map((polynomial) => evaluate(polynomial, index)),
      ),
    );
    yield;
  }

  const points = [];
  for (const [k, polynomial] of polynomials.entries()) {
    for (const [degree, coefficient] of polynomial.entries())
      points.push((degree === 0 && constants[k]) || commit(me.crypto, coefficient));
    yield;
  }
  return {
    type: 'round.contributed',
    transcript: attempt.transcript,
    commitments: concat(points),
    sealed,
  };
}

export function blind(me: Participant, attempt: Attempt, shares: Share[]): RoundEvent {
  const sealed = sealFor(
    me,
    attempt,
    required(attempt.repairTarget, 'the repair target').name,
    shares,
  );
  return { type: 'round.blinded', transcript: attempt.transcript, sealed };
}

/**
 * Opens what was sealed for this participant and combines it with `old`, its present shares.
 * The result is checked as a whole; the parts are looked at only if that fails.
 */
export function* receive(
  me: Participant,
  state: SharingState,
  attempt: Attempt,
  keys: PairKeys,
  old: readonly Share[],
): Work<{ shares: Share[] } | { complaint: RoundEvent }> {
  const pairs = attempt.contributors.map((from, k) => {
    const pair = { from, to: me.name };
    const { key, seed } = required(keys[k], 'a key');
    return { pair, seed, shares: openPair(me.crypto, attempt, pair, key) };
  });

  const opened = pairs.flatMap(({ shares }) => (shares ? [shares] : []));
  const shares =
    opened.length === pairs.length && (yield* combine(me, state, attempt, opened, old));
  if (shares) return { shares };

  const bad = pairs.find(
    ({ pair, shares }) => !shares || !isHonestPair(me.crypto, attempt, pair, shares),
  );
  const { pair, seed } = required(bad, 'the cause of a bad sum');
  const { transcript } = attempt;
  return { complaint: { type: 'round.complained', transcript, against: pair.from, seed } };
}

function* combine(
  { name, crypto }: Participant,
  state: SharingState,
  attempt: Attempt,
  opened: Share[][],
  old: readonly Share[],
): Work<Share[] | undefined> {
  const { repairTarget, recipients, secrets } = attempt;
  const target = repairTarget?.name === name ? repairTarget : undefined;
  const index = target?.index ?? required(recipients.get(name), 'a recipient');
  const weights = target
    ? lagrangeWeights([...recipients.values()], index)
    : contributionWeights(state, attempt);

  const shares = [];
  for (const [k, id] of secrets.entries()) {
    const column = opened.map((each) => required(each[k], 'a share'));
    const start = () => (addsToOldShares(attempt) ? required(old[k], 'a share') : zeroShare);
    const share = weights ? weightedSum(column, weights) : column.reduce(add, start());
    const commitments = target
      ? secretOf(state, id).commitments
      : nth(attempt, attempt.combined, k);
    if (!isValidShare(crypto, commitments, index, share)) return undefined;
    shares.push(share);
    yield;
  }
  return shares;
}

function sealFor(me: Participant, attempt: Attempt, to: string, shares: Share[]): Uint8Array {
  const pair = { from: me.name, to };
  const key = publishedKey(attempt, pair);
  return seal(me.crypto, me.random, key, sealContext(attempt, pair), encodeShares(shares));
}
