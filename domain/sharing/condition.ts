// How the committee stands.

import { isLeftBehind } from '../log/level.ts';
import { faultBudget } from './committee.ts';
import { isPresent } from './rounds/plan.ts';
import type { Seat, SharingState } from './state.ts';
import { needsRepair, seatOf } from './state.ts';

export type Condition = 'valid' | 'corrupt' | 'stale' | 'offline' | 'excluded';

/** `isOnline` is what the log says, unless the caller has asked the client itself. */
export function conditionOf(
  state: SharingState,
  name: string,
  isOnline = isPresent(state, name),
): Condition {
  const seat = seatOf(state, name);
  if (state.roster.get(name)?.stopped) return 'excluded';
  if (!isOnline) return 'offline';
  if (seat.corrupt) return 'corrupt';
  return needsRepair(state, seat) ? 'stale' : 'valid';
}

/** Those of these names that are clients in good standing, unless all of those could be lying. */
export function beyondFaultBudget(state: SharingState, names: readonly string[]): string[] {
  const { seats, threshold } = state.sharing;
  const counted = names.filter((name) => {
    const member = state.roster.get(name);
    return seats.has(name) && !member?.stopped && !isLeftBehind(state, member);
  });
  return counted.length > faultBudget(seats.size, threshold) ? counted : [];
}

/** The clients that hold every share, by the log's word, and may release them. */
export function holdersOfAll({ sharing, roster }: SharingState): string[] {
  const holds = ([name, { lacks }]: [string, Seat]) =>
    lacks.length === 0 && !roster.get(name)?.stopped;
  return [...sharing.seats].filter(holds).map(([name]) => name);
}

export interface Margin {
  /** The clients that lack a share. */
  readonly leftOut: readonly string[];
  /** How many of the others can be lost. */
  readonly spare: number;
}

/** Undefined unless some client lacks a share. */
export function marginOf(state: SharingState): Margin | undefined {
  const { seats, threshold } = state.sharing;
  const leftOut = [...seats].filter(([, { lacks }]) => lacks.length > 0).map(([name]) => name);
  if (leftOut.length === 0) return undefined;
  return { leftOut, spare: holdersOfAll(state).length - threshold };
}
