// What any event means for approvals, rights and revocations, beyond what its own rule does.

import { required } from '../errors.ts';
import { allows } from '../log/level.ts';
import type { EventContext } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { filterValues } from '../maps.ts';
import { expiryOf, grantsIn, withoutGrants } from '../sharing/grants.ts';
import { latestOf } from '../sharing/prefixes/revisions.ts';
import { rightKey } from '../sharing/right-ends.ts';
import type { RightEnd } from '../sharing/state.ts';
import { withoutLapsedApprovals } from './approvals.ts';
import type { SingleChange } from './change.ts';
import { applied } from './enact.ts';
import { withoutRightsOf } from './enact-members.ts';
import { ended, settleProposals } from './proposals.ts';
import { noteSynced } from './revocation.ts';
import { withoutAbandoned } from './services.ts';
import type { GovernanceState } from './state.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    'right-ended': { right: RightEnd };
  }
}

/** `isChained` is false for an operator's event. */
export function afterEvent(
  before: GovernanceState,
  after: GovernanceState,
  isChained: boolean,
  at: EventContext,
): GovernanceState {
  let state = isChained ? noteSynced(after, at.sender.name, at.seen) : after;
  if (state.outcomes.some(({ kind }) => kind === 'reshared'))
    state = afterReshare(before, state, at);

  const expiry = nextExpiry(state);
  if (Number.isFinite(expiry) && expiry <= at.agreedTime()) state = withoutLapsed(state, at);
  if (allows(state, 'proposal-life')) state = settleProposals(before, state);
  return withoutAbandoned(before, state);
}

/** When the next approval, proposal or right ends. Infinity if none will. */
export function nextExpiry(state: GovernanceState): number {
  let next = Number.POSITIVE_INFINITY;
  if (!allows(state, 'approvals-end')) return next;
  for (const each of state.proposals.values())
    next = Math.min(next, expiryOf(each), each.ends ?? next);
  for (const grant of grantsIn(state)) next = Math.min(next, expiryOf(grant));
  for (const { time } of state.sharing.rightEnds.values()) next = Math.min(next, time);
  return next;
}

/** Approvals and revocations were for the old committee, whose shares are now to be erased. */
function afterReshare(
  before: GovernanceState,
  after: GovernanceState,
  at: EventContext,
): GovernanceState {
  const kept = withoutGrants(after, () => allows(after, 'approvals-end'));
  const state: GovernanceState = { ...kept, proposals: new Map(), revocations: [] };
  if (!allows(state, 'clients-depart')) return state;

  const { seats } = state.sharing;
  const departed = [...before.sharing.seats.keys()].filter((name) => !seats.has(name));
  const operators = filterValues(state.operators, (_, client) => seats.has(client));
  return departed.reduce((each, name) => withoutRightsOf(each, name, at), { ...state, operators });
}

function withoutLapsed(before: GovernanceState, at: EventContext): GovernanceState {
  const now = at.agreedTime();
  let state = before;
  for (const proposal of before.proposals.values()) {
    if ((proposal.ends ?? Infinity) <= now) state = ended(state, proposal, { kind: 'expired' });
  }
  state = withoutLapsedApprovals(state, now);

  for (const right of before.sharing.rightEnds.values()) {
    // The end of a membership takes that member's other rights with it.
    if (right.time > now || !state.sharing.rightEnds.has(rightKey(right))) continue;
    const removal = removalOf(state, right);
    state = applied(withOutcome(state, { kind: 'right-ended', right }), removal, at);
  }
  return state;
}

function removalOf(
  state: GovernanceState,
  { kind, holder, of: name = '' }: RightEnd,
): SingleChange {
  if (kind === 'member') return { kind: 'remove', member: holder };
  const edits = { name, add: [], remove: [holder] };
  if (kind === 'group') return { kind: 'group', ...edits };
  return { kind: 'readers', secret: required(latestOf(state, name), 'the entry').id, ...edits };
}
