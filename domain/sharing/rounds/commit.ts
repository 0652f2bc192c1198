// What changes when every recipient has acknowledged.

import { required } from '../../errors.ts';
import { rotated } from '../../log/roster.ts';
import type { EventContext } from '../../log/rule.ts';
import { withMember, withOutcome } from '../../log/state.ts';
import { filterValues, mapValues } from '../../maps.ts';
import { counted, listed, quoted } from '../../text.ts';
import { describeMargin } from '../condition.ts';
import { demandErasure } from '../erasure.ts';
import { describePolicy } from '../key-terms.ts';
import type { SharingState } from '../state.ts';
import {
  type Attempt,
  type Indices,
  type Job,
  type Listing,
  newSeat,
  type Seat,
  seatOf,
  secretOf,
  withSeat,
  withSharing,
} from '../state.ts';
import { dequeue, runningJob } from './queue.ts';
import { nth } from './transcript.ts';

export function commitAttempt(
  before: SharingState,
  attempt: Attempt,
  at: EventContext,
): SharingState {
  const job = runningJob(before);
  let state = before;
  for (const [name, { nextKey }] of attempt.acknowledgements) {
    const member = required(state.roster.get(name), 'a recipient');
    if (nextKey) state = withMember(state, rotated(member, nextKey, at.position));
  }

  // A repair has no quorum behind it, so it settles no other attempt.
  const settled = attempt.repairTarget ? {} : { lastCommit: attempt.id };
  state = withSharing(state, { ...settled, changedAt: at.position });
  state = commitTask(state, job, attempt, at);

  const text = state.level >= 2 && !attempt.repairTarget && describeMargin(state);
  if (text) state = withOutcome(state, { kind: 'left-out', level: 'warning', text });
  return dequeue(state, job, at);
}

/** Removes these secrets, and those that were meant to replace them. */
export function dropSecrets(
  state: SharingState,
  ids: readonly number[],
  at: EventContext,
): SharingState {
  const { sharing } = state;
  const secrets = filterValues(
    sharing.secrets,
    ({ id, replaces }) => !ids.includes(id) && !ids.includes(replaces ?? id),
  );
  const seats = mapValues(sharing.seats, (seat) => {
    const lacks = seat.lacks.filter((id) => secrets.has(id));
    return { ...seat, lacks, corrupt: seat.corrupt && lacks.length > 0 };
  });
  const recoveries = filterValues(sharing.recoveries, ({ secret }) => secrets.has(secret));
  const lastUses = filterValues(sharing.lastUses, (_, key) => secrets.has(key));
  return withSharing(state, { secrets, seats, recoveries, lastUses, changedAt: at.position });
}

function commitTask(
  state: SharingState,
  job: Job,
  attempt: Attempt,
  at: EventContext,
): SharingState {
  const { task, id: ends, requester } = job;
  const recipients = listed([...attempt.recipients.keys()]);
  const secrets = describeEntries(state, attempt);

  switch (task.kind) {
    case 'deal': {
      const listings = task.deals.map(({ listing }) => listing);
      const outcomes = listings.map(({ name, size, readers, replaces }) => {
        const what = `${replaces === undefined ? '' : 'a replacement for '}${quoted(name)}`;
        const text = `${requester} dealt ${what} (${counted(size, 'byte')}) to ${recipients}, for ${listed(readers)} to read`;
        return { kind: 'dealt', text, ends };
      });
      return { ...dealt(state, listings, attempt, at), outcomes: [...state.outcomes, ...outcomes] };
    }
    case 'generate': {
      const { name, readers, key } = task.listing;
      const policy = key?.policy ? `, to sign ${describePolicy(key.policy)}` : '';
      const text = `${recipients} made the ${key?.purpose} key ${quoted(name)} at the request of ${requester}, for ${listed(readers)} to use${policy}`;
      return withOutcome(dealt(state, [task.listing], attempt, at), {
        kind: 'generated',
        text,
        ends,
      });
    }

    case 'renew': {
      const text = `${recipients} renewed their shares of ${secrets}: round ${state.sharing.epoch + 1}`;
      const indices = new Map([...state.sharing.seats].map(([name, seat]) => [name, seat.index]));
      return withOutcome(nextEpoch(state, attempt, indices), { kind: 'renewed', text, ends });
    }

    case 'repair': {
      const text = `${recipients} repaired the shares of ${secrets} that ${requester} holds`;
      return withOutcome(repaired(state, requester, attempt), { kind: 'repaired', text, ends });
    }

    case 'reshare': {
      const { epoch } = state.sharing;
      const text = `${listed(attempt.contributors)} reshared ${secrets} to ${task.threshold} of ${listed([...task.indices.keys()])}: round ${epoch + 1}`;
      const owed = demandErasure(state, job.id, `the shares of round ${epoch}`);
      return withOutcome(nextEpoch(owed, attempt, task.indices), { kind: 'reshared', text, ends });
    }
  }
}

function describeEntries({ sharing }: SharingState, { secrets }: Attempt): string {
  const keys = secrets.filter((id) => sharing.secrets.get(id)?.key).length;
  const others = counted(secrets.length - keys, 'secret');
  return keys > 0 ? `${others} and ${counted(keys, 'key')}` : others;
}

function dealt(
  before: SharingState,
  listings: Listing[],
  attempt: Attempt,
  at: EventContext,
): SharingState {
  const replaced = listings.flatMap(({ replaces }) => replaces ?? []);
  const rivals = replaced.flatMap((old) =>
    [...before.sharing.secrets.values()]
      .filter(({ replaces }) => replaces === old)
      .map(({ id }) => id),
  );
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
      granted: [],
      commitments,
      firstCommitments: commitments,
      ...listing,
    };
    secrets.set(listing.id, secret);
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
