// A proposal's life: how it opens, and each way in which it ends without taking effect.

import { allows } from '../log/level.ts';
import type { Outcome } from '../log/outcome.ts';
import { withOutcome } from '../log/state.ts';
import { filterValues, oldestIfFull, withEntry, withoutEntry } from '../maps.ts';
import { type Change, maxChanges, partsOf, type SingleChange } from './change.ts';
import { checkChange } from './checks/change.ts';
import type { GovernanceState, Proposal } from './state.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    proposed: Pick<Proposal, 'change' | 'reason' | 'isOperators'> & {
      actor: string;
      proposal: number;
    };
    'proposal-ended': { proposal: number; change: Change; cause: EndOfProposal };
  }
}

export type EndOfProposal =
  | { readonly kind: 'cancelled' | 'expired' }
  /** A later decision or proposal has taken its place, or its maker has lost the right to make it. */
  | { readonly kind: 'overtaken' }
  | { readonly kind: 'rejected'; readonly by: readonly string[] }
  | { readonly kind: 'impossible'; readonly problem: string };

type Maker = Pick<Proposal, 'proposer' | 'isOperators'>;

/** For each maker, besides one to use each key. So callers of a gateway cannot shut out a key. */
const maxOpenProposals = 16;
/** In all of one maker's open proposals. Every actor checks them again after each decision. */
const maxOpenChanges = 2 * maxChanges;
export const usualLifeMs = 7 * 86_400_000;

export function isMadeBy(proposal: Maker, { proposer, isOperators }: Maker): boolean {
  return proposal.proposer === proposer && proposal.isOperators === isOperators;
}

/** Why this maker cannot open another. Before level 3, its oldest gives way instead. */
export function checkRoom(state: GovernanceState, next: Maker & Pick<Proposal, 'change'>) {
  if (!allows(state, 'proposal-life')) return undefined;
  const open = [...state.proposals.values()].filter((each) => isMadeBy(each, next));
  const wayOut = 'Wait for the operators, or run `hushbus cancel ID`';
  const keys = [...open, next].flatMap(({ change }) =>
    change.kind === 'recover' && change.scope ? change.secret : [],
  );
  if (open.length - new Set(keys).size >= maxOpenProposals) {
    return `${next.proposer} has ${open.length} open proposals, which is the most. ${wayOut}`;
  }
  const changes = [...open, next].reduce((sum, { change }) => sum + partsOf(change).length, 0);
  if (changes <= maxOpenChanges) return undefined;
  return `the open proposals of ${next.proposer} can hold at most ${maxOpenChanges} changes. ${wayOut}`;
}

/** `time` is by its maker's clock. */
export function withProposal(
  state: GovernanceState,
  terms: Omit<Proposal, 'approvals' | 'withdrawnAt'>,
  time: number,
): GovernanceState {
  const { id, proposer, change, reason, isOperators } = terms;
  // A folder keeps only its newest card's keys, so approving an earlier card would shut it out.
  const isSuperseded = (each: Proposal) =>
    allows(state, 'tokens') &&
    isMadeBy(each, terms) &&
    admittedBy(each.change).some((name) => admittedBy(change).includes(name));
  const standing = filterValues(state.proposals, (each) => !isSuperseded(each));

  const hasLife = allows(state, 'proposal-life');
  const ends = hasLife ? (terms.ends ?? time + usualLifeMs) : undefined;
  const proposal = {
    ...terms,
    madeAt: hasLife ? time : undefined,
    ends,
    approvals: [],
    withdrawnAt: new Map(),
  };
  const proposals = withEntry(hasLife ? standing : withRoomFor(standing, proposal), id, proposal);
  return withOutcome(
    { ...state, proposals },
    { kind: 'proposed', actor: proposer, proposal: id, change, reason, isOperators },
  );
}

export function ended(
  state: GovernanceState,
  { id, change }: Proposal,
  cause: EndOfProposal,
): GovernanceState {
  const proposals = withoutEntry(state.proposals, id);
  return withOutcome(
    { ...state, proposals },
    { kind: 'proposal-ended', proposal: id, change, cause },
  );
}

/** Ends those that can no longer take effect, and tells of any other that the event dropped. */
export function settleProposals(before: GovernanceState, after: GovernanceState): GovernanceState {
  let state = after;
  for (const proposal of proposalsInDoubt(before, after)) {
    const problem = checkChange(state, proposal.change);
    if (problem) state = ended(state, proposal, { kind: 'impossible', problem });
  }

  for (const proposal of before.proposals === state.proposals ? [] : before.proposals.values()) {
    const isKnown =
      state.proposals.has(proposal.id) || state.outcomes.some((each) => settles(each, proposal));
    if (!isKnown) state = ended(state, proposal, { kind: 'overtaken' });
  }
  return state;
}

/**
 * Anyone can make a proposal that is slow to check, so all are checked only after a decision of the
 * operators. Any other event can just retire a secret or stop a client. If it takes a card's
 * key or login, that shows at the next decision, which is at the latest the proposal's own.
 */
function proposalsInDoubt(before: GovernanceState, after: GovernanceState): Proposal[] {
  const { roster, sharing, proposals, outcomes } = after;
  if (outcomes.some(({ kind }) => kind === 'enacted' || kind === 'right-ended')) {
    return [...proposals.values()];
  }
  if (roster === before.roster && sharing.secrets === before.sharing.secrets) return [];

  const isLive = (id: number) => sharing.secrets.has(id) && !sharing.secrets.get(id)?.retired;
  const isMoot = (part: SingleChange) =>
    ('secret' in part && !sharing.secrets.has(part.secret)) ||
    (part.kind === 'replace' && !(isLive(part.secret) && isLive(part.by))) ||
    (part.kind === 'freeze' && roster.get(part.client)?.stopped !== undefined);
  return [...proposals.values()].filter(({ change }) => partsOf(change).some(isMoot));
}

export function settles(outcome: Outcome, { id }: Proposal): boolean {
  const { kind } = outcome;
  return (
    (kind === 'enacted' || kind === 'not-enacted' || kind === 'proposal-ended') &&
    outcome.proposal === id
  );
}

function admittedBy(change: Change): string[] {
  return partsOf(change).flatMap((part) => (part.kind === 'admit' ? part.card.name : []));
}

/** The first release knows nothing of upgrades, so these must push out no other proposal. */
function withRoomFor(open: GovernanceState['proposals'], { proposer, change }: Proposal) {
  const isUpgrade = ({ kind }: Change) => kind === 'upgrade';
  const isRival = (each: Proposal) =>
    each.proposer === proposer && isUpgrade(each.change) === isUpgrade(change);
  return withoutEntry(open, oldestIfFull(open, maxOpenProposals, isRival)?.id ?? 0);
}
