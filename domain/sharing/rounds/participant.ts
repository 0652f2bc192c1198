// The private mathematics of an attempt: what one participant decides, from secrets in its memory.

import { concat } from '../../bytes.ts';
import { type HybridKey, hybridKey, hybridSeedBytes, seal } from '../../crypto/hybrid.ts';
import type { CryptoProvider, Random } from '../../crypto/provider.ts';
import { required } from '../../errors.ts';
import { commit, isValidShare } from '../commitments.ts';
import type { GroupName } from '../group.ts';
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
import { secretsInSlice, secretsSentBy, slicesFrom } from './contributions.ts';
import { groupAt, nth } from './layout.ts';
import type { RoundEvent } from './rules.ts';
import {
  addsToOldShares,
  contributionWeights,
  isHonestPair,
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

/** Work that can take seconds. It pauses after each secret, so that its caller can do other things. */
export type Work<T> = Generator<void, T>;

export function finish<T>(work: Work<T>): T {
  for (;;) {
    const { done, value } = work.next();
    if (done) return value;
  }
}

/** `own` holds, for each secret, the dealer's scalar or a resharing client's share. */
export function* choose(
  { random }: Participant,
  attempt: Attempt,
  own: readonly Share[],
): Work<Polynomial[]> {
  const x = attempt.repairTarget?.index ?? 0;
  const polynomials = [];
  for (const k of attempt.secrets.keys()) {
    const group = groupAt(attempt, k);
    const constant = attempt.kind === 'generate' ? randomShare(random, group) : own[k];
    const through = addsToOldShares(attempt) ? zeroShare : required(constant, 'a share');
    polynomials.push(polynomialThrough(x, through, attempt.threshold, random, group));
    yield;
  }
  return polynomials;
}

/** The same, without a pause. */
export function choosePolynomials(me: Participant, attempt: Attempt, own: readonly Share[]) {
  return finish(choose(me, attempt, own));
}

/** The commitments that come next, to be sent ahead of the contribution. */
export function* contributeSlice(
  me: Participant,
  attempt: Attempt,
  polynomials: Polynomial[],
): Work<RoundEvent> {
  const first = secretsSentBy(attempt, me.name);
  const commitments = yield* commitTo(
    me,
    attempt,
    polynomials.slice(first, first + secretsInSlice(attempt)),
  );
  const slice = slicesFrom(attempt, me.name).length;
  return { type: 'round.contributing', transcript: attempt.transcript, slice, commitments };
}

/**
 * The sub-shares, and the commitments that have not gone ahead. `constants` are those to the
 * polynomials' constants, if a dealer has made them.
 */
export function* contribute(
  me: Participant,
  attempt: Attempt,
  polynomials: Polynomial[],
  constants: readonly Uint8Array[] = [],
): Work<RoundEvent> {
  const sealed = [];
  for (const [to, index] of attempt.recipients) {
    const shares = polynomials.map((polynomial, k) =>
      evaluate(polynomial, index, groupAt(attempt, k)),
    );
    sealed.push(sealFor(me, attempt, to, shares));
    yield;
  }

  const rest = polynomials.slice(secretsSentBy(attempt, me.name));
  const commitments = yield* commitTo(me, attempt, rest, constants);
  return { type: 'round.contributed', transcript: attempt.transcript, commitments, sealed };
}

/** `polynomials` are the next that this participant has not sent. */
function* commitTo(
  { name, crypto }: Participant,
  attempt: Attempt,
  polynomials: Polynomial[],
  constants: readonly Uint8Array[] = [],
): Work<Uint8Array> {
  const first = secretsSentBy(attempt, name);
  const points = [];
  for (const [k, polynomial] of polynomials.entries()) {
    for (const [degree, coefficient] of polynomial.entries())
      points.push(
        (degree === 0 && constants[k]) || commit(crypto, coefficient, groupAt(attempt, first + k)),
      );
    yield;
  }
  return concat(points);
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
  const pairs = [];
  for (const [k, from] of attempt.contributors.entries()) {
    const pair = { from, to: me.name };
    const { key, seed } = required(keys[k], 'a key');
    pairs.push({ pair, seed, shares: openPair(me.crypto, attempt, pair, key) });
    yield;
  }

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
  const weightsIn = (group: GroupName) =>
    target
      ? lagrangeWeights([...recipients.values()], index, group)
      : contributionWeights(state, attempt, group);
  const groups = new Set([undefined, ...(attempt.groups?.values() ?? [])]);
  const allWeights = new Map([...groups].map((group) => [group, weightsIn(group)]));

  const shares = [];
  for (const [k, id] of secrets.entries()) {
    const group = groupAt(attempt, k);
    const weights = allWeights.get(group);
    const column = opened.map((each) => required(each[k], 'a share'));
    const start = () => (addsToOldShares(attempt) ? required(old[k], 'a share') : zeroShare);
    const share = weights
      ? weightedSum(column, weights, group)
      : column.reduce((sum, each) => add(sum, each, group), start());
    const commitments = target
      ? secretOf(state, id).commitments
      : nth(attempt, attempt.combined, k);
    if (!isValidShare(crypto, commitments, index, share, group)) return undefined;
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
