// How every reader checks a contribution's commitments and adds them to the others'.
//
// That is one step of the fold, and for thousands of secrets it takes long enough to hold up every
// request behind it. So from level 3 a client may send all but the last of its commitments ahead, a
// slice at a time. Each slice gets the checks that it would get as part of the whole.

import { concat, sameBytes } from '../../bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { required } from '../../errors.ts';
import { filterValues, withEntry } from '../../maps.ts';
import { commitmentAt } from '../commitments.ts';
import { groupOf, pointBytesOf } from '../group.ts';
import { type Attempt, type Contribution, type SharingState, seatOf, secretOf } from '../state.ts';
import { bytesOf, groupAt, partOf, runsIn } from './layout.ts';
import { runningJob } from './queue.ts';
import type { Fault } from './setback.ts';
import { addsToOldShares, contributionWeights, hasSealedSize } from './transcript.ts';

/** These take a reader about 10 ms, and fit in an event of the usual size. */
const mostPointsInSlice = 384;

export function secretsInSlice({ threshold }: Attempt): number {
  return Math.floor(mostPointsInSlice / threshold);
}

export function slicesFrom({ slices }: Attempt, contributor: string): readonly Uint8Array[] {
  return slices?.get(contributor) ?? [];
}

/** How many secrets this contributor has sent the commitments for. */
export function secretsSentBy(attempt: Attempt, contributor: string): number {
  return slicesFrom(attempt, contributor).length * secretsInSlice(attempt);
}

/** The last secrets always go with the sub-shares. */
export function hasSliceLeft(attempt: Attempt, contributor: string): boolean {
  return secretsSentBy(attempt, contributor) + secretsInSlice(attempt) < attempt.secrets.length;
}

/** What the contributor's next slice changes in the attempt, or its fault. */
export function takeSlice(
  crypto: CryptoProvider,
  state: SharingState,
  contributor: string,
  commitments: Uint8Array,
): Pick<Attempt, 'slices' | 'sliceSums'> | Fault {
  const attempt = required(state.sharing.attempt, 'the attempt');
  const first = secretsSentBy(attempt, contributor);
  const end = first + secretsInSlice(attempt);
  if (commitments.length !== bytesOf(attempt, first, end)) return { kind: 'wrong-degree' };
  const sum = takeCommitments(crypto, state, contributor, commitments, end);
  if ('kind' in sum) return sum;

  const { slices = new Map(), sliceSums = new Map() } = attempt;
  const sent = slicesFrom(attempt, contributor);
  return {
    slices: withEntry(slices, contributor, [...sent, commitments]),
    sliceSums: withEntry(sliceSums, sent.length, sum),
  };
}

/** The same for the rest of a contribution. Only faults that show without opening it are found. */
export function takeContribution(
  crypto: CryptoProvider,
  state: SharingState,
  contributor: string,
  { commitments, sealed }: Contribution,
): Pick<Attempt, 'contributions' | 'combined' | 'slices' | 'sliceSums'> | Fault {
  const attempt = required(state.sharing.attempt, 'the attempt');
  const { secrets, recipients } = attempt;
  const first = secretsSentBy(attempt, contributor);
  if (commitments.length !== bytesOf(attempt, first, secrets.length))
    return { kind: 'wrong-degree' };
  if (sealed.length !== recipients.size || !sealed.every((each) => hasSealedSize(attempt, each))) {
    return { kind: 'badly-sealed' };
  }
  const sum = takeCommitments(crypto, state, contributor, commitments, secrets.length);
  if ('kind' in sum) return sum;

  const sent = slicesFrom(attempt, contributor);
  const joined = (earlier: readonly Uint8Array[], last: Uint8Array) =>
    earlier.length > 0 ? concat([...earlier, last]) : last;
  const whole = { commitments: joined(sent, commitments), sealed };
  const sums = sent.map((_, slice) => sumSoFar(state, attempt, slice));
  return {
    contributions: withEntry(attempt.contributions, contributor, whole),
    combined: joined(sums, sum),
    ...(attempt.slices && {
      slices: filterValues(attempt.slices, (_, name) => name !== contributor),
      sliceSums: new Map(),
    }),
  };
}

/** For the secrets after those that the contributor has sent, up to `end`: their sums with these. */
function takeCommitments(
  crypto: CryptoProvider,
  state: SharingState,
  contributor: string,
  commitments: Uint8Array,
  end: number,
): Uint8Array | Fault {
  const attempt = required(state.sharing.attempt, 'the attempt');
  const start = secretsSentBy(attempt, contributor);
  const sent = slicesFrom(attempt, contributor).length;
  const length = Math.ceil((end - start) / secretsInSlice(attempt));
  const before = concat(Array.from({ length }, (_, k) => sumSoFar(state, attempt, sent + k)));

  const sums = [];
  for (const run of runsIn(attempt, start, end)) {
    const group = groupOf(crypto, run.group);
    const ofRun = (all: Uint8Array) => partOf(attempt, all, run.first, run.end, start);
    const points = ofRun(commitments);
    const weights = contributionWeights(state, attempt, run.group);
    const weight = weights?.[attempt.contributors.indexOf(contributor)];
    if (weight !== undefined && !group.arePoints(points)) return { kind: 'not-a-point' };
    const sum = group.add(
      ofRun(before),
      weight === undefined ? points : group.scale(points, weight),
    );
    if (!sum) return { kind: 'not-a-point' };
    sums.push(sum);
  }
  const sum = sums.length === 1 && sums[0] ? sums[0] : concat(sums);
  return checkConstraint(crypto, state, contributor, commitments, end) ?? sum;
}

/** The commitments that all so far give for the secrets of one slice. */
function sumSoFar(state: SharingState, attempt: Attempt, slice: number): Uint8Array {
  const latest = attempt.sliceSums?.get(slice);
  if (latest) return latest;
  const first = slice * secretsInSlice(attempt);
  const secrets = attempt.secrets.slice(first, first + secretsInSlice(attempt));
  const end = first + secrets.length;
  if (attempt.contributions.size > 0) return partOf(attempt, attempt.combined, first, end);

  if (addsToOldShares(attempt)) return concat(secrets.map((id) => secretOf(state, id).commitments));
  // Zeros encode the identity.
  return new Uint8Array(bytesOf(attempt, first, end));
}

/** What each kind of round requires its polynomials to pass through (Herzberg et al.). */
function checkConstraint(
  crypto: CryptoProvider,
  state: SharingState,
  contributor: string,
  commitments: Uint8Array,
  end: number,
): Fault | undefined {
  const attempt = required(state.sharing.attempt, 'the attempt');
  const { secrets } = attempt;
  const { task } = runningJob(state);
  const first = secretsSentBy(attempt, contributor);
  const passesThrough = (x: number, point: (k: number) => Uint8Array) =>
    Array.from({ length: end - first }, (_, k) => first + k).every((k) => {
      const ofSecret = partOf(attempt, commitments, k, k + 1, first);
      return sameBytes(commitmentAt(crypto, ofSecret, x, groupAt(attempt, k)), point(k));
    });
  const zero = (k: number) => new Uint8Array(pointBytesOf(groupAt(attempt, k)));

  switch (task.kind) {
    case 'deal': {
      const key = (k: number) => required(task.deals[k], 'a deal').commitment;
      return passesThrough(0, key) ? undefined : { kind: 'other-key' };
    }
    // Any polynomial will do. One chosen to cancel the others gives a key whose verifying shares
    // its maker cannot prove, and so no public key.
    case 'generate':
      return undefined;
    case 'renew':
      return passesThrough(0, zero) ? undefined : { kind: 'changes-secret' };
    case 'repair': {
      const { index } = required(attempt.repairTarget, 'the repair target');
      return passesThrough(index, zero) ? undefined : { kind: 'spoils-share' };
    }
    case 'reshare': {
      const { index } = seatOf(state, contributor);
      const own = (k: number) =>
        commitmentAt(crypto, secretOf(state, secrets[k]).commitments, index, groupAt(attempt, k));
      return passesThrough(0, own) ? undefined : { kind: 'other-share' };
    }
  }
}
