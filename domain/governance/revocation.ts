// Taking a right away binds only the clients that have read it.

import { allows } from '../log/level.ts';
import type { EventContext } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { faultBudget } from '../sharing/committee.ts';
import type { SharingState } from '../sharing/state.ts';
import type { Change } from './change.ts';
import type { Decision, GovernanceState, Revocation } from './state.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    revoked: { decision: Decision };
  }
}

const maxRevocations = 256;

/**
 * Those who have not read it, with b faulty ones, must be fewer than t: so n - t + b + 1 must sync.
 * A `subject` that is a client is not asked, and counts as one of the faulty even where b is 0.
 */
export function revocationOf({ sharing }: SharingState, subject?: string) {
  const { seats, threshold } = sharing;
  const budget = faultBudget(seats.size, threshold);
  const owing = [...seats.keys()].filter((name) => name !== subject);
  return { owing, mayOwe: threshold - 1 - Math.max(budget, seats.size - owing.length) };
}

export function revoked(
  state: GovernanceState,
  decision: Decision,
  at: EventContext,
  subject?: string,
): GovernanceState {
  // The parts of one decision must not push other revocations out: see `withOneRevocation`.
  if (decision.kind === 'change' && state.revocations.some((each) => isPartOf(each, at)))
    return state;

  const revocation = { id: at.position, decision, ...revocationOf(state, subject) };
  return { ...state, revocations: [...withRoom(state.revocations), revocation] };
}

/** One operator can make any number of suspensions, so those give way first. */
function withRoom(revocations: readonly Revocation[]): readonly Revocation[] {
  if (revocations.length < maxRevocations) return revocations;
  const suspension = revocations.findIndex(({ decision }) => decision.kind === 'suspension');
  return revocations.toSpliced(Math.max(0, suspension), 1);
}

/** Many changes that were decided together hold together. */
export function withOneRevocation(
  state: GovernanceState,
  change: Change,
  at: EventContext,
): GovernanceState {
  if (change.kind !== 'batch' || !state.revocations.some((each) => isPartOf(each, at)))
    return state;
  const revocations = state.revocations.filter((each) => !isPartOf(each, at));
  return revoked({ ...state, revocations }, { kind: 'change', change }, at);
}

/** A client syncs its copy of the log before it signs a view of it. */
export function noteSynced(before: GovernanceState, client: string, seen: number): GovernanceState {
  const isNews = ({ id, owing }: Revocation) => id <= seen && owing.includes(client);
  if (!before.revocations.some(isNews)) return before;

  let state = before;
  const revocations = before.revocations.flatMap((each) => {
    const owing = isNews(each) ? each.owing.filter((name) => name !== client) : each.owing;
    if (owing.length > each.mayOwe) return { ...each, owing };
    if (allows(state, 'safety-notices'))
      state = withOutcome(state, { kind: 'revoked', decision: each.decision });
    return [];
  });
  return { ...state, revocations };
}

function isPartOf({ id, decision }: Revocation, { position }: EventContext): boolean {
  return id === position && decision.kind === 'change';
}
