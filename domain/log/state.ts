import { withEntry } from '../maps.ts';
import type { Member, Roster } from './roster.ts';

/** The part of the state that every protocol needs. Each adds a part of its own. */
export interface LogState {
  /** The hash of the founding event, in hex. */
  readonly deployment: string;
  /** The level of the rules, and the position of the event after which they apply. */
  readonly level: number;
  readonly levelSince: number;
  readonly roster: Roster;
  /** What the latest event brought about. */
  readonly outcomes: readonly Outcome[];
}

/** A result worth telling: the audit is a list of these. */
export interface Outcome {
  /** One word for scripts, such as `renewed`. */
  readonly kind: string;
  /** A sentence without its full stop, safe to print. */
  readonly text: string;
  /** `alarm` makes the audit not clean. */
  readonly level?: 'warning' | 'alarm';
  /** The position of the request that this ends. */
  readonly ends?: number;
  /** The recovery or use that this completes. */
  readonly recovery?: number;
}

export function withOutcome<S extends LogState>(state: S, outcome: Outcome): S {
  return { ...state, outcomes: [...state.outcomes, outcome] };
}

export function withMember<S extends LogState>(state: S, member: Member): S {
  return { ...state, roster: withEntry(state.roster, member.name, member) };
}
