// What changes when every recipient has acknowledged.

import { required } from '../../errors.ts';
import { allows } from '../../log/level.ts';
import type { Outcome } from '../../log/outcome.ts';
import { rotated } from '../../log/roster.ts';
import type { EventContext } from '../../log/rule.ts';
import { withMember, withOutcome } from '../../log/state.ts';
import { filterValues, mapValues } from '../../maps.ts';
import { type Margin, marginOf } from '../condition.ts';
import { isStillAllowed } from '../dealers.ts';
import { demandErasure } from '../erasure.ts';
import { termsOf } from '../prefixes/prefixes.ts';
import { lastNumberOf, latestOf, retired, withTimesOnlyOf } from '../prefixes/revisions.ts';
import type { SharingState } from '../state.ts';
import {
  type Attempt,
  type Indices,
  type Job,
  type Listing,
  listingsOf,
  newSeat,
  type Seat,
  seatOf,
  secretOf,
  withSeat,
  withSharing,
} from '../state.ts';
import { nth } from './layout.ts';
import { isOrphan } from './plan.ts';
import { dequeue, fail, runningJob } from './queue.ts';

declare module '../../log/outcome.ts' {
  interface Outcomes {
    dealt: Created & { size: number; isReplacement: boolean; revision?: number };
    generated: Created & { purpose: string; policy: object | undefined };
    imported: Outcomes['generated'];
    renewed: Changed & { recipients: readonly string[]; epoch: number };
    repaired: Changed & { actor: string; helpers: readonly string[] };
    reshared: Changed & {
      contributors: readonly string[];
      threshold: number;
      committee: readonly string[];
      epoch: number;
    };
    'left-out': Margin;
  }
}

export interface Created {
  actor: string;
  name: string;
  readers: readonly string[];
  /** The clients that hold its shares. */
  recipients: readonly string[];
  ends: number;
}

/** How many secrets and keys have new shares. */
export interface Changed {
  secrets: number;
  keys: number;
  ends: number;
}

export function commitAttempt(
  before: SharingState,
  attempt: Attempt,
  at: EventContext,
): SharingState {
  const job = runningJob(before);
  if (!listingsOf(job.task).every((listing) => isStillAllowed(before, listing))) {
    return fail(before, job, { kind: 'may-not-deal', actor: job.requester }, at);
  }
  // An old revision can run out during a deal.
  if (listingsOf(job.task).some((listing) => isOrphan(before, listing))) {
    return fail(before, job, { kind: 'nothing-to-replace' }, at);
  }

  let state = before;
  for (const [name, { nextKey }] of attempt.acknowledgements) {
    const member = required(state.roster.get(name), 'a recipient');
    if (nextKey) state = withMember(state, rotated(member, nextKey, at.position));
  }

  // A repair has no quorum behind it, so it settles no other attempt.
  const settled = attempt.repairTarget ? {} : { lastCommit: attempt.id };
  state = withSharing(state, { ...settled, changedAt: at.position });
  state = commitTask(state, job, attempt, at);

  const margin = allows(state, 'safety-notices') && !attempt.repairTarget && marginOf(state);
  if (margin) state = withOutcome(state, { kind: 'left-out', ...margin });
  return dequeue(state, job, at);
}

/** Removes these secrets, and those that were meant to replace them. */
export function dropSecrets(
  state: SharingState,
  ids: readonly number[],
  at: EventContext,
): SharingState {
  const { sharing } = state;
  const dropped = new Set(ids);
  const secrets = filterValues(
    sharing.secrets,
    ({ id, replaces }) => !dropped.has(id) && !dropped.has(replaces ?? id),
  );
  const seats = mapValues(sharing.seats, (seat) => {
    const lacks = seat.lacks.filter((id) => secrets.has(id));
    return { ...seat, lacks, corrupt: seat.corrupt && lacks.length > 0 };
  });
  const requests = filterValues(sharing.requests, ({ secret }) => secrets.has(secret));
  const grants = sharing.grants.filter(({ secret }) => secrets.has(secret));
  const lastUses = filterValues(sharing.lastUses, (_, key) => secrets.has(key));
  return withSharing(state, { secrets, seats, requests, grants, lastUses, changedAt: at.position });
}

function commitTask(
  state: SharingState,
  job: Job,
  attempt: Attempt,
  at: EventContext,
): SharingState {
  const { task, id: ends, requester: actor } = job;
  const recipients = [...attempt.recipients.keys()];
  const keys = attempt.secrets.filter((id) => state.sharing.secrets.get(id)?.key).length;
  const changed = { secrets: attempt.secrets.length - keys, keys, ends };
  const { epoch } = state.sharing;

  switch (task.kind) {
    case 'deal': {
      const listings = task.deals.map(({ listing }) => listing);
      const next = dealt(state, listings, attempt, at);
      const outcomes = listings.map(({ id }): Outcome => {
        const secret = secretOf(next, id);
        const { name, size, replaces, revision } = secret;
        const { readers } = termsOf(next, secret);
        if (secret.key) {
          const { purpose, policy } = secret.key;
          return { kind: 'imported', actor, name, purpose, policy, readers, recipients, ends };
        }
        const isReplacement = replaces !== undefined;
        return {
          kind: 'dealt',
          actor,
          name,
          size,
          readers,
          isReplacement,
          revision,
          recipients,
          ends,
        };
      });
      return { ...next, outcomes: [...state.outcomes, ...outcomes] };
    }

    case 'generate': {
      const { name, readers, key } = task.listing;
      const { purpose, policy } = required(key, 'the terms of the key');
      const made = { actor, name, purpose, policy, readers, recipients, ends };
      return withOutcome(dealt(state, [task.listing], attempt, at), { kind: 'generated', ...made });
    }

    case 'renew': {
      const indices = new Map([...state.sharing.seats].map(([name, seat]) => [name, seat.index]));
      const next = nextEpoch(state, attempt, indices);
      return withOutcome(next, { kind: 'renewed', recipients, epoch: epoch + 1, ...changed });
    }

    case 'repair': {
      const next = repaired(state, actor, attempt);
      return withOutcome(next, { kind: 'repaired', actor, helpers: recipients, ...changed });
    }

    case 'reshare': {
      const owed = demandErasure(state, job.id, { kind: 'round', epoch });
      const next = nextEpoch(
        withTimesOnlyOf(owed, (client) => task.indices.has(client)),
        attempt,
        task.indices,
      );
      return withOutcome(next, {
        kind: 'reshared',
        contributors: attempt.contributors,
        threshold: task.threshold,
        committee: [...task.indices.keys()],
        epoch: epoch + 1,
        ...changed,
      });
    }
  }
}

function dealt(
  before: SharingState,
  listings: Listing[],
  attempt: Attempt,
  at: EventContext,
): SharingState {
  const replacers = new Map(listings.map(({ replaces, dealer }) => [replaces, dealer]));
  replacers.delete(undefined);
  const isDisplaced = ({ replaces, dealer }: Listing) =>
    allows(before, 'ownership') ? replacers.get(replaces) === dealer : replacers.has(replaces);
  const rivals =
    replacers.size > 0
      ? [...before.sharing.secrets.values()].filter(isDisplaced).map(({ id }) => id)
      : [];
  const state = rivals.length > 0 ? dropSecrets(before, rivals, at) : before;

  const seats = mapValues(state.sharing.seats, (seat, name) =>
    attempt.recipients.has(name) ? seat : { ...seat, lacks: [...seat.lacks, ...attempt.secrets] },
  );
  const secrets = new Map(state.sharing.secrets);
  const [version, dealtAt] = [attempt.id, committedAt(attempt)];
  for (const [k, listing] of listings.entries()) {
    const commitments = nth(attempt, attempt.combined, k);
    const secret = {
      version,
      dealtAt,
      renewedAt: undefined,
      commitments,
      firstCommitments: commitments,
      ...listing,
    };
    const latest = listing.prefix === undefined ? undefined : latestOf(state, listing.name);
    if (!latest) {
      secrets.set(listing.id, secret);
      continue;
    }

    const { readers, needsApproval } = latest;
    const revision = lastNumberOf(state, listing.name) + 1;
    secrets.set(listing.id, { ...secret, readers, needsApproval, revision });
    const how = { cause: 'replaced', by: listing.dealer, time: dealtAt } as const;
    if (!latest.retired) secrets.set(latest.id, retired(state, latest, how, at));
  }
  return withSharing(state, { seats, secrets });
}

function nextEpoch(state: SharingState, attempt: Attempt, indices: Indices): SharingState {
  const epoch = state.sharing.epoch + 1;
  const renewedAt = committedAt(attempt);
  const secrets = new Map(
    attempt.secrets.map((id, k) => {
      const commitments = nth(attempt, attempt.combined, k);
      return [id, { ...secretOf(state, id), version: attempt.id, commitments, renewedAt }];
    }),
  );

  const seats = new Map<string, Seat>();
  for (const [name, index] of indices) {
    const seat = state.sharing.seats.get(name) ?? newSeat(index, 0);
    const renewed = { epoch, lacks: [], corrupt: false, away: false };
    seats.set(name, {
      ...seat,
      ...(attempt.recipients.has(name) ? renewed : { lacks: attempt.secrets }),
    });
  }
  return withSharing(state, { epoch, renewedAt, secrets, seats, threshold: attempt.threshold });
}

function repaired(state: SharingState, name: string, attempt: Attempt): SharingState {
  const mended = new Set(attempt.secrets);
  const seat = seatOf(state, name);
  const lacks = seat.lacks.filter((id) => !mended.has(id));
  const corrupt = seat.corrupt && lacks.length > 0;
  return withSeat(state, name, { lacks, corrupt, epoch: state.sharing.epoch });
}

/** The median, which the liars among a quorum cannot move outside the honest clocks. */
function committedAt({ acknowledgements }: Attempt): number {
  const times = [...acknowledgements.values()].map(({ time }) => time).sort((a, b) => a - b);
  return required(times[(times.length - 1) >> 1], 'an acknowledgement');
}
