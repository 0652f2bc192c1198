// What an operator signs about a proposal: an approval, its withdrawal, or a rejection.

import * as v from 'valibot';
import { required } from '../errors.ts';
import { count, reason, time } from '../log/fields.ts';
import { allows, needsLevel } from '../log/level.ts';
import type { Member } from '../log/roster.ts';
import {
  type Charge,
  type EventContext,
  late,
  type Refusal,
  refused,
  rulesOver,
} from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { withEntry, withoutEntry } from '../maps.ts';
import { approversOf, grantsIn, withoutGrants } from '../sharing/grants.ts';
import { checkSeated } from '../sharing/health-rules.ts';
import { takesPart } from '../sharing/rounds/queue.ts';
import { withoutAnswer } from './approvals.ts';
import { changeSchema } from './change.ts';
import { isSameChange } from './checks/change.ts';
import { laggingMembers } from './checks/members.ts';
import { enact } from './enact.ts';
import { maxChangeBytes } from './proposal-rules.ts';
import { ended, isMadeBy } from './proposals.ts';
import { revoked } from './revocation.ts';
import type { GovernanceState, Proposal } from './state.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    withdrawn: { actor: string; proposal: number };
    rejected: { actor: string; proposal: number; reason?: string };
  }
}

const rule = rulesOver<GovernanceState>();

export const usualValidityMs = 24 * 3600_000;

/** It repeats the change, so an operator signs what was shown and not merely a number. */
const approved = rule(
  'change.approved',
  { proposal: count, change: changeSchema, expires: v.optional(time) },
  {
    from: ['client'],
    allowance: 'operator',
    charge: chargeAnswer,
    maxBytes: maxChangeBytes,
    signedBy: 'operator',
    check(state, event, sender, claim) {
      if (event.expires !== undefined && !allows(state, 'field:expires'))
        return refused(needsLevel('field:expires'));
      const proposal = state.proposals.get(event.proposal);
      if (!proposal) return late(`proposal ${event.proposal} is not open`);
      if (!isSameChange(state, proposal.change, event.change)) {
        return refused(`proposal ${proposal.id} is not what the operator approved`);
      }
      if (approversOf(proposal).includes(sender.name)) {
        return late(`the operator of ${sender.name} has already approved proposal ${proposal.id}`);
      }
      if (claim.seen < (proposal.withdrawnAt.get(sender.name) ?? 0)) {
        return late(`the operator of ${sender.name} has withdrawn that approval`);
      }
      if (
        allows(state, 'approvals-end') &&
        (event.expires ?? claim.time + usualValidityMs) <= claim.agreedTime()
      ) {
        return late("it has expired by the clients' clocks. Check the time on this machine");
      }
      // The log's time can lag, so the operator's own clock ends a proposal too.
      if (claim.time >= (proposal.ends ?? Infinity))
        return late(`proposal ${proposal.id} has ended`);
      return checkSeated(state, sender) ?? checkSafeMoment(state, proposal);
    },
    evolve(state, event, at) {
      const before = answered(state, event.proposal, at);
      const { expires = at.time + usualValidityMs } = event;
      const approval = { client: at.sender.name, position: at.position, expires };
      const proposal = { ...before, approvals: [...before.approvals, approval] };
      if (proposal.approvals.length < state.sharing.threshold) {
        return { ...state, proposals: withEntry(state.proposals, proposal.id, proposal) };
      }
      return enact(
        { ...state, proposals: withoutEntry(state.proposals, proposal.id) },
        proposal,
        at,
      );
    },
  },
);

/** It works on an open proposal, and on an approved recovery until that is over. */
const withdrawn = rule(
  'approval.withdrawn',
  { proposal: count },
  {
    from: ['client'],
    allowance: 'operator',
    signedBy: 'operator',
    needs: 'approvals-end',
    check(state, { proposal: id }, { name }, { seen }) {
      const proposal = state.proposals.get(id) ?? grantsIn(state).find((grant) => grant.id === id);
      if (!proposal) return late(`proposal ${id} is not open`);
      const isGiven = proposal.approvals.some(
        (each) => each.client === name && each.position <= seen,
      );
      return isGiven ? undefined : late(`the operator of ${name} has not approved proposal ${id}`);
    },
    evolve(before, { proposal: id }, at) {
      const { name } = at.sender;
      const state = withOutcome(before, { kind: 'withdrawn', actor: name, proposal: id });
      const open = state.proposals.get(id);
      if (!open) {
        return revoked(
          withoutGrants(state, (grant) => grant.id === id),
          { kind: 'withdrawal', proposal: id },
          at,
        );
      }
      const withdrawnAt = withEntry(open.withdrawnAt, name, at.position);
      return {
        proposals: withEntry(state.proposals, id, { ...withoutAnswer(open, name), withdrawnAt }),
        outcomes: state.outcomes,
      };
    },
  },
);

/** It takes the place of the operator's approval. The operator that made the proposal cancels it so. */
const rejected = rule(
  'proposal.rejected',
  { proposal: count, reason },
  {
    from: ['client'],
    allowance: 'operator',
    charge: chargeAnswer,
    signedBy: 'operator',
    needs: 'proposal-life',
    check(state, { proposal: id }, sender, { seen }) {
      const { name } = sender;
      const proposal = state.proposals.get(id);
      if (!proposal) return late(`proposal ${id} is not open`);
      if (proposal.rejections?.includes(name)) {
        return late(`the operator of ${name} has already rejected proposal ${id}`);
      }
      if (seen < (proposal.withdrawnAt.get(name) ?? id)) {
        return late(`the operator of ${name} has answered proposal ${id} since`);
      }
      return checkSeated(state, sender);
    },
    evolve(before, { proposal: id, reason }, at) {
      const { name } = at.sender;
      const open = answered(before, id, at);
      if (isMadeBy(open, { proposer: name, isOperators: true })) {
        return ended(before, open, { kind: 'cancelled' });
      }

      const state = withOutcome(before, { kind: 'rejected', actor: name, proposal: id, reason });
      const rejections = [...(open.rejections ?? []), name];
      if (rejections.length >= rejectionsNeeded(state))
        return ended(state, open, { kind: 'rejected', by: rejections });
      return { ...state, proposals: withEntry(state.proposals, id, { ...open, rejections }) };
    },
  },
);

export const approvalRules = [approved, withdrawn, rejected];

/** So many that fewer than t operators are left to approve. */
export function rejectionsNeeded({ sharing }: GovernanceState): number {
  return sharing.seats.size - sharing.threshold + 1;
}

/** The proposal has paid for one answer from each operator, so none can be kept from giving that. */
function chargeAnswer(
  state: GovernanceState,
  event: { proposal: number },
  { name }: Member,
): Charge | undefined {
  const isFirst = !state.proposals.get(event.proposal)?.withdrawnAt.has(name);
  return isFirst ? { allowance: 'answer' } : undefined;
}

/** The proposal, ready for this operator's new answer. */
function answered(
  state: GovernanceState,
  id: number,
  { sender, position }: EventContext,
): Proposal {
  const proposal = required(state.proposals.get(id), 'the proposal');
  if (!allows(state, 'proposal-life')) return proposal;
  const withdrawnAt = withEntry(proposal.withdrawnAt, sender.name, position);
  return { ...withoutAnswer(proposal, sender.name), withdrawnAt };
}

/**
 * A client that is left behind folds by the old rules a moment longer. It could then see a round
 * commit that the others abandon, and erase its key.
 */
function checkSafeMoment(
  state: GovernanceState,
  { change, approvals }: Proposal,
): Refusal | undefined {
  const { attempt, threshold } = state.sharing;
  if (change.kind !== 'upgrade' || !attempt || approvals.length + 1 < threshold) return undefined;
  const busy = laggingMembers(state, change.level).find((name) => takesPart(attempt, name));
  return busy ? late(`${busy} is in the middle of a round. Try again`) : undefined;
}
