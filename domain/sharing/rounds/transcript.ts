// The public mathematics of an attempt: what anyone can check from the log.

import { concat, sameBytes, toHex, utf8 } from '../../bytes.ts';
import { type HybridKey, hybridKey, sealOverheadBytes, unseal } from '../../crypto/hybrid.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { pointBytes } from '../../crypto/ristretto.ts';
import { required } from '../../errors.ts';
import { commitmentAt, groupOf, isValidShare } from '../commitments.ts';
import { decodeShares, lagrangeWeights, type Share, shareBytes } from '../polynomial.ts';
import type { SharingState } from '../state.ts';
import { type Attempt, type Contribution, seatOf, secretOf } from '../state.ts';
import { runningJob } from './queue.ts';

/** One sealed message: sub-shares for a recipient, or blinded shares for the client under repair. */
interface Pair {
  readonly from: string;
  readonly to: string;
}

/** The opening hash covers the founding event, so this binds the deployment too. */
export function sealContext(attempt: Attempt, { from, to }: Pair): Uint8Array {
  return utf8(`hushbus/1/sub-shares/${toHex(attempt.opening)}/${from}/${to}`);
}

export function publishedKey(attempt: Attempt, { from, to }: Pair): Uint8Array {
  return required(attempt.keys.get(to)?.[attempt.contributors.indexOf(from)], 'a published key');
}

export function hasSealedSize(attempt: Attempt, sealed: Uint8Array): boolean {
  return sealed.length === attempt.secrets.length * shareBytes + sealOverheadBytes;
}

/** `attempt.combined` with this contribution, or the fault that shows without opening anything. */
export function takeContribution(
  crypto: CryptoProvider,
  state: SharingState,
  contributor: string,
  { commitments, sealed }: Contribution,
): Uint8Array | string {
  const attempt = required(state.sharing.attempt, 'the attempt');
  const { secrets, threshold, recipients } = attempt;
  if (commitments.length !== secrets.length * threshold * pointBytes) {
    return 'it committed to a polynomial of the wrong degree';
  }
  if (sealed.length !== recipients.size || !sealed.every((each) => hasSealedSize(attempt, each))) {
    return 'it did not seal one set of sub-shares for each recipient';
  }
  const combined = combinedWith(crypto, state, contributor, commitments);
  if (!combined) return 'one of its commitments is not a point';
  return checkConstraint(crypto, state, contributor, commitments) ?? combined;
}

/** What each kind of round requires its polynomials to pass through (Herzberg et al.). */
function checkConstraint(
  crypto: CryptoProvider,
  state: SharingState,
  contributor: string,
  commitments: Uint8Array,
): string | undefined {
  const attempt = required(state.sharing.attempt, 'the attempt');
  const { secrets } = attempt;
  const { task } = runningJob(state);
  const passesThrough = (x: number, point: (k: number) => Uint8Array) =>
    secrets.every((_, k) =>
      sameBytes(commitmentAt(crypto, nth(attempt, commitments, k), x), point(k)),
    );
  const zero = new Uint8Array(pointBytes);

  switch (task.kind) {
    case 'deal': {
      const key = (k: number) => required(task.deals[k], 'a deal').commitment;
      return passesThrough(0, key) ? undefined : 'it did not share the key of the ciphertext';
    }
    // Any polynomial will do. One chosen to cancel the others gives a key whose verifying shares
    // its maker cannot prove, and so no public key.
    case 'generate':
      return undefined;
    case 'renew':
      return passesThrough(0, () => zero) ? undefined : 'its renewal would change a secret';
    case 'repair': {
      const { index } = required(attempt.repairTarget, 'the repair target');
      return passesThrough(index, () => zero) ? undefined : 'its blinding would spoil a share';
    }
    case 'reshare': {
      const { index } = seatOf(state, contributor);
      const own = (k: number) =>
        commitmentAt(crypto, secretOf(state, secrets[k]).commitments, index);
      return passesThrough(0, own) ? undefined : 'it did not reshare its share';
    }
  }
}

/** A reshare weighs its contributions; every other kind adds them to what was there. */
export function contributionWeights(state: SharingState, attempt: Attempt): bigint[] | undefined {
  if (attempt.kind !== 'reshare') return undefined;
  const indices = attempt.contributors.map((name) => seatOf(state, name).index);
  return lagrangeWeights(indices, 0);
}

export function addsToOldShares({ kind }: Attempt): boolean {
  return kind === 'renew' || kind === 'repair';
}

/** Undefined unless these are points. Adding each contribution as it comes spreads the work. */
function combinedWith(
  crypto: CryptoProvider,
  state: SharingState,
  contributor: string,
  commitments: Uint8Array,
): Uint8Array | undefined {
  const attempt = required(state.sharing.attempt, 'the attempt');
  const group = groupOf(crypto);
  const weight = contributionWeights(state, attempt)?.[attempt.contributors.indexOf(contributor)];
  if (weight !== undefined && !group.arePoints(commitments)) return undefined;
  const term = weight === undefined ? commitments : group.scale(commitments, weight);

  if (attempt.contributions.size > 0) return group.add(attempt.combined, term);
  if (!addsToOldShares(attempt)) return group.arePoints(term) ? term : undefined;
  return group.add(concat(attempt.secrets.map((id) => secretOf(state, id).commitments)), term);
}

/** Of commitments to all the attempt's secrets, those to the one at this place in its list. */
export function nth({ threshold }: Attempt, commitments: Uint8Array, k: number): Uint8Array {
  return commitments.subarray(k * threshold * pointBytes, (k + 1) * threshold * pointBytes);
}

/** Undefined if it does not open, or holds anything but one share for each secret. */
export function openPair(
  crypto: CryptoProvider,
  attempt: Attempt,
  pair: Pair,
  key: HybridKey,
): Share[] | undefined {
  const slot = [...attempt.recipients.keys()].indexOf(pair.to);
  const sealed =
    slot < 0 ? attempt.blinded.get(pair.from) : attempt.contributions.get(pair.from)?.sealed[slot];
  const opened = unseal(crypto, key, sealContext(attempt, pair), required(sealed, 'a sealed pair'));
  return opened && decodeShares(opened, attempt.secrets.length);
}

/** Whether these are the shares that `from` was bound to seal for `to`. */
export function isHonestPair(
  crypto: CryptoProvider,
  attempt: Attempt,
  { from, to }: Pair,
  shares: Share[],
): boolean {
  // A blinded share is the helper's own share of the combined polynomial.
  const isBlinded = !attempt.recipients.has(to);
  const index = required(attempt.recipients.get(isBlinded ? from : to), 'a recipient');
  const commitments = isBlinded
    ? attempt.combined
    : required(attempt.contributions.get(from), 'a contribution').commitments;
  return shares.every((share, k) =>
    isValidShare(crypto, nth(attempt, commitments, k), index, share),
  );
}

/** A complaint reveals the seed of one pair's key. One of the two has then provably lied. */
export function judge(
  crypto: CryptoProvider,
  attempt: Attempt,
  pair: Pair,
  seed: Uint8Array,
): { liar: string; fault: string } {
  const key = hybridKey(crypto, seed);
  if (!sameBytes(key.publicKey, publishedKey(attempt, pair))) {
    return { liar: pair.to, fault: 'it complained with a seed that does not give its key' };
  }

  const shares = openPair(crypto, attempt, pair, key);
  if (shares && isHonestPair(crypto, attempt, pair, shares)) {
    return { liar: pair.to, fault: `its complaint against ${pair.from} was false` };
  }
  const what = attempt.recipients.has(pair.to) ? 'sub-share' : 'blinded share';
  return { liar: pair.from, fault: `it sent ${pair.to} a bad ${what}` };
}
