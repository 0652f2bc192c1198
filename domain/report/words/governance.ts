// Words for proposals, approvals and what happens to members.

import type { approvalRules } from '../../governance/approval-rules.ts';
import type { memberRules } from '../../governance/member-rules.ts';
import type { proposalRules } from '../../governance/proposal-rules.ts';
import type { EndOfProposal } from '../../governance/proposals.ts';
import type { Decision, Proposal } from '../../governance/state.ts';
import type { EventOf } from '../../log/rule.ts';
import type { Right } from '../../sharing/state.ts';
import { approximately, listed, quoted } from '../../text.ts';
import { describeChange, describeSuspenders, describeTime } from '../changes.ts';
import type { EventWords, OutcomeWords } from './wording.ts';

type Type = EventOf<
  (typeof proposalRules | typeof approvalRules | typeof memberRules)[number]
>['type'];

export const governanceEvents: EventWords<Type> = {
  'change.proposed': ({ change }) => `proposed to ${describeChange(change)}`,
  'change.approved': ({ proposal }) => `approved proposal ${proposal}`,
  'approval.withdrawn': ({ proposal }) => `withdrew its approval of proposal ${proposal}`,
  'operator.proposed': ({ change }) => `proposed to ${describeChange(change)}`,
  'proposal.cancelled': ({ proposal }) => `cancelled proposal ${proposal}`,
  'proposal.rejected': ({ proposal }) => `rejected proposal ${proposal}`,
  'member.suspended': ({ member }) => `suspended ${member}`,
  'self.suspended': () => 'suspended itself',
  'suspension.lifted': ({ member }) => `lifted its suspension of ${member}`,
  'invitation.revoked': ({ name }) => `cancelled the invitation of ${name}`,
  'client.frozen': () => 'froze it',
  'level.announced': ({ level }) => `announced that it knows level ${level}`,
  'flood.reported': ({ member }) => `reported that ${member} floods the log`,
  'invitation.made': ({ invitation: { name, role } }) => `invited ${name} (${role})`,
  'invitation.cancelled': ({ name }) => `cancelled the invitation of ${name}`,
  'invitation.used': ({ card }) => `brought the card of ${card.name}`,
  'login.announced': ({ isAuditor }) =>
    `announced ${isAuditor ? "the auditor's" : 'its'} login to the bus`,
};

export const governanceOutcomes = {
  proposed: ({ actor, isOperators, proposal, change, reason }) =>
    `${describeMaker({ proposer: actor, isOperators })} made proposal ${proposal}, to ${describeChange(change)}${describeReason(reason)}`,
  rejected: ({ actor, proposal, reason }) =>
    `the operator of ${actor} rejected proposal ${proposal}${describeReason(reason)}`,
  'proposal-ended': ({ proposal, change, cause }) =>
    `proposal ${proposal}, to ${describeChange(change)}, ${describeEnd(cause)}`,
  suspended: ({ actor, member, reason }) =>
    `${actor === member ? `${member} suspended itself` : `the operator of ${actor} suspended ${member}`}${describeReason(reason)}`,
  resumed: ({ actor, member, standing }) =>
    `the operator of ${actor} lifted its suspension of ${member}${standing.length > 0 ? `, which is still suspended by ${describeSuspenders(member, standing)}` : ''}`,
  'right-ended': ({ right }) => `${describeRight(right)} ended at ${describeTime(right.time)}`,
  enacted: ({ approvers, change }) =>
    `the operators of ${listed(approvers)} agreed to ${describeChange(change)}`,
  'not-enacted': ({ change, problem }) => `cannot ${describeChange(change)}: ${problem}`,
  withdrawn: ({ actor, proposal }) =>
    `the operator of ${actor} withdrew its approval of proposal ${proposal}`,
  expired: ({ proposal, change }) =>
    `an approval of proposal ${proposal}, to ${describeChange(change)}, expired`,
  revoked: ({ decision }) =>
    `enough clients have read the decision to ${describeDecision(decision)}, so it holds`,
  frozen: ({ actor }) => `the operator of ${actor} froze it`,
  muted: ({ member, reporters }) =>
    `${member} is muted: ${listed(reporters)} report that it floods the log`,
  'card-unsigned': ({ actor, member }) =>
    `${actor} brought a card for ${member} that its token did not sign`,
  'login-unproved': ({ actor }) => `${actor} announced a login that it does not hold`,
} satisfies Partial<OutcomeWords>;

export function describeDecision(decision: Decision): string {
  switch (decision.kind) {
    case 'change':
      return describeChange(decision.change);
    case 'withdrawal':
      return `withdraw proposal ${decision.proposal}`;
    case 'freeze':
      return `freeze ${decision.member}`;
    case 'suspension':
      return `suspend ${decision.member}`;
    case 'new-key':
      return `replace the key of ${decision.member}`;
    case 'new-operator-key':
      return `replace the key of the operator of ${decision.member}`;
  }
}

/** Quoted, since it is only its author's word. */
export function describeReason(reason: string | undefined): string {
  return reason ? ` (reason: ${quoted(reason)})` : '';
}

export function describeMaker({
  proposer,
  isOperators,
}: Pick<Proposal, 'proposer' | 'isOperators'>): string {
  return isOperators ? `the operator of ${proposer}` : proposer;
}

/** An open proposal's age, end and reason, in brackets. Before level 3 it has none. */
export function describeHistory(
  { madeAt, endsAt, reason }: { madeAt?: string; endsAt?: string; reason?: string },
  now: number,
): string {
  if (!madeAt || !endsAt) return '';
  const [age, left] = [now - Date.parse(madeAt), Date.parse(endsAt) - now].map((ms) =>
    approximately(Math.max(0, ms)),
  );
  return ` (made ${age} ago, ends in ${left}, ${reason ? `reason: ${quoted(reason)}` : 'no reason given'})`;
}

export function describeEnd(cause: EndOfProposal): string {
  switch (cause.kind) {
    case 'cancelled':
      return 'was cancelled by its maker';
    case 'expired':
      return 'reached its end without enough approvals';
    case 'overtaken':
      return 'was ended by a later decision or proposal';
    case 'rejected':
      return `was rejected by the operators of ${listed(cause.by)}`;
    case 'impossible':
      return `can no longer take effect: ${cause.problem}`;
  }
}

export function describeRight({ kind, holder, of = '' }: Right): string {
  if (kind === 'member') return `the membership of ${holder}`;
  return kind === 'group'
    ? `the place of ${holder} in @${of}`
    : `the right of ${holder} to ${quoted(of)}`;
}
