// How the committee stands, in the words of `status` and the dashboard.

import { isLeftBehind } from '../log/level.ts';
import { counted, listed } from '../text.ts';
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

/** One sentence on how safe the secrets are. */
export function describeSafety(threshold: number, conditions: readonly Condition[]): string {
  const valid = conditions.filter((condition) => condition === 'valid').length;
  const spare = valid - threshold;
  const who = valid === conditions.length ? `All ${valid}` : `${valid} of ${conditions.length}`;
  const margin =
    spare > 0
      ? `${counted(spare, 'more client')} can be lost`
      : spare === 0
        ? 'no more can be lost'
        : `recovery needs ${threshold}, so bring ${-spare} back`;
  return `${who} clients are valid: ${margin}.`;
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

/** A warning, if some client lacks a share. It gives the number that can really be lost. */
export function describeMargin(state: SharingState): string | undefined {
  const { seats, threshold } = state.sharing;
  const leftOut = [...seats].filter(([, { lacks }]) => lacks.length > 0).map(([name]) => name);
  if (leftOut.length === 0) return undefined;
  const spare = holdersOfAll(state).length - threshold;
  const margin = spare > 0 ? `only ${counted(spare, 'other client')}` : 'no other client';
  return `${listed(leftOut)} ${leftOut.length === 1 ? 'is' : 'are'} left out until repaired, so ${margin} can be lost`;
}
