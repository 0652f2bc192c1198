// Makes the changes to the roster and the committee.

import { sameBytes } from '../bytes.ts';
import { required } from '../errors.ts';
import { allows } from '../log/level.ts';
import { admitted, type Card } from '../log/roster.ts';
import type { EventContext } from '../log/rule.ts';
import { withMember } from '../log/state.ts';
import { filterValues, mapValues, withEntry } from '../maps.ts';
import { withTimesOnlyOf } from '../sharing/prefixes/revisions.ts';
import { withoutEnds } from '../sharing/right-ends.ts';
import { enqueue, fail, rerun, takesPart } from '../sharing/rounds/queue.ts';
import { pendingDeal } from '../sharing/rounds/request-rules.ts';
import type { Dropout } from '../sharing/rounds/setback.ts';
import { withRoomFor, withSeat, withSharing } from '../sharing/state.ts';
import { withoutApprovalsBy, withoutApprovalsFor } from './approvals.ts';
import type { ChangeOf } from './change.ts';
import { isEnrolled } from './checks/members.ts';
import { withAllowancesRefilled } from './operator-allowance.ts';
import { isMadeBy } from './proposals.ts';
import { revoked } from './revocation.ts';
import type { GovernanceState } from './state.ts';

/** Starts the attempt again if this actor, which can no longer act, has a part in it. */
export function rerunWithout(
  state: GovernanceState,
  name: string,
  fate: Dropout,
  at: EventContext,
): GovernanceState {
  const { attempt } = state.sharing;
  if (!attempt || !takesPart(attempt, name)) return state;
  return { ...state, ...rerun(state, { kind: fate, actor: name }, at) };
}

export function withoutDealBy(
  state: GovernanceState,
  name: string,
  fate: Dropout,
  at: EventContext,
): GovernanceState {
  const job = pendingDeal(state, name);
  return job ? { ...state, ...fail(state, job, { kind: fate, actor: name }, at) } : state;
}

/** Whatever it has proposed may have been a thief's. */
export function withoutProposalsBy(state: GovernanceState, proposer: string): GovernanceState {
  return {
    ...state,
    proposals: filterValues(state.proposals, (each) => !isMadeBy(each, { proposer })),
  };
}

function withKeyDistrusted(state: GovernanceState, name: string): GovernanceState {
  return allows(state, 'proposal-life') ? withoutProposalsBy(state, name) : state;
}

export function freeze(before: GovernanceState, name: string, at: EventContext): GovernanceState {
  const client = required(before.roster.get(name), 'the client');
  const state = withMember(revoked(before, { kind: 'freeze', member: name }, at, name), {
    ...client,
    stopped: 'frozen',
  });
  return rerunWithout(withAllowancesRefilled(withKeyDistrusted(state, name)), name, 'frozen', at);
}

export function changeOperator(
  before: GovernanceState,
  { client, operatorKey }: ChangeOf<'operator'>,
  at: EventContext,
): GovernanceState {
  const member = required(before.roster.get(client), 'the client');
  if (member.operatorKey && sameBytes(member.operatorKey, operatorKey)) return before;
  const state = revoked(before, { kind: 'new-operator-key', member: client }, at);
  const roster = withEntry(state.roster, client, { ...member, operatorKey });
  return withoutApprovalsBy({ ...state, roster }, client);
}

export function admit(before: GovernanceState, card: Card, at: EventContext): GovernanceState {
  const { name, operatorKey } = card;
  const old = before.roster.get(name);
  let state = old ? revoked(before, { kind: 'new-key', member: name }, at, name) : before;
  if (allows(state, 'approvals-end')) state = withoutApprovalsFor(state, name);
  state = withKeyDistrusted(state, name);
  if (old?.operatorKey && operatorKey && !sameBytes(old.operatorKey, operatorKey)) {
    state = withoutApprovalsBy(state, name);
  }

  if (card.role === 'client') state = withTimesOnlyOf(state, (client) => client !== name);

  // Reports under its old key may have been a thief's.
  const unreported = mapValues(state.roster, (member) =>
    member.reportedBy.includes(name)
      ? { ...member, reportedBy: member.reportedBy.filter((each) => each !== name) }
      : member,
  );
  const roster = admitted(unreported, card, at.position, state.level);
  const unproven = { away: true, lacks: [...state.sharing.secrets.keys()], corrupt: false };
  return rerunWithout(withSeat({ ...state, roster }, name, unproven), name, 'replaced', at);
}

/** It stays in the roster, so that its keys are never used again, but keeps no right. */
export function remove(
  before: GovernanceState,
  change: ChangeOf<'remove'>,
  at: EventContext,
): GovernanceState {
  const member = required(before.roster.get(change.member), 'the member');
  const state = revoked(before, { kind: 'change', change }, at);
  const removed = withMember(state, { ...member, stopped: 'removed', suspensions: undefined });
  return withoutRightsOf(removed, member.name, at);
}

export function withoutRightsOf(
  before: GovernanceState,
  name: string,
  at: EventContext,
): GovernanceState {
  const state = withoutEnds(
    withoutProposalsBy(withoutApprovalsFor(before, name), name),
    ({ holder }) => holder === name,
  );
  const without = (names: readonly string[]) => names.filter((each) => each !== name);
  const groups = mapValues(state.sharing.groups, without);
  const dealers = without(state.sharing.dealers);
  const secrets = mapValues(state.sharing.secrets, (secret) =>
    secret.readers.includes(name) ? { ...secret, readers: without(secret.readers) } : secret,
  );
  const jobs = state.sharing.jobs.map(({ task, ...job }) => {
    if (task.kind === 'generate') {
      const listing = { ...task.listing, readers: without(task.listing.readers) };
      return { ...job, task: { ...task, listing } };
    }
    if (task.kind !== 'deal') return { ...job, task };
    const deals = task.deals.map(({ listing, commitment }) => ({
      commitment,
      listing: { ...listing, readers: without(listing.readers) },
    }));
    return { ...job, task: { ...task, deals } };
  });
  const requests = filterValues(state.sharing.requests, ({ reader }) => reader !== name);
  const prefixes = mapValues(state.sharing.prefixes, (prefix) => ({
    ...prefix,
    readers: without(prefix.readers),
    writers: without(prefix.writers),
  }));
  const rights = { secrets, groups, prefixes, dealers, jobs, requests };
  return withoutDealBy(withSharing(state, rights), name, 'removed', at);
}

export function reshare(
  state: GovernanceState,
  proposer: string,
  change: ChangeOf<'reshare'>,
  at: EventContext,
): GovernanceState {
  let { roster } = state;
  let { nextIndex } = state.sharing;
  const indices = new Map<string, number>();
  for (const [name, { index }] of state.sharing.seats) {
    if (!change.remove.includes(name)) indices.set(name, index);
  }
  for (const card of change.add) {
    if (!isEnrolled(roster, card)) roster = admitted(roster, card, at.position, state.level);
    indices.set(card.name, nextIndex++);
  }

  const task = { kind: 'reshare', threshold: change.threshold, indices } as const;
  const committee = { size: indices.size, threshold: change.threshold, since: at.position };
  const contributionLimits = withRoomFor(state.sharing.contributionLimits, committee);
  const next = withSharing({ ...state, roster }, { nextIndex, contributionLimits });
  return { ...next, ...enqueue(next, proposer, task, at) };
}
