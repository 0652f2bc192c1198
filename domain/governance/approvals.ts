// How approvals end: by use, by expiry, or with the key or the committee that they were given for.

import { allows } from '../log/level.ts';
import { withOutcome } from '../log/state.ts';
import { filterValues, mapValues, withoutEntry } from '../maps.ts';
import { approversOf, expiryOf, grantsIn, withoutGrants } from '../sharing/grants.ts';
import { isAmongReaders } from '../sharing/readers.ts';
import type { Grant } from '../sharing/state.ts';
import { type Change, cardsOf, partsOf, type SingleChange } from './change.ts';
import { type GovernanceState, type Proposal, proposalOf } from './state.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    expired: { proposal: number; change: Change };
  }
}

/**
 * Whatever was approved for this member's present key goes with that key. So does any other card for
 * its name, which would now take a member's place, or bring one back.
 */
export function withoutApprovalsFor(state: GovernanceState, name: string): GovernanceState {
  return withoutApprovals(state, (change) => {
    if (change.kind === 'recover') return change.reader === name;
    if (cardsOf(change).some((card) => card.name === name)) return true;
    if (change.kind === 'prefix')
      return [...(change.rule?.readers ?? []), ...(change.rule?.writers ?? [])].includes(name);
    const givesRight =
      change.kind === 'readers' || change.kind === 'group' || change.kind === 'dealers';
    return givesRight && change.add.includes(name);
  });
}

/** Ends the approvals of those who are no longer readers, so that none returns with the right. */
export function withoutApprovalsOfNonReaders(state: GovernanceState): GovernanceState {
  return withoutApprovals(state, (change) => {
    if (change.kind !== 'recover') return false;
    const secret = state.sharing.secrets.get(change.secret);
    return secret !== undefined && !isAmongReaders(state, secret, change.reader);
  });
}

/** Ends the grants of such changes, and the open proposals that hold one. */
export function withoutApprovals(state: GovernanceState, ends: (change: SingleChange) => boolean) {
  const holdsOne = ({ change }: Proposal) => partsOf(change).some(ends);
  return {
    ...withoutGrants(state, (grant) => holdsOne(proposalOf(grant))),
    proposals: filterValues(state.proposals, (each) => !holdsOne(each)),
  };
}

/** An operator's key is replaced because it was lost or stolen, so what it signed goes with it. */
export function withoutApprovalsBy(before: GovernanceState, client: string): GovernanceState {
  const isBy = (grant: Grant) =>
    allows(before, 'approvals-end') && approversOf(grant).includes(client);
  const others = filterValues(
    before.proposals,
    (each) => !each.isOperators || each.proposer !== client,
  );
  const proposals = mapValues(others, (proposal) => withoutAnswer(proposal, client));
  return {
    ...withoutGrants(before, isBy),
    proposals,
    operators: withoutEntry(before.operators, client),
  };
}

export function withoutAnswer(proposal: Proposal, client: string): Proposal {
  const approvals = proposal.approvals.filter((each) => each.client !== client);
  return {
    ...proposal,
    approvals,
    rejections: proposal.rejections?.filter((each) => each !== client),
  };
}

/** Ends the approvals that have lapsed by `now`, and the grants that rest on them. */
export function withoutLapsedApprovals(before: GovernanceState, now: number): GovernanceState {
  const hasLapsed = (proposal: Proposal | Grant) => expiryOf(proposal) <= now;
  const proposals = mapValues(before.proposals, (proposal) => ({
    ...proposal,
    approvals: proposal.approvals.filter(({ expires }) => expires > now),
  }));

  return [...before.proposals.values(), ...grantsIn(before).map(proposalOf)]
    .filter(hasLapsed)
    .reduce(
      (state, { id, change }) => withOutcome(state, { kind: 'expired', proposal: id, change }),
      { ...withoutGrants(before, hasLapsed), proposals },
    );
}
