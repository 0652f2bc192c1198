// How a key comes to be: a round that no dealer takes part in, and then the clients' proofs.

import * as v from 'valibot';
import { sameBytes } from '../bytes.ts';
import { bytes, count, listOf } from '../log/fields.ts';
import type { Member } from '../log/roster.ts';
import { type EventContext, late, refused, rulesOver } from '../log/rule.ts';
import { withEntry } from '../maps.ts';
import { commitmentAt } from '../sharing/commitments.ts';
import { mayDeal } from '../sharing/dealers.ts';
import { checkSeated } from '../sharing/health-rules.ts';
import { checkPolicy } from '../sharing/key-terms.ts';
import { checkSecretName, maxKeys, maxKeysOfUser } from '../sharing/limits.ts';
import { checkReaders } from '../sharing/readers.ts';
import { blame, enqueue } from '../sharing/rounds/queue.ts';
import { checkPlace } from '../sharing/rounds/request-rules.ts';
import type { Listing, SharingState } from '../sharing/state.ts';
import { listingsOf, seatOf, secretNamed, withSharing } from '../sharing/state.ts';
import { counted, quoted } from '../text.ts';
import { type KeyRequest, keyRequestFields } from './key-request.ts';
import { isKey, type Key, keysIn, proofContext, verifyingSharesOf } from './keys.ts';
import { interpolatePoints, openProvedShare, provedShareBytes } from './proofs.ts';

const rule = rulesOver<SharingState>();

const requested = rule('key.requested', keyRequestFields, {
  from: ['dealer', 'user'],
  since: 2,
  maxBytes: 128 * 1024,
  check(state, request, sender) {
    const problem = checkKeyRequest(state, request, sender);
    return problem ? refused(problem) : undefined;
  },
  describe: ({ name, purpose }) => `asked for the ${purpose} key ${quoted(name)}`,
  evolve(state, request, at) {
    const listing = { ...listingFor(request, at.sender.name), id: at.position, offset: at.offset };
    return enqueue(state, at.sender.name, { kind: 'generate', listing }, at);
  },
});

/** Only after a commit: any sooner, and a client could abort the rounds whose key it disliked. */
const proved = rule(
  'keys.proved',
  {
    epoch: count,
    shares: listOf(v.strictObject({ key: count, proved: bytes(provedShareBytes) }), maxKeys),
  },
  {
    from: ['client'],
    since: 2,
    maxBytes: 64 * 1024,
    check(state, { epoch, shares }, sender) {
      if (epoch !== state.sharing.epoch) return late('the shares have been renewed since');
      const ids = new Set(shares.map(({ key }) => key));
      if (ids.size === 0 || ids.size < shares.length) return refused('it must name each key once');
      for (const id of ids) {
        const entry = state.sharing.secrets.get(id);
        if (!isKey(entry)) return late('that key does not exist');
        if (verifyingSharesOf(entry).has(sender.name)) return late('that share is already proved');
      }
      return checkSeated(state, sender);
    },
    describe: ({ shares }) => `proved its verifying shares of ${counted(shares.length, 'key')}`,
    evolve(state, { shares }, at) {
      const { name } = at.sender;
      const secrets = new Map(state.sharing.secrets);
      for (const { key: id, proved } of shares) {
        const entry = secrets.get(id);
        if (!isKey(entry)) continue;
        const commitment = commitmentAt(at.crypto, entry.commitments, seatOf(state, name).index);
        const point = openProvedShare(
          at.crypto,
          proofContext(state, entry, name),
          commitment,
          proved,
        );
        if (!point)
          return blame(state, name, `its proof for the key ${quoted(entry.name)} is false`, at);
        secrets.set(id, withVerifyingShare(state, entry, point, at));
      }
      return withSharing(state, { secrets });
    },
  },
);

export const keyRules = [requested, proved];

export function listingFor(request: KeyRequest, maker: string): Listing {
  const { name, purpose, users: readers, needsApproval, policy } = request;
  const key = { purpose, policy, approved: new Map() };
  return { id: 0, offset: 0, size: 0, name, dealer: maker, readers, needsApproval, key };
}

export function checkKeyRequest(
  state: SharingState,
  { name, purpose, users, policy }: KeyRequest,
  maker: Member,
): string | undefined {
  const coming = state.sharing.jobs.flatMap(({ task }) => listingsOf(task));
  const keys = [...keysIn(state), ...coming.filter(({ key }) => key)];
  if (keys.length >= maxKeys) return `a deployment holds at most ${maxKeys} keys`;
  const own = keys.filter(({ dealer }) => dealer === maker.name);
  if (own.length >= maxKeysOfUser && !mayDeal(state, maker)) {
    return `a user who may not deal makes at most ${maxKeysOfUser} keys`;
  }
  if (users.length === 0) return 'a key needs at least one user';
  if (secretNamed(state, name)) return `${quoted(name)} already exists`;
  return (
    checkSecretName(name) ??
    checkPolicy(purpose, policy) ??
    checkReaders(state, users) ??
    checkPlace(state, maker, name, undefined, 0)
  );
}

/** The t-th gives the public key. Only someone who can break the commitments could change that. */
function withVerifyingShare(
  state: SharingState,
  entry: Key,
  point: Uint8Array,
  at: EventContext,
): Key {
  const shares = withEntry(verifyingSharesOf(entry), at.sender.name, point);
  const key = { ...entry.key, verifying: { version: entry.version, shares } };
  if (shares.size !== state.sharing.threshold) return { ...entry, key };

  const byIndex = new Map([...shares].map(([name, each]) => [seatOf(state, name).index, each]));
  const publicKey = interpolatePoints(at.crypto, byIndex);
  if (key.publicKey && !sameBytes(key.publicKey, publicKey)) {
    throw new Error(`the shares of ${quoted(entry.name)} give another public key`);
  }
  return { ...entry, key: { ...key, publicKey } };
}
