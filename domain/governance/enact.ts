// Makes an approved change. It waits for no round, since the round may be stuck for want of it: an
// attempt that it would disturb starts again.

import { withRecipients } from '../backup/recipients.ts';
import { backupsOf } from '../backup/state.ts';
import { required } from '../errors.ts';
import { allows } from '../log/level.ts';
import type { EventContext } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { filterValues, mapValues, withEntry, withoutEntry } from '../maps.ts';
import { demandErasure } from '../sharing/erasure.ts';
import { approversOf, withGrant } from '../sharing/grants.ts';
import { prefixOf, termsOf } from '../sharing/prefixes/prefixes.ts';
import { lastNumberOf } from '../sharing/prefixes/revisions.ts';
import { withEnd, withoutEnds } from '../sharing/right-ends.ts';
import { dropSecrets } from '../sharing/rounds/commit.ts';
import { rerun } from '../sharing/rounds/queue.ts';
import { revisionsOf, type Secret, secretOf, withSecret, withSharing } from '../sharing/state.ts';
import { withoutApprovals, withoutApprovalsOfNonReaders } from './approvals.ts';
import { type Change, type ChangeOf, edited, partsOf, type SingleChange } from './change.ts';
import { checkChange } from './checks/change.ts';
import { admit, changeOperator, freeze, remove, reshare, withoutDealBy } from './enact-members.ts';
import { revoked, withOneRevocation } from './revocation.ts';
import type { GovernanceState, Proposal } from './state.ts';
import { subjectsOf } from './subjects.ts';
import { overruled } from './suspension.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    enacted: { proposal: number; change: Change; approvers: readonly string[] };
    'not-enacted': { proposal: number; change: Change; problem: string };
  }
}

/** All of it takes effect, or none. */
export function enact(
  before: GovernanceState,
  proposal: Proposal,
  at: EventContext,
): GovernanceState {
  const { id, change } = proposal;
  const approvers = approversOf(proposal);
  let state = withOutcome(before, { kind: 'enacted', proposal: id, change, approvers });
  for (const part of partsOf(change)) {
    const problem = checkChange(state, part);
    if (problem) return withOutcome(before, { kind: 'not-enacted', proposal: id, change, problem });
    state = applied(state, part, at, proposal);
  }
  if (!allows(before, 'proposal-life')) return state;

  const decided = new Set(subjectsOf(change));
  const wouldUndo = (other: Proposal) => subjectsOf(other.change).some((each) => decided.has(each));
  const proposals = filterValues(state.proposals, (other) => !wouldUndo(other));
  return withOneRevocation({ ...state, proposals }, change, at);
}

/** `proposal` is absent where a right has run out, which needs nobody's approval. */
export function applied(
  state: GovernanceState,
  change: SingleChange,
  at: EventContext,
  proposal?: Proposal,
): GovernanceState {
  switch (change.kind) {
    case 'delete':
      return destroy(
        withoutEnds(state, ({ kind, of }) => kind === 'reader' && of === change.name),
        change,
        at,
      );
    case 'replace':
      return replace(state, change, at);
    case 'readers':
      return changeReaders(state, change, at);
    case 'group':
      return changeGroup(state, change, at);
    case 'dealers':
      return changeDealers(state, change, at);
    case 'recover': {
      const { id, proposer, approvals } = required(proposal, 'the proposal');
      const { secret, name, reader, scope } = change;
      return withGrant(state, { id, proposer, approvals, secret, name, reader, scope });
    }
    case 'policy':
      return changePolicy(state, change, at);
    case 'admit':
      return admit(state, change.card, at);
    case 'operator':
      return admit(changeOperator(state, change, at), change.card, at);
    case 'remove':
      return remove(state, change, at);
    case 'prefix':
      return changePrefix(state, change, at);
    case 'membership':
      return withEnd(
        revokedIfDated(state, change, at),
        { kind: 'member', holder: change.member },
        change.ends,
      );
    case 'resume':
      return overruled(state, change, at);
    case 'freeze':
      return freeze(state, change.client, at);
    case 'backup': {
      // A client that has not read this would still encrypt to the recipient that it had.
      const hadAny = backupsOf(state).recipients.length > 0;
      const next = withRecipients(state, change.recipients);
      return hadAny ? revoked(next, { kind: 'change', change }, at) : next;
    }
    case 'upgrade':
      return { ...state, level: change.level, levelSince: at.position };
    case 'reshare':
      return reshare(state, required(proposal, 'the proposal').proposer, change, at);
  }
}

function changeReaders(before: GovernanceState, change: ChangeOf<'readers'>, at: EventContext) {
  const secret = secretOf(before, change.secret);
  const readersSince = allows(before, 'ownership') ? at.position : undefined;
  const terms = { readers: edited(secret.readers, change), readersSince };
  const state = withEveryRevision(withEnds(before, change), secret.name, terms);
  if (change.remove.length === 0) return revokedIfDated(state, change, at);

  const next = revoked(state, { kind: 'change', change }, at);
  if (allows(next, 'approvals-end')) return withoutApprovalsOfNonReaders(next);
  const grants = next.sharing.grants.filter(
    (each) => each.secret !== secret.id || !change.remove.includes(each.reader),
  );
  return withSharing(next, { grants });
}

function changeGroup(before: GovernanceState, change: ChangeOf<'group'>, at: EventContext) {
  const { groups } = before.sharing;
  const members = edited(groups.get(change.name) ?? [], change);
  const state = withSharing(withEnds(before, change), {
    groups: withEntry(groups, change.name, members),
  });
  if (change.remove.length === 0) return revokedIfDated(state, change, at);
  return withoutApprovalsOfNonReaders(revoked(state, { kind: 'change', change }, at));
}

/** It may take a right away, or start to require approval, so what was asked for under it ends. */
function changePrefix(before: GovernanceState, change: ChangeOf<'prefix'>, at: EventContext) {
  const { name, rule } = change;
  const { prefixes: old } = before.sharing;
  const prefixes = rule ? withEntry(old, name, { name, ...rule }) : withoutEntry(old, name);
  const state = withSharing(revoked(before, { kind: 'change', change }, at), { prefixes });

  const isUnder = (entry: { name: string }) => entry.name.startsWith(name);
  // The clients judge each old revision anew, by the time that now applies.
  const secrets = mapValues(state.sharing.secrets, (secret) => {
    const { retired } = secret;
    if (!retired || !isUnder(secret)) return secret;
    const keepMs = prefixOf(state, secret.name)?.keepMs ?? retired.keepMs;
    return keepMs === retired.keepMs
      ? secret
      : { ...secret, retired: { ...retired, keepMs, dueFor: [] } };
  });
  const requests = filterValues(
    state.sharing.requests,
    (each) =>
      each.grant !== undefined ||
      !isUnder(each) ||
      !termsOf(state, secretOf(state, each.secret)).needsApproval,
  );
  return withoutApprovalsOfNonReaders(withSharing(state, { secrets, requests }));
}

/** Old revisions are for the secret's present readers. */
function withEveryRevision(state: GovernanceState, name: string, terms: Partial<Secret>) {
  const secrets = new Map(state.sharing.secrets);
  for (const each of revisionsOf(state, name)) secrets.set(each.id, { ...each, ...terms });
  return withSharing(state, { secrets });
}

function withEnds(before: GovernanceState, change: ChangeOf<'readers' | 'group'>): GovernanceState {
  const kind = change.kind === 'group' ? 'group' : 'reader';
  let state = before;
  for (const holder of change.remove)
    state = withEnd(state, { kind, holder, of: change.name }, undefined);
  for (const holder of change.add)
    state = withEnd(state, { kind, holder, of: change.name }, change.ends);
  return state;
}

/** An end may shorten a right, and binds only the clients that have read it. */
function revokedIfDated(
  state: GovernanceState,
  change: ChangeOf<'readers' | 'group' | 'membership'>,
  at: EventContext,
) {
  return change.ends === undefined ? state : revoked(state, { kind: 'change', change }, at);
}

/** It may take a right away, so whatever was asked for or approved under the old terms ends. */
function changePolicy(before: GovernanceState, change: ChangeOf<'policy'>, at: EventContext) {
  const { secret: id, needsApproval, policy } = change;
  const state = withoutApprovals(
    revoked(before, { kind: 'change', change }, at),
    (each) => each.kind === 'recover' && each.secret === id,
  );
  const secret = secretOf(state, id);
  const key = { ...required(secret.key, 'the key'), policy };
  const requests = filterValues(state.sharing.requests, (each) => each.secret !== id);
  return withSharing(withSecret(state, { ...secret, needsApproval, key }), { requests });
}

/** What a user has dealt stays. What it is dealing, or has proposed to replace, does not go on. */
function changeDealers(before: GovernanceState, change: ChangeOf<'dealers'>, at: EventContext) {
  const { remove } = change;
  const replaces = (other: Change) => partsOf(other).some(({ kind }) => kind === 'replace');
  const proposals = filterValues(
    before.proposals,
    (each) => !replaces(each.change) || !remove.includes(each.proposer),
  );
  const next = { ...before, proposals };
  const state = remove.length > 0 ? revoked(next, { kind: 'change', change }, at) : next;
  return remove.reduce(
    (each, name) => withoutDealBy(each, name, 'may-not-deal', at),
    withSharing(state, { dealers: edited(state.sharing.dealers, change) }),
  );
}

/** A reader of both keeps the end that it had. */
function replace(before: GovernanceState, change: ChangeOf<'replace'>, at: EventContext) {
  const { readers, needsApproval, name } = change;
  const hasHistory = revisionsOf(before, name).length > 1;
  const revision = hasHistory ? lastNumberOf(before, name) + 1 : undefined;
  const successor = { ...secretOf(before, change.by), replaces: undefined, revision };
  const state = withoutEnds(
    withSecret(
      hasHistory ? withEveryRevision(before, name, { readers, needsApproval }) : before,
      successor,
    ),
    ({ kind, of, holder }) =>
      kind === 'reader' && of === change.name && !successor.readers.includes(holder),
  );
  return destroy(state, change, at);
}

function destroy(
  before: GovernanceState,
  change: ChangeOf<'delete' | 'replace'>,
  at: EventContext,
): GovernanceState {
  const what = { kind: 'destroyed', name: change.name, change: change.kind } as const;
  const ids =
    change.kind === 'delete'
      ? revisionsOf(before, change.name).map(({ id }) => id)
      : [change.secret];
  const state = demandErasure(dropSecrets(before, ids, at), at.position, what);
  return { ...before, ...rerun(state, what, at) };
}
