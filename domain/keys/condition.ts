// Whether each key can be used: only a client that has proved its share can take part.

import { conditionOf } from '../sharing/condition.ts';
import type { SharingState } from '../sharing/state.ts';
import { counted, listed, quoted } from '../text.ts';
import { type Key, keysIn, verifyingSharesOf } from './keys.ts';

/** The clients prove their shares just after each round, and are given this long to do it. */
export const provingMs = 10_000;
const maxNamed = 3;

/** Those with fewer than t proved holders, though the clients have had time. */
export function unusableKeys(state: SharingState, now: number): Key[] {
  return dueKeys(state, now).filter((key) => !isUsable(state, key));
}

/** One sentence for all the keys that cannot be used, or none. */
export function keyTroubles(state: SharingState, now: number): string[] {
  const { seats, threshold } = state.sharing;
  const keys = unusableKeys(state, now);
  if (keys.length === 0) return [];
  const owing = listed(owingProofs([...seats.keys()], keys));
  return [
    `The ${named(keys)} cannot be used until ${threshold} clients have proved their shares. No proof has come from ${owing}.`,
  ];
}

/** A client that is valid but gives no proof makes a key's margin smaller than the secrets'. */
export function keyWarnings(state: SharingState, now: number): string[] {
  const valid = [...state.sharing.seats.keys()].filter(
    (client) => conditionOf(state, client) === 'valid',
  );
  const keys = dueKeys(state, now).filter(
    (key) => isUsable(state, key) && owingProofs(valid, [key]).length > 0,
  );
  if (keys.length === 0) return [];
  const owing = listed(owingProofs(valid, keys));
  return [`Fewer clients can be lost for the ${named(keys)}: no proof has come from ${owing}.`];
}

/** Until a renewal, an imported key's shares are its importer's choice, and a zero has no proof. */
function dueKeys(state: SharingState, now: number): Key[] {
  return keysIn(state)
    .filter(({ key, renewedAt }) => !key.isImported || renewedAt !== undefined)
    .filter(({ dealtAt, renewedAt = dealtAt }) => Math.abs(now - renewedAt) > provingMs);
}

function isUsable({ sharing }: SharingState, key: Key): boolean {
  return verifyingSharesOf(key).size >= sharing.threshold;
}

function owingProofs(clients: readonly string[], keys: readonly Key[]): string[] {
  return clients.filter((client) => keys.some((key) => !verifyingSharesOf(key).has(client)));
}

function named(keys: readonly Key[]): string {
  const names = keys.slice(0, maxNamed).map(({ name }) => quoted(name));
  if (keys.length > maxNamed) names.push(counted(keys.length - maxNamed, 'other'));
  return `${keys.length > 1 ? 'keys' : 'key'} ${listed(names)}`;
}
