// The public record of a key's use. It is a request, as a recovery is, and is approved, revoked and
// ended in the same way. The input and the answers travel live.

import * as v from 'valibot';
import { bytes, count, hash, listOf } from '../log/fields.ts';
import { maxBatch } from '../log/ids.ts';
import type { Member } from '../log/roster.ts';
import { type EventContext, late, type Refusal, refused, rulesOver } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { withEntry } from '../maps.ts';
import { checkSeated } from '../sharing/health-rules.ts';
import { checkReader } from '../sharing/readers.ts';
import type { Answered } from '../sharing/recoveries.ts';
import { checkOpen, closed, hasReleased, opened, released } from '../sharing/requests.ts';
import { readsUntil } from '../sharing/right-ends.ts';
import { maxReasonLength } from '../sharing/share-request.ts';
import { type SharingState, secretOf, withSharing } from '../sharing/state.ts';
import { quoted } from '../text.ts';
import {
  breadthOf,
  type Claims,
  checkDetails,
  claimFields,
  covers,
  needsApproval,
} from './claims.ts';
import { type CertificateState, checkRoom, withIssued } from './issued/register.ts';
import { revocationsOf } from './issued/standing.ts';
import { isKey, isUse, type Key, type Use, useOf } from './keys.ts';
import type { Occasion } from './purposes/purpose.ts';
import { purposeOf } from './purposes/table.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    decrypted: Used;
    signed: Used;
    certified: Used;
    'use-refused': { actor: string; name: string; user: string; reason: string };
    'use-forgone': { actor: string; name: string; reason: string };
  }
}

interface Used extends Answered {
  readonly claims: Claims;
}

/** How far a client's clock may be behind a user's. */
const clockSlackMs = 30_000;

const rule = rulesOver<CertificateState>();
const reason = v.pipe(v.string(), v.maxLength(maxReasonLength));

const requested = rule(
  'use.requested',
  {
    key: count,
    /** As in a recovery: made for this request, and only in the user's memory. */
    requestKey: bytes(32),
    commitment: hash,
    ...claimFields,
    finished: listOf(count, maxBatch),
  },
  {
    from: ['user', 'client'],
    allowance: 'traffic',
    needs: 'keys',
    maxBytes: 64 * 1024,
    check(state, event, sender, { time }) {
      const entry = state.sharing.secrets.get(event.key);
      if (!isKey(entry)) return late('that key does not exist');
      const problem =
        checkUser(state, entry, sender, event) ??
        checkClaims(entry, event) ??
        checkDetails(state, entry.key, event);
      if (problem) return refused(problem);
      if (isApproved(state, entry, sender.name, event, time)) return undefined;
      return refused(`operators have not approved this use of ${quoted(entry.name)}`);
    },
    evolve(state, event, at) {
      const { key: secret, requestKey: key, commitment, points, certificate, details } = event;
      const claims = { points, certificate, ...(details && { details }) };
      const grant = grantForUse(state, secret, at.sender.name, claims, at.time);
      const use = {
        kind: 'use',
        secret,
        key,
        grant,
        commitment,
        claims,
        refusals: new Map(),
      } as const;
      return opened(closed(state, event.finished, at), [use], at);
    },
  },
);

/** A client logs this before its part leaves it, so no use goes unrecorded. */
const answered = rule(
  'use.answered',
  { use: count, epoch: count },
  {
    from: ['client'],
    allowance: 'answer',
    needs: 'keys',
    check(state, { use, epoch }, sender) {
      if (epoch !== state.sharing.epoch) return late('the shares have been renewed since');
      const refusal = checkTurn(state, use, sender);
      if (refusal) return refusal;
      return hasReleased(state, use, sender.name) ? late('it has already answered') : undefined;
    },
    evolve: (state, { use }, at) => withPart(state, use, at),
  },
);

const refusedByClient = rule(
  'use.refused',
  { use: count, reason },
  {
    from: ['client'],
    allowance: 'answer',
    needs: 'keys',
    check(state, { use }, sender) {
      const request = state.sharing.requests.get(use);
      const hasRefused = isUse(request) && request.refusals.has(sender.name);
      return hasRefused ? late('it has already refused') : checkTurn(state, use, sender);
    },
    evolve(before, { use: id, reason }, { sender: { name: actor } }) {
      const use = useOf(before, id);
      const changed = { ...use, refusals: withEntry(use.refusals, actor, reason) };
      const state = withSharing(before, {
        requests: withEntry(before.sharing.requests, id, changed),
      });
      if ([...use.refusals.values()].includes(reason)) return state;
      return withOutcome(state, {
        kind: 'use-refused',
        actor,
        name: use.name,
        user: use.reader,
        reason,
      });
    },
  },
);

/** What the clients would refuse is not put to the operators, and the user logs why instead. */
const forgone = rule(
  'use.forgone',
  { key: count, reason },
  {
    from: ['user', 'client'],
    allowance: 'other',
    needs: 'keys',
    check(state, { key }, sender) {
      const entry = state.sharing.secrets.get(key);
      if (!isKey(entry)) return late('that key does not exist');
      const problem = checkReader(state, entry, sender);
      return problem ? refused(problem) : undefined;
    },
    evolve(state, { key, reason }, { sender }) {
      const { name } = secretOf(state, key);
      return withOutcome(state, { kind: 'use-forgone', actor: sender.name, name, reason });
    },
  },
);

export const useRules = [requested, answered, refusedByClient, forgone];

/** Why this member cannot use this key now. What no operator could refuse needs no room either. */
export function checkUser(
  state: CertificateState,
  entry: Key,
  member: Member,
  claims: Claims,
): string | undefined {
  if (!entry.key.publicKey)
    return `too few clients have yet proved their shares of ${quoted(entry.name)}`;
  const mayIssue = purposeOf(entry.key).issued && needsApproval(true, claims);
  return checkReader(state, entry, member) ?? (mayIssue ? checkRoom(state, member) : undefined);
}

export function isApproved(
  state: SharingState,
  key: Key,
  reader: string,
  claims: Claims,
  now: number,
): boolean {
  return (
    !needsApproval(key.needsApproval, claims) ||
    grantForUse(state, key.id, reader, claims, now) !== undefined
  );
}

export function occasionOf(state: CertificateState, key: Key, user: string, now: number): Occasion {
  const revokedAt = (time: number) => revocationsOf(state, key.id, time);
  return { user, rightEnds: readsUntil(state, key, user), level: state.level, now, revokedAt };
}

/** The fold matched the use to its grant by the user's clock. Each client does so again by its own. */
export function checkGranted({ grant, claims }: Use, now: number): string | undefined {
  if (!grant || covers(grant.scope, claims, now + clockSlackMs)) return undefined;
  return "by this client's clock, it would begin or end later than the operators approved";
}

function grantForUse(
  { sharing }: SharingState,
  key: number,
  user: string,
  claims: Claims,
  now: number,
) {
  return sharing.grants
    .filter(
      ({ secret, reader, scope }) =>
        secret === key && reader === user && covers(scope, claims, now),
    )
    .sort((a, b) => breadthOf(a.scope) - breadthOf(b.scope))[0];
}

function checkClaims({ name, key }: Key, claims: Claims): string | undefined {
  const { points, certificate } = claims;
  const { summary, does } = purposeOf(key);
  if (certificate && !summary) return `${quoted(name)} signs no certificates`;
  if (certificate && summary && !v.is(summary, certificate)) {
    return `${quoted(name)} signs no certificates of that kind`;
  }
  // One faulty client's part would put it in the register, with no approval and past the limit.
  if (certificate && !needsApproval(true, claims)) return 'such a use issues no certificate';
  if (does === 'sign') return points ? `${quoted(name)} only signs` : undefined;
  return points ? undefined : `${quoted(name)} only decrypts`;
}

function checkTurn(state: SharingState, id: number, sender: Member): Refusal | undefined {
  const problem = checkOpen(state, id);
  if (problem) return late(problem);
  return isUse(state.sharing.requests.get(id))
    ? checkSeated(state, sender)
    : refused('that is a recovery');
}

/**
 * A key counts as used from the first part, since a user can gather each part under a use of its
 * own. A certificate counts once it is whole. `ReleaseTrail` tells how each use ends.
 */
function withPart(before: CertificateState, id: number, at: EventContext): SharingState {
  const use = useOf(before, id);
  const { reader: actor, name, claims } = use;
  const registered = use.released.size === 0 ? withIssued(before, use) : before;
  let { state, releases } = released(registered, [id], at);
  for (const { isFirst, completes, givers, withOwn } of releases) {
    if (claims.certificate ? completes : isFirst) {
      const kind = claims.certificate ? 'certified' : claims.points ? 'decrypted' : 'signed';
      state = withOutcome(state, { kind, actor, name, recovery: id, givers, withOwn, claims });
    }
  }
  return state;
}
