import * as v from 'valibot';
import { required } from '../errors.ts';
import { count, time } from '../log/fields.ts';
import { needsLevel } from '../log/level.ts';
import type { Refusal } from '../log/rule.ts';
import { late, refused, rulesOver } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { filterValues, oldestIfFull, withEntry, withoutEntry } from '../maps.ts';
import { checkSeated } from '../sharing/health-rules.ts';
import { takesPart } from '../sharing/rounds/queue.ts';
import { withoutApproval, withoutGrants } from './approvals.ts';
import type { Change } from './change.ts';
import { changeSchema, checkChange, describeChange, laggingMembers } from './change.ts';
import { enact } from './enact.ts';
import { cardsOf } from './proposed-cards.ts';
import { revoked } from './revocation.ts';
import type { GovernanceState, Proposal } from './state.ts';
import { approversOf } from './state.ts';

const rule = rulesOver<GovernanceState>();

/** A proposer's oldest open proposal gives way to its newest. */
const maxOpenProposals = 16;
const maxChangeBytes = 128 * 1024;
export const usualValidityMs = 24 * 3600_000;

/** Anyone may ask, since the dealer's own key may be the one to replace. */
const proposed = rule(
  'change.proposed',
  { change: changeSchema },
  {
    from: ['dealer', 'client', 'user', 'operator'],
    maxBytes: maxChangeBytes,
    check(state, { change }) {
      if (state.level < 2 && cardsOf(change).some(({ login }) => login))
        return refused(needsLevel(2));
      const problem = checkChange(state, change);
      return problem ? refused(problem) : undefined;
    },
    describe: ({ change }) => `proposed to ${describeChange(change)}`,
    evolve: (state, { change }, { sender, position }) =>
      withProposal(state, sender.name, change, position),
  },
);

/** It repeats the change, so an operator signs what was shown and not merely a number. */
const approved = rule(
  'change.approved',
  { proposal: count, change: changeSchema, expires: v.optional(time) },
  {
    from: ['client'],
    maxBytes: maxChangeBytes,
    signedBy: 'operator',
    check(state, event, sender, claim) {
      if (event.expires !== undefined && state.level < 2) return refused(needsLevel(2));
      const proposal = state.proposals.get(event.proposal);
      if (!proposal) return late(`proposal ${event.proposal} is not open`);
      const logins = (change: Change) =>
        cardsOf(change)
          .map(({ login }) => login)
          .join();
      if (
        describeChange(proposal.change) !== describeChange(event.change) ||
        logins(proposal.change) !== logins(event.change)
      ) {
        return refused(`proposal ${proposal.id} is not what the operator approved`);
      }
      if (approversOf(proposal).includes(sender.name)) {
        return late(`the operator of ${sender.name} has already approved proposal ${proposal.id}`);
      }
      if (claim.seen < (proposal.withdrawnAt.get(sender.name) ?? 0)) {
        return late(`the operator of ${sender.name} has withdrawn that approval`);
      }
      if (
        state.level >= 2 &&
        (event.expires ?? claim.time + usualValidityMs) <= claim.agreedTime()
      ) {
        return late("it has expired by the clients' clocks. Check the time on this machine");
      }
      return checkSeated(state, sender) ?? checkSafeMoment(state, proposal);
    },
    describe: ({ proposal }) => `approved proposal ${proposal}`,
    evolve(state, event, at) {
      const before = required(state.proposals.get(event.proposal), 'the proposal');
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
    signedBy: 'operator',
    since: 2,
    check(state, { proposal: id }, { name }, { seen }) {
      const proposal = state.proposals.get(id) ?? state.grants.find((grant) => grant.id === id);
      if (!proposal) return late(`proposal ${id} is not open`);
      const isGiven = proposal.approvals.some(
        (each) => each.client === name && each.position <= seen,
      );
      return isGiven ? undefined : late(`the operator of ${name} has not approved proposal ${id}`);
    },
    describe: ({ proposal }) => `withdrew its approval of proposal ${proposal}`,
    evolve(before, { proposal: id }, at) {
      const { name } = at.sender;
      const text = `the operator of ${name} withdrew its approval of proposal ${id}`;
      const state = withOutcome(before, { kind: 'withdrawn', text });
      const open = state.proposals.get(id);
      if (!open) {
        return revoked(
          withoutGrants(state, (grant) => grant.id === id),
          `withdraw proposal ${id}`,
          at,
        );
      }
      const withdrawnAt = withEntry(open.withdrawnAt, name, at.position);
      return {
        proposals: withEntry(state.proposals, id, { ...withoutApproval(open, name), withdrawnAt }),
        outcomes: state.outcomes,
      };
    },
  },
);

export const governanceRules = [proposed, approved, withdrawn];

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

export function withProposal(
  state: GovernanceState,
  proposer: string,
  change: Change,
  id: number,
): GovernanceState {
  // The first release knows nothing of upgrades, so these must push out no other proposal.
  const isUpgrade = ({ kind }: Change) => kind === 'upgrade';
  // A folder keeps only its newest card's keys, so approving an earlier card would shut it out.
  const isSuperseded = (each: Proposal) =>
    state.level >= 2 &&
    each.proposer === proposer &&
    each.change.kind === 'admit' &&
    change.kind === 'admit' &&
    each.change.card.name === change.card.name;
  const standing = filterValues(state.proposals, (each) => !isSuperseded(each));
  const oldest = oldestIfFull(
    standing,
    maxOpenProposals,
    (each) => each.proposer === proposer && isUpgrade(each.change) === isUpgrade(change),
  );
  const open = withoutEntry(standing, oldest?.id ?? 0);
  const proposals = withEntry(open, id, {
    id,
    proposer,
    change,
    approvals: [],
    withdrawnAt: new Map(),
  });
  const text = `${proposer} made proposal ${id}, to ${describeChange(change)}`;
  return withOutcome({ ...state, proposals }, { kind: 'proposed', text });
}
