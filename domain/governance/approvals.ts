// How approvals end: by use, by expiry, or with the key or the committee that they were given for.

import { positionOf } from '../log/ids.ts';
import type { EventContext } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { filterValues, mapValues, withEntry, withoutEntry } from '../maps.ts';
import { isAmongReaders } from '../sharing/readers.ts';
import { describeChange } from './change.ts';
import { cardsOf } from './proposed-cards.ts';
import { noteSynced } from './revocation.ts';
import type { GovernanceState, Grant, Proposal } from './state.ts';
import { approversOf, expiryOf } from './state.ts';

/** Ends these grants, and the recoveries that were opened with them. */
export function withoutGrants(
  state: GovernanceState,
  ends: (grant: Grant) => boolean,
): GovernanceState {
  let { sharing } = state;
  for (const { change, recovery } of state.grants.filter(ends)) {
    const secret = sharing.secrets.get(change.secret);
    if (recovery) sharing = { ...sharing, recoveries: withoutEntry(sharing.recoveries, recovery) };
    else if (secret) {
      const granted = secret.granted.filter((name) => name !== change.reader);
      sharing = {
        ...sharing,
        secrets: withEntry(sharing.secrets, secret.id, { ...secret, granted }),
      };
    }
  }
  return { ...state, sharing, grants: state.grants.filter((grant) => !ends(grant)) };
}

/**
 * Whatever was approved for this member's present key goes with that key. So does any other card for
 * its name, which would now take a member's place, or bring one back.
 */
export function withoutApprovalsFor(state: GovernanceState, name: string): GovernanceState {
  return withoutApprovals(state, ({ change }) => {
    if (change.kind === 'recover') return change.reader === name;
    if (cardsOf(change).some((card) => card.name === name)) return true;
    const givesRight =
      change.kind === 'readers' || change.kind === 'group' || change.kind === 'dealers';
    return givesRight && change.add.includes(name);
  });
}

/** Ends the approvals of those who are no longer readers, so that none returns with the right. */
export function withoutApprovalsOfNonReaders(state: GovernanceState): GovernanceState {
  return withoutApprovals(state, ({ change }) => {
    if (change.kind !== 'recover') return false;
    const secret = state.sharing.secrets.get(change.secret);
    return secret !== undefined && !isAmongReaders(state, secret, change.reader);
  });
}

/** Ends these grants and these open proposals. */
export function withoutApprovals(state: GovernanceState, ends: (proposal: Proposal) => boolean) {
  return {
    ...withoutGrants(state, ends),
    proposals: filterValues(state.proposals, (each) => !ends(each)),
  };
}

/** An operator's key is replaced because it was lost or stolen, so its approvals go with it. */
export function withoutApprovalsBy(before: GovernanceState, client: string): GovernanceState {
  const isBy = (grant: Grant) => before.level >= 2 && approversOf(grant).includes(client);
  const proposals = mapValues(before.proposals, (proposal) => withoutApproval(proposal, client));
  return { ...withoutGrants(before, isBy), proposals };
}

export function withoutApproval(proposal: Proposal, client: string): Proposal {
  return { ...proposal, approvals: proposal.approvals.filter((each) => each.client !== client) };
}

/** When the next approval lapses. Infinity if none will. */
export function nextExpiry({ level, proposals, grants }: GovernanceState): number {
  return Math.min(...(level < 2 ? [] : [...proposals.values(), ...grants]).map(expiryOf));
}

/** What any event means for approvals and revocations. `isChained` is false for an operator's. */
export function afterEvent(
  before: GovernanceState,
  isChained: boolean,
  at: EventContext,
): GovernanceState {
  let state = before.grants.length > 0 ? followGrants(before) : before;
  if (isChained) state = noteSynced(state, at.sender.name, at.seen);

  if (state.outcomes.some(({ kind }) => kind === 'reshared')) {
    // All this was for the old committee, whose shares are now to be erased.
    state = {
      ...withoutGrants(state, () => state.level >= 2),
      proposals: new Map(),
      revocations: [],
    };
  }
  const expiry = nextExpiry(state);
  return Number.isFinite(expiry) && expiry <= at.agreedTime()
    ? expired(state, at.agreedTime())
    : state;
}

/** Ties each grant to the recovery that uses it, and forgets it once that is over. */
function followGrants(state: GovernanceState): GovernanceState {
  const { secrets, recoveries } = state.sharing;
  const grants = state.grants.flatMap((grant) => {
    const { secret, reader } = grant.change;
    if (grant.recovery) return recoveries.has(grant.recovery) ? grant : [];
    if (secrets.get(secret)?.granted.includes(reader)) return grant;

    const grantedAt = grant.approvals.at(-1)?.position ?? 0;
    const use = [...recoveries.values()].find(
      (each) => positionOf(each.id) > grantedAt && each.secret === secret && each.reader === reader,
    );
    return use ? { ...grant, recovery: use.id } : [];
  });
  return { ...state, grants };
}

function expired(before: GovernanceState, now: number): GovernanceState {
  const hasLapsed = (proposal: Proposal) => expiryOf(proposal) <= now;
  const proposals = mapValues(before.proposals, (proposal) => ({
    ...proposal,
    approvals: proposal.approvals.filter(({ expires }) => expires > now),
  }));

  return [...before.proposals.values(), ...before.grants].filter(hasLapsed).reduce(
    (state, { id, change }) =>
      withOutcome(state, {
        kind: 'expired',
        text: `an approval of proposal ${id}, to ${describeChange(change)}, expired`,
      }),
    { ...withoutGrants(before, hasLapsed), proposals },
  );
}
