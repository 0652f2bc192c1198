import { sameBytes } from '../bytes.ts';
import { required } from '../errors.ts';
import { admitted, type Card } from '../log/roster.ts';
import type { EventContext } from '../log/rule.ts';
import { withMember, withOutcome } from '../log/state.ts';
import { filterValues, mapValues, withEntry } from '../maps.ts';
import { demandErasure } from '../sharing/erasure.ts';
import { describeScope } from '../sharing/key-terms.ts';
import { dropSecrets } from '../sharing/rounds/commit.ts';
import { enqueue, fail, rerun, takesPart } from '../sharing/rounds/queue.ts';
import { pendingDeal } from '../sharing/rounds/request-rules.ts';
import type { SharingState } from '../sharing/state.ts';
import { secretOf, withRoomFor, withSeat, withSecret, withSharing } from '../sharing/state.ts';
import { listed, quoted } from '../text.ts';
import {
  withoutApprovals,
  withoutApprovalsBy,
  withoutApprovalsFor,
  withoutApprovalsOfNonReaders,
} from './approvals.ts';
import { type ChangeOf, checkChange, describeChange, isEnrolled } from './change.ts';
import { revoked } from './revocation.ts';
import { edited } from './rights.ts';
import type { GovernanceState, Grant, Proposal } from './state.ts';
import { approversOf } from './state.ts';

/**
 * Makes an approved change. It waits for no round, since the round may be stuck for want of it:
 * an attempt that it would disturb starts again.
 */
export function enact(before: GovernanceState, proposal: Proposal, at: EventContext): SharingState {
  const { change } = proposal;
  const problem = checkChange(before, change);
  if (problem) {
    const text = `cannot ${describeChange(change)}: ${problem}`;
    return withOutcome(before, { kind: 'failed', text, level: 'warning' });
  }

  const text = `the operators of ${listed(approversOf(proposal))} agreed to ${describeChange(change)}`;
  const state = withOutcome(before, { kind: 'enacted', text });

  switch (change.kind) {
    case 'delete':
      return destroy(state, change, at);
    case 'replace': {
      const successor = { ...secretOf(state, change.by), replaces: undefined };
      return destroy(withSecret(state, successor), change, at);
    }
    case 'readers':
      return changeReaders(state, change, at);
    case 'group':
      return changeGroup(state, change, at);
    case 'dealers':
      return changeDealers(state, change, at);
    case 'recover': {
      const secret = secretOf(state, change.secret);
      const granted = [...new Set([...secret.granted, change.reader])];
      const isSame = ({ change: other, recovery }: Grant) =>
        !recovery && other.secret === change.secret && other.reader === change.reader;
      const grants = [...state.grants.filter((each) => !isSame(each)), { ...proposal, change }];
      const next = { ...state, grants };
      const key = secret.key && {
        ...secret.key,
        approved: withEntry(secret.key.approved, change.reader, describeScope(change.scope ?? {})),
      };
      return withSecret(next, { ...secret, granted, key });
    }
    case 'policy':
      return changePolicy(state, change, at);
    case 'admit':
      return admit(state, change.card, at);
    case 'operator':
      return admit(changeOperator(state, change, at), change.card, at);
    case 'remove':
      return remove(state, change.member, at);
    case 'upgrade':
      return { ...state, level: change.level, levelSince: at.position };
    case 'reshare':
      return reshare(state, proposal.proposer, change, at);
  }
}

/** Starts the attempt again if this actor, which can no longer act, has a part in it. */
export function rerunWithout(
  state: SharingState,
  name: string,
  fate: string,
  at: EventContext,
): SharingState {
  const { attempt } = state.sharing;
  return attempt && takesPart(attempt, name) ? rerun(state, `${name} was ${fate}`, at) : state;
}

function changeReaders(before: GovernanceState, change: ChangeOf<'readers'>, at: EventContext) {
  const secret = secretOf(before, change.secret);
  const readers = edited(secret.readers, change);
  if (change.remove.length === 0) return withSecret(before, { ...secret, readers });

  const state = revoked(before, describeChange(change), at);
  if (state.level >= 2) {
    return withoutApprovalsOfNonReaders({ ...state, ...withSecret(state, { ...secret, readers }) });
  }
  const granted = secret.granted.filter((name) => !change.remove.includes(name));
  return withSecret(state, { ...secret, readers, granted });
}

/** It may take a right away, so whatever was asked for or approved under the old terms ends. */
function changePolicy(before: GovernanceState, change: ChangeOf<'policy'>, at: EventContext) {
  const { secret: id, needsApproval, policy } = change;
  const state = withoutApprovals(
    revoked(before, describeChange(change), at),
    (each) => each.change.kind === 'recover' && each.change.secret === id,
  );
  const secret = secretOf(state, id);
  const key = { ...required(secret.key, 'the key'), policy };
  const recoveries = filterValues(state.sharing.recoveries, (each) => each.secret !== id);
  return withSharing(withSecret(state, { ...secret, needsApproval, key }), { recoveries });
}

function changeGroup(before: GovernanceState, change: ChangeOf<'group'>, at: EventContext) {
  const { groups } = before.sharing;
  const members = edited(groups.get(change.name) ?? [], change);
  const state = {
    ...before,
    ...withSharing(before, { groups: withEntry(groups, change.name, members) }),
  };
  if (change.remove.length === 0) return state;
  return withoutApprovalsOfNonReaders(revoked(state, describeChange(change), at));
}

/** What a user has dealt stays. What it is dealing, or has proposed to replace, does not go on. */
function changeDealers(before: GovernanceState, change: ChangeOf<'dealers'>, at: EventContext) {
  const { remove } = change;
  const proposals = filterValues(
    before.proposals,
    (each) => each.change.kind !== 'replace' || !remove.includes(each.proposer),
  );
  const next = { ...before, proposals };
  const state = remove.length > 0 ? revoked(next, describeChange(change), at) : next;
  return remove.reduce(
    (each, name) => withoutDealBy(each, name, 'may no longer deal', at),
    withSharing(state, { dealers: edited(state.sharing.dealers, change) }),
  );
}

function withoutDealBy(state: SharingState, name: string, fate: string, at: EventContext) {
  const job = pendingDeal(state, name);
  return job ? fail(state, job, `${name} ${fate}`, at) : state;
}

function changeOperator(
  before: GovernanceState,
  { client, operatorKey }: ChangeOf<'operator'>,
  at: EventContext,
): GovernanceState {
  const member = required(before.roster.get(client), 'the client');
  if (member.operatorKey && sameBytes(member.operatorKey, operatorKey)) return before;
  const state = revoked(before, `replace the key of the operator of ${client}`, at);
  const roster = withEntry(state.roster, client, { ...member, operatorKey });
  return withoutApprovalsBy({ ...state, roster }, client);
}

function admit(before: GovernanceState, card: Card, at: EventContext): SharingState {
  const { name, operatorKey } = card;
  const old = before.roster.get(name);
  let state = old ? revoked(before, `replace the key of ${name}`, at, name) : before;
  if (state.level >= 2) state = withoutApprovalsFor(state, name);
  if (old?.operatorKey && operatorKey && !sameBytes(old.operatorKey, operatorKey)) {
    state = withoutApprovalsBy(state, name);
  }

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
function remove(before: GovernanceState, name: string, at: EventContext): SharingState {
  const member = required(before.roster.get(name), 'the member');
  const state = withoutApprovalsFor(revoked(before, `remove ${name}`, at), name);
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
  const recoveries = filterValues(state.sharing.recoveries, ({ reader }) => reader !== name);
  const proposals = filterValues(state.proposals, ({ proposer }) => proposer !== name);

  const next = withMember({ ...state, proposals }, { ...member, stopped: 'removed' });
  const rights = { secrets, groups, dealers, jobs, recoveries };
  return withoutDealBy(withSharing(next, rights), name, 'was removed', at);
}

function destroy(
  before: SharingState,
  change: ChangeOf<'delete' | 'replace'>,
  at: EventContext,
): SharingState {
  const what = `their shares of ${change.kind === 'replace' ? 'the old ' : ''}${quoted(change.name)}`;
  const state = demandErasure(dropSecrets(before, [change.secret], at), at.position, what);
  return rerun(state, `${quoted(change.name)} was ${change.kind}d`, at);
}

function reshare(
  state: SharingState,
  proposer: string,
  change: ChangeOf<'reshare'>,
  at: EventContext,
): SharingState {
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
  return enqueue(
    withSharing({ ...state, roster }, { nextIndex, contributionLimits }),
    proposer,
    task,
    at,
  );
}
