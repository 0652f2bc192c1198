// A prefix is a rule that operators approve once, for all the secrets whose names start with it.
// The longest that matches applies. It never gives the use of a key.

import type { Member } from '../../log/roster.ts';
import { listed, quoted } from '../../text.ts';
import { membersOf } from '../groups.ts';
import type { Listing, Prefix, SharingState } from '../state.ts';

/** Who may read an entry, and how. */
export type Terms = Pick<Listing, 'readers' | 'needsApproval'>;

export function prefixOf(
  { sharing }: Pick<SharingState, 'sharing'>,
  name: string,
): Prefix | undefined {
  let longest: Prefix | undefined;
  for (const prefix of sharing.prefixes.values()) {
    if (name.startsWith(prefix.name) && prefix.name.length > (longest?.name.length ?? 0))
      longest = prefix;
  }
  return longest;
}

/** A prefix adds readers and can require approval. It takes away nothing that the secret had. */
export function termsOf(
  state: Pick<SharingState, 'sharing'>,
  entry: Pick<Listing, 'name' | 'key'> & Terms,
): Terms {
  const prefix = entry.key ? undefined : prefixOf(state, entry.name);
  if (!prefix) return entry;
  return {
    readers: [...new Set([...entry.readers, ...prefix.readers])],
    needsApproval: entry.needsApproval || prefix.needsApproval,
  };
}

export function isWriter({ sharing }: SharingState, { writers }: Prefix, name: string): boolean {
  return writers.some((writer) => membersOf(sharing.groups, writer).includes(name));
}

export function writesAnyPrefix(state: SharingState, { name }: Member): boolean {
  return [...state.sharing.prefixes.values()].some((prefix) => isWriter(state, prefix, name));
}

export function checkWriter(state: SharingState, prefix: Prefix, name: string): string | undefined {
  if (isWriter(state, prefix, name)) return undefined;
  const writers = prefix.writers.length > 0 ? listed(prefix.writers) : 'nobody';
  return `${name} is not a writer of the prefix ${quoted(prefix.name)}, which ${writers} can write`;
}
