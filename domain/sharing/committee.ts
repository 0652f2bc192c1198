import { allows } from '../log/level.ts';
import type { Member } from '../log/roster.ts';
import type { SharingState } from './state.ts';

export const maxClients = 100;

export function checkCommittee(size: number, threshold: number): string | undefined {
  if (size > maxClients) return `a committee has at most ${maxClients} clients, not ${size}`;
  if (threshold < 2) return `the threshold must be at least 2, not ${threshold}`;
  if (threshold <= size) return undefined;
  return `the threshold, ${threshold}, is more than the number of clients, ${size}`;
}

/** How many clients may be faulty in any way while rounds still finish. */
export function faultBudget(size: number, threshold: number): number {
  return Math.min(threshold - 1, Math.floor((size - threshold) / 2), Math.floor((size - 1) / 3));
}

/** Any two quorums share an honest client, and each holds `threshold` honest ones. */
export function quorum(size: number, threshold: number): number {
  const budget = faultBudget(size, threshold);
  const overlap = Math.floor((size + budget) / 2) + 1;
  return Math.min(size, Math.max(threshold + Math.max(budget, 1), overlap));
}

/** Votes that include an honest client's. Where b is 0, one client alone still decides nothing. */
export function votesNeeded(size: number, threshold: number): number {
  return Math.max(2, faultBudget(size, threshold) + 1);
}

/** As `votesNeeded`, for what outlasts the votes: from level 3, no t - 1 clients can decide it. */
export function lastingVotesNeeded(state: SharingState): number {
  const { seats, threshold } = state.sharing;
  return allows(state, 't-votes') ? threshold : votesNeeded(seats.size, threshold);
}

/** Whether this is a client that has no seat, and is not about to get one. */
export function hasDeparted({ sharing }: SharingState, { name, role }: Member): boolean {
  if (role !== 'client' || sharing.seats.has(name)) return false;
  return !sharing.jobs.some(({ task }) => task.kind === 'reshare' && task.indices.has(name));
}

/** So many that every quorum includes an honest one of them, and no fewer than recover a secret. */
export function copiesNeeded(size: number, threshold: number): number {
  return Math.max(threshold, size - quorum(size, threshold) + faultBudget(size, threshold) + 1);
}
