// How few people govern. The rules count an approval for each client, and one key can give several.

import { toHex } from '../bytes.ts';
import type { SharingState } from '../sharing/state.ts';
import { counted, listed } from '../text.ts';

/** For each key that is the operator of several clients, those clients. */
export type SharedKeys = readonly (readonly string[])[];

interface Operated {
  readonly name: string;
  readonly operatorKey?: Uint8Array;
}

/** The key with the most clients comes first. */
export function sharedKeysOf(members: readonly Operated[]): SharedKeys {
  const byKey = new Map<string, string[]>();
  for (const { name, operatorKey } of members) {
    const key = operatorKey && toHex(operatorKey);
    if (key) byKey.set(key, [...(byKey.get(key) ?? []), name]);
  }
  return [...byKey.values()].filter(({ length }) => length > 1).sort((a, b) => b.length - a.length);
}

export function sharedKeysIn({ roster, sharing }: SharingState): SharedKeys {
  return sharedKeysOf([...sharing.seats.keys()].flatMap((name) => roster.get(name) ?? []));
}

export function countOperators(size: number, threshold: number, shared: SharedKeys) {
  const alone = Array.from({ length: size - shared.flat().length }, () => 1);
  const votes = [...shared.map(({ length }) => length), ...alone];
  function fewestWith(wanted: number): number {
    let [keys, sum] = [0, 0];
    while (sum < wanted && keys < votes.length) sum += votes[keys++] ?? 0;
    return keys;
  }
  return {
    keys: votes.length,
    fewestToApprove: fewestWith(threshold),
    /** The fewest keys whose loss leaves too few to approve anything. */
    fewestToLose: fewestWith(size - threshold + 1),
    shared,
  };
}

export function describeOperators(size: number, threshold: number, shared: SharedKeys): string {
  if (shared.length === 0) {
    return `Changes need ${threshold} operators, so ${size - threshold} of their ${size} keys can be lost.`;
  }
  const { keys, fewestToApprove, fewestToLose } = countOperators(size, threshold, shared);
  const who = fewestToApprove === 1 ? 'one person alone' : `as few as ${fewestToApprove} people`;
  return [
    `Changes need the operators of ${threshold} clients.`,
    ...shared.map(
      (clients, k) => `${k === 0 ? 'One' : 'Another'} key operates ${listed(clients)}.`,
    ),
    `So ${who} can approve, and losing ${fewestToLose} of the ${counted(keys, 'key')} can end all changes for good.`,
  ].join(' ');
}
