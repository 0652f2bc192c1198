// The events by which a proposal is made and cancelled.

import * as v from 'valibot';
import { required } from '../errors.ts';
import { count, reason, time } from '../log/fields.ts';
import { allows, needsLevel } from '../log/level.ts';
import { roles } from '../log/roster.ts';
import { type Claim, late, type Refusal, refused, rulesOver } from '../log/rule.ts';
import { checkSeated } from '../sharing/health-rules.ts';
import { cardsOf, changeSchema } from './change.ts';
import { checkChange } from './checks/change.ts';
import { accountOf, withAccount } from './operator-allowance.ts';
import { checkRoom, ended, isMadeBy, usualLifeMs, withProposal } from './proposals.ts';
import type { GovernanceState, Proposal } from './state.ts';

const rule = rulesOver<GovernanceState>();

export const maxChangeBytes = 128 * 1024;
const terms = { change: changeSchema, reason, ends: v.optional(time) };

/** Anyone may ask, since the dealer's own key may be the one to replace. */
const proposed = rule('change.proposed', terms, {
  from: ['dealer', 'client', 'user', 'operator'],
  allowance: 'other',
  maxBytes: maxChangeBytes,
  check: (state, event, { name }, claim) =>
    checkProposal(state, { ...event, proposer: name }, claim),
  evolve: (state, { change, reason, ends }, { sender, position, time }) =>
    withProposal(state, { id: position, proposer: sender.name, change, reason, ends }, time),
});

/** For an operator whose own machine is suspended, or that has none. No suspension ends this one. */
const proposedByOperator = rule('operator.proposed', terms, {
  from: ['client'],
  allowance: 'operator',
  signedBy: 'operator',
  needs: 'proposal-life',
  maxBytes: maxChangeBytes,
  check(state, event, sender, claim) {
    const { name } = sender;
    if (claim.seen < accountOf(state, name, 0).proposedAt) {
      return late(`the operator of ${name} has made another proposal since. Try again`);
    }
    return (
      checkSeated(state, sender) ??
      checkProposal(state, { ...event, proposer: name, isOperators: true }, claim)
    );
  },
  evolve(before, { change, reason, ends }, { sender: { name }, position, time, agreedTime }) {
    const state = withAccount(before, name, {
      ...accountOf(before, name, agreedTime()),
      proposedAt: position,
    });
    return withProposal(
      state,
      { id: position, proposer: name, isOperators: true, change, reason, ends },
      time,
    );
  },
});

const cancelled = rule(
  'proposal.cancelled',
  { proposal: count },
  {
    // Any member can make a token, whose use opens a proposal in that member's name.
    from: roles,
    allowance: 'other',
    needs: 'proposal-life',
    check({ proposals }, { proposal: id }, { name }) {
      const proposal = proposals.get(id);
      if (!proposal) return late(`proposal ${id} is not open`);
      if (isMadeBy(proposal, { proposer: name })) return undefined;
      return refused(`only its maker can cancel proposal ${id}. An operator can reject it`);
    },
    evolve: (state, { proposal }) =>
      ended(state, required(state.proposals.get(proposal), 'the proposal'), { kind: 'cancelled' }),
  },
);

export const proposalRules = [proposed, proposedByOperator, cancelled];

function checkProposal(
  state: GovernanceState,
  proposal: Pick<Proposal, 'proposer' | 'isOperators' | 'change' | 'reason' | 'ends'>,
  claim: Claim,
): Refusal | undefined {
  const { change, reason, ends } = proposal;
  if (!allows(state, 'field:login') && cardsOf(change).some(({ login }) => login)) {
    return refused(needsLevel('field:login'));
  }
  if (!allows(state, 'proposal-life') && (reason ?? ends) !== undefined) {
    return refused(needsLevel('proposal-life'));
  }
  const problem = checkChange(state, change);
  if (problem) return refused(problem);

  if (allows(state, 'proposal-life') && (ends ?? claim.time + usualLifeMs) <= claim.agreedTime()) {
    return late(
      "it would already have ended by the clients' clocks. Check the time on this machine",
    );
  }
  const crowding = checkRoom(state, proposal);
  return crowding ? late(crowding) : undefined;
}
