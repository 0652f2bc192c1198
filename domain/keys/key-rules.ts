// How a key comes to be: a round that no dealer takes part in, or else a deal by the machine that
// holds it, and then the clients' proofs.

import * as v from 'valibot';
import { sameBytes } from '../bytes.ts';
import { required } from '../errors.ts';
import { anyBytes, count, listOf, origin } from '../log/fields.ts';
import { checkLevel } from '../log/level.ts';
import type { Member } from '../log/roster.ts';
import { type EventContext, late, refused, rulesOver } from '../log/rule.ts';
import { withEntry } from '../maps.ts';
import { commitmentAt } from '../sharing/commitments.ts';
import { checkFirstReaders, checkPlace, mayDeal } from '../sharing/dealers.ts';
import { type GroupName, pointBytesOf } from '../sharing/group.ts';
import { checkSeated } from '../sharing/health-rules.ts';
import { checkSecretName, maxKeys, maxKeysOfUser } from '../sharing/limits.ts';
import { checkWriter, prefixOf } from '../sharing/prefixes/prefixes.ts';
import { checkReader } from '../sharing/readers.ts';
import { blame, enqueue } from '../sharing/rounds/queue.ts';
import { checkIdle } from '../sharing/rounds/request-rules.ts';
import type { Listing, SharingState } from '../sharing/state.ts';
import {
  listingsOf,
  revisionsOf,
  seatOf,
  secretOf,
  withSecret,
  withSharing,
} from '../sharing/state.ts';
import { quoted } from '../text.ts';
import { curveOf } from './curve.ts';
import { type KeyRequest, keyRequestFields, ownCertificate } from './key-request.ts';
import { isKey, type Key, keysIn, proofContext, verifyingSharesOf } from './keys.ts';
import { interpolatePoints, openProvedShare, provedShareBytes } from './proofs.ts';
import { checkPolicy, featureFor, purposeOf } from './purposes/table.ts';

const rule = rulesOver<SharingState>();

/** Its size depends on the key's group, so each rule checks that too. */
const sized = (bytesIn: (group: GroupName) => number) =>
  v.pipe(anyBytes, v.minLength(bytesIn(undefined)), v.maxLength(bytesIn('P-256')));

const requested = rule('key.requested', keyRequestFields, {
  from: ['dealer', 'user'],
  allowance: 'other',
  needs: 'keys',
  maxBytes: 128 * 1024,
  check(state, request, sender) {
    const problem = checkKeyRequest(state, request, sender);
    return problem ? refused(problem) : undefined;
  },
  evolve(state, request, at) {
    const listing = placed(state, request, at);
    return enqueue(state, at.sender.name, { kind: 'generate', listing }, at);
  },
});

/** A key that exists already is dealt, as a secret is, but with no ciphertext. */
const imported = rule(
  'key.imported',
  {
    ...keyRequestFields,
    commitment: sized(pointBytesOf),
    origin,
    certificate: v.optional(ownCertificate),
  },
  {
    from: ['dealer', 'user'],
    allowance: 'deal',
    needs: 'imports',
    maxBytes: 128 * 1024,
    check(state, request, sender) {
      const problem = checkKeyRequest(state, request, sender);
      if (request.commitment.length !== pointBytesOf(purposeOf(request).group)) {
        return refused("its commitment is not in the key's group");
      }
      if (request.certificate && !purposeOf(request).isOwnCertificate) {
        return refused(`a key whose purpose is ${request.purpose} has no certificate`);
      }
      return problem ? refused(problem) : checkIdle(state, sender);
    },
    evolve(state, request, at) {
      const made = placed(state, request, at);
      const { certificate } = request;
      const listing = {
        ...made,
        origin: request.origin,
        key: {
          ...required(made.key, 'the key'),
          isImported: true,
          ...(certificate && { certificate }),
        },
      } as const;
      return enqueue(
        state,
        at.sender.name,
        { kind: 'deal', deals: [{ listing, commitment: request.commitment }] },
        at,
      );
    },
  },
);

/** Only after a commit: any sooner, and a client could abort the rounds whose key it disliked. */
const proved = rule(
  'keys.proved',
  {
    epoch: count,
    shares: listOf(v.strictObject({ key: count, proved: sized(provedShareBytes) }), maxKeys),
  },
  {
    from: ['client'],
    allowance: 'answer',
    needs: 'keys',
    maxBytes: 64 * 1024,
    check(state, { epoch, shares }, sender) {
      const hasSecondGroup = shares.some(({ proved }) => proved.length > provedShareBytes());
      const tooEarly = hasSecondGroup && checkLevel(state, 'tang');
      if (tooEarly) return refused(tooEarly);
      if (epoch !== state.sharing.epoch) return late('the shares have been renewed since');
      const ids = new Set(shares.map(({ key }) => key));
      if (ids.size === 0 || ids.size < shares.length) return refused('it must name each key once');
      for (const { key: id, proved } of shares) {
        const entry = state.sharing.secrets.get(id);
        if (!isKey(entry)) return late('that key does not exist');
        if (proved.length !== provedShareBytes(entry.group))
          return refused("its proof is not in the key's group");
        if (verifyingSharesOf(entry).has(sender.name)) return late('that share is already proved');
      }
      return checkSeated(state, sender);
    },
    evolve(state, { shares }, at) {
      const { name } = at.sender;
      const secrets = new Map(state.sharing.secrets);
      for (const { key: id, proved } of shares) {
        const entry = secrets.get(id);
        if (!isKey(entry)) continue;
        const commitment = commitmentAt(
          at.crypto,
          entry.commitments,
          seatOf(state, name).index,
          entry.group,
        );
        const point = openProvedShare(
          at.crypto,
          proofContext(state, entry, name),
          commitment,
          proved,
          entry.group,
        );
        if (!point) return blame(state, name, { kind: 'false-proof', name: entry.name }, at);
        secrets.set(id, withVerifyingShare(state, entry, point, at));
      }
      return withSharing(state, { secrets });
    },
  },
);

/** Until a key has its own certificate the clients sign nothing else, so none other can pass for it. */
const certified = rule(
  'key.certified',
  { key: count, certificate: ownCertificate },
  {
    from: ['user', 'client'],
    allowance: 'other',
    needs: 'x509',
    maxBytes: 64 * 1024,
    check(state, { key: id, certificate }, sender, { crypto }) {
      const entry = state.sharing.secrets.get(id);
      if (!isKey(entry)) return late('that key does not exist');
      const { key } = entry;
      if (key.certificate) return late('that key has its certificate');
      const problem = checkReader(state, entry, sender);
      if (problem) return refused(problem);
      const isOwn =
        key.publicKey && purposeOf(key).isOwnCertificate?.(crypto, certificate, key.publicKey);
      return isOwn ? undefined : refused(`${quoted(entry.name)} did not sign that for itself`);
    },
    evolve(state, { key: id, certificate }) {
      const entry = secretOf(state, id);
      return withSecret(state, {
        ...entry,
        key: { ...required(entry.key, 'the key'), certificate },
      });
    },
  },
);

export const keyRules = [requested, imported, proved, certified];

export function listingFor(request: KeyRequest, maker: string): Listing {
  const { name, purpose, users: readers, needsApproval, policy } = request;
  const key = { purpose, policy };
  const { group } = purposeOf(key);
  return {
    id: 0,
    size: 0,
    name,
    dealer: maker,
    readers,
    needsApproval,
    key,
    ...(group && { group }),
  };
}

function placed(state: SharingState, request: KeyRequest, at: EventContext): Listing {
  const prefix = prefixOf(state, request.name)?.name;
  return { ...listingFor(request, at.sender.name), id: at.position, prefix };
}

export function checkKeyRequest(
  state: SharingState,
  { name, purpose, users, policy, origin }: KeyRequest & Pick<Listing, 'origin'>,
  maker: Member,
): string | undefined {
  const coming = state.sharing.jobs.flatMap(({ task }) => listingsOf(task));
  const keys = [...keysIn(state), ...coming.filter(({ key }) => key)];
  if (keys.length >= maxKeys) return `a deployment holds at most ${maxKeys} keys`;
  const own = keys.filter(({ dealer }) => dealer === maker.name);
  if (own.length >= maxKeysOfUser && !mayDeal(state, maker)) {
    return `a user who may not deal makes at most ${maxKeysOfUser} keys`;
  }
  if (users.length === 0 && !origin) return 'a key needs at least one user';
  if (revisionsOf(state, name).length > 0) return `${quoted(name)} already exists`;
  const prefix = prefixOf(state, name);
  return (
    (prefix && checkWriter(state, prefix, maker.name)) ??
    checkSecretName(name) ??
    checkLevel(state, featureFor({ purpose, policy })) ??
    checkPolicy({ purpose, policy }) ??
    checkFirstReaders(state, { readers: users, origin }) ??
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
  const publicKey = interpolatePoints(at.crypto, byIndex, entry.group);
  // Whoever imports a key can make it zero. It then never gets a public key, and so has no use.
  if (sameBytes(publicKey, curveOf(at.crypto, entry.group).identity)) return { ...entry, key };
  if (key.publicKey && !sameBytes(key.publicKey, publicKey)) {
    throw new Error(`the shares of ${quoted(entry.name)} give another public key`);
  }
  return { ...entry, key: { ...key, publicKey } };
}
