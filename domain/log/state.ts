import { withEntry } from '../maps.ts';
import type { Outcome } from './outcome.ts';
import type { Member, Roster } from './roster.ts';

/** The part of the state that every protocol needs. Each adds a part of its own. */
export interface LogState {
  /** The hash of the founding event, in hex. */
  readonly deployment: string;
  /** The level of the rules, and the position of the event after which they apply. */
  readonly level: number;
  readonly levelSince: number;
  readonly roster: Roster;
  /** What the event that is being applied brings about. Between events it is empty. */
  readonly outcomes: readonly Outcome[];
}

export function withOutcome<S extends LogState>(state: S, outcome: Outcome): S {
  return { ...state, outcomes: [...state.outcomes, outcome] };
}

export function withMember<S extends LogState>(state: S, member: Member): S {
  return { ...state, roster: withEntry(state.roster, member.name, member) };
}
