// What `hushbus watch` tells: what happened at an event, and what waits in a state.

import type { Entry } from '../deployment/entry.ts';
import { traitsOf } from '../deployment/outcome-kinds.ts';
import type { State } from '../deployment/state.ts';
import { settles } from '../governance/proposals.ts';
import type { Proposal } from '../governance/state.ts';
import type { Outcome } from '../log/outcome.ts';
import type { Member } from '../log/roster.ts';
import { describeTheft } from './headline.ts';
import { listProposals } from './listings.ts';
import { tell } from './outcomes.ts';
import { theftsIn } from './status.ts';
import { describeReason } from './words/governance.ts';

export interface News {
  /** One word for scripts, as in the audit's story. */
  readonly kind: string;
  readonly level?: 'warning' | 'alarm';
  /** A sentence without its full stop, safe to print. */
  readonly text: string;
  readonly proposal?: number;
  /** As its author gave it, so not safe to print. */
  readonly reason?: string;
  /** What approves the proposal. It holds nobody's text. */
  readonly command?: string;
}

export interface Notice extends News {
  /** The event that brought it about, or else how far the log had been read. */
  readonly position: number;
  /** ISO 8601, by the clock of the event's sender, or else of this machine. */
  readonly time: string;
}

/** `state` is the one that the entry led to. */
export function newsOf(entry: Entry, state: State): News[] {
  return [...entry.outcomes, ...unannouncedEnds(entry, state)]
    .filter((outcome) => traitsOf(outcome).watched)
    .map((outcome) => newsOfOutcome(outcome, state));
}

/** For a watcher that has heard nothing yet: the alarms, the stopped members and the proposals. */
export function standingNews(state: State): News[] {
  const thefts = theftsIn(state).map((theft) => alarmOf(describeTheft(theft)));
  const proposals = [...state.proposals.values()].map((each) => newsOfProposal(each, state));
  return [...thefts, ...[...state.roster.values()].flatMap(newsOfStopped), ...proposals];
}

export function alarmOf(sentence: string, kind = 'alarm'): News {
  return { kind, level: 'alarm', text: sentence.replace(/\.$/, '') };
}

/** One line, with no time. */
export function describeNews({ level, text }: News): string {
  return `${level ? `${level.toUpperCase()}: ` : ''}${text}.`;
}

function newsOfOutcome(outcome: Outcome, state: State): News {
  const open = outcome.kind === 'proposed' && state.proposals.get(outcome.proposal);
  if (open) return newsOfProposal(open, state);

  const { kind, level, text } = tell(outcome);
  const isDecision = outcome.kind === 'enacted' || outcome.kind === 'not-enacted';
  return {
    kind,
    level: traitsOf(outcome).grade === 'alarm' ? 'alarm' : level,
    text: isDecision ? `proposal ${outcome.proposal} is decided: ${text}` : text,
    proposal: 'proposal' in outcome ? outcome.proposal : undefined,
    reason: 'reason' in outcome ? outcome.reason : undefined,
  };
}

/** It gives the change as `approve` will show it. */
function newsOfProposal(proposal: Proposal, state: State): News {
  const { id, proposer, isOperators, reason } = proposal;
  const maker = isOperators ? `the operator of ${proposer}` : proposer;
  const change = listProposals(state, [proposal])[0]?.change;
  return {
    kind: 'proposed',
    text: `${maker} made proposal ${id}, to ${change}${describeReason(reason)}`,
    proposal: id,
    reason,
    command: `hushbus approve ${id}`,
  };
}

function newsOfStopped({ name, stopped, suspensions = [] }: Member): News[] {
  if (stopped === undefined || stopped === 'removed') return [];
  if (stopped !== 'suspended') {
    const kind = stopped === 'excluded' ? 'blamed' : stopped;
    return [{ kind, level: 'warning', text: `${name} is ${stopped}` }];
  }
  return suspensions.map(({ by, reason }) => {
    const { kind, level, text } = tell({ kind: 'suspended', actor: by, member: name, reason });
    return { kind, level, text, reason };
  });
}

/** Before level 3, a proposal can be dropped with no outcome. */
function unannouncedEnds({ before, outcomes }: Entry, after: State): Outcome[] {
  if (!before || before.proposals === after.proposals) return [];
  const isAnnounced = (proposal: Proposal) => outcomes.some((each) => settles(each, proposal));
  return [...before.proposals.values()]
    .filter((each) => !after.proposals.has(each.id) && !isAnnounced(each))
    .map(({ id, change }) => ({
      kind: 'proposal-ended',
      proposal: id,
      change,
      cause: { kind: 'overtaken' },
    }));
}
