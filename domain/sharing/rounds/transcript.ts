// The public mathematics of an attempt: what anyone can check from the log.

import { sameBytes, split, toHex, utf8 } from '../../bytes.ts';
import { type HybridKey, hybridKey, sealOverheadBytes, unseal } from '../../crypto/hybrid.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { required } from '../../errors.ts';
import { isValidShare } from '../commitments.ts';
import type { GroupName } from '../group.ts';
import { decodeShare, lagrangeWeights, type Share, shareBytes } from '../polynomial.ts';
import type { SharingState } from '../state.ts';
import { type Attempt, seatOf } from '../state.ts';
import { groupAt, nth } from './layout.ts';
import type { Fault } from './setback.ts';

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

/** A reshare weighs its contributions; every other kind adds them to what was there. */
export function contributionWeights(
  state: SharingState,
  attempt: Attempt,
  group?: GroupName,
): bigint[] | undefined {
  if (attempt.kind !== 'reshare') return undefined;
  const indices = attempt.contributors.map((name) => seatOf(state, name).index);
  return lagrangeWeights(indices, 0, group);
}

export function addsToOldShares({ kind }: Attempt): boolean {
  return kind === 'renew' || kind === 'repair';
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
  if (opened?.length !== attempt.secrets.length * shareBytes) return undefined;
  const shares = split(opened, shareBytes).map((each, k) => decodeShare(each, groupAt(attempt, k)));
  return shares.every((share) => share !== undefined) ? shares : undefined;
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
    isValidShare(crypto, nth(attempt, commitments, k), index, share, groupAt(attempt, k)),
  );
}

/** A complaint reveals the seed of one pair's key. One of the two has then provably lied. */
export function judge(
  crypto: CryptoProvider,
  attempt: Attempt,
  pair: Pair,
  seed: Uint8Array,
): { liar: string; fault: Fault } {
  const key = hybridKey(crypto, seed);
  if (!sameBytes(key.publicKey, publishedKey(attempt, pair))) {
    return { liar: pair.to, fault: { kind: 'wrong-seed' } };
  }

  const shares = openPair(crypto, attempt, pair, key);
  if (shares && isHonestPair(crypto, attempt, pair, shares)) {
    return { liar: pair.to, fault: { kind: 'false-complaint', against: pair.from } };
  }
  const kind = attempt.recipients.has(pair.to) ? 'bad-sub-share' : 'bad-blinded-share';
  return { liar: pair.from, fault: { kind, to: pair.to } };
}
