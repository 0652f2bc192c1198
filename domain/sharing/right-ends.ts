// Rights that end at a set time. Each client ends one by its own clock, before it answers. The fold
// removes it later, once the log's time has passed it.

import { filterValues, withEntry, withoutEntry } from '../maps.ts';
import { membersOf } from './groups.ts';
import { prefixOf } from './prefixes/prefixes.ts';
import { type Listing, type Right, type SharingState, withSharing } from './state.ts';

/** Every reader looks through them after each event. */
export const maxRightEnds = 2000;

const never = Number.POSITIVE_INFINITY;

/** Infinity if it has none. */
export function endOf({ sharing }: SharingState, right: Right): number {
  return sharing.rightEnds.get(rightKey(right))?.time ?? never;
}

/** When this member stops being able to read the entry, by whichever of its rights lasts longest. */
export function readsUntil(
  state: SharingState,
  entry: Pick<Listing, 'name' | 'readers' | 'key'>,
  member: string,
): number {
  if (state.sharing.rightEnds.size === 0) return never;
  const lasting = (!entry.key && prefixOf(state, entry.name)?.readers) || [];
  const ways = [...entry.readers, ...lasting]
    .filter((reader) => membersOf(state.sharing.groups, reader).includes(member))
    .map((reader) =>
      Math.min(
        lasting.includes(reader)
          ? never
          : endOf(state, { kind: 'reader', holder: reader, of: entry.name }),
        reader === member
          ? never
          : endOf(state, { kind: 'group', holder: member, of: reader.slice(1) }),
      ),
    );
  return Math.min(endOf(state, { kind: 'member', holder: member }), Math.max(...ways));
}

/** For a listing: the ends that these holders have, in ISO 8601. Undefined if none has one. */
export function listEnds(
  state: SharingState,
  right: Omit<Right, 'holder'>,
  holders: readonly string[],
): Readonly<Record<string, string>> | undefined {
  if (state.sharing.rightEnds.size === 0) return undefined;
  const ends = holders.flatMap((holder) => {
    const time = endOf(state, { ...right, holder });
    return time === never ? [] : [[holder, new Date(time).toISOString()] as const];
  });
  return ends.length > 0 ? Object.fromEntries(ends) : undefined;
}

/** With no time, the right no longer ends. */
export function withEnd<S extends SharingState>(
  state: S,
  right: Right,
  time: number | undefined,
): S {
  const [key, { rightEnds }] = [rightKey(right), state.sharing];
  if (time !== undefined)
    return withSharing(state, { rightEnds: withEntry(rightEnds, key, { ...right, time }) });
  return rightEnds.has(key)
    ? withSharing(state, { rightEnds: withoutEntry(rightEnds, key) })
    : state;
}

/** Forgets the ends of rights that have gone. */
export function withoutEnds<S extends SharingState>(
  state: S,
  hasGone: (right: Right) => boolean,
): S {
  return withSharing(state, {
    rightEnds: filterValues(state.sharing.rightEnds, (each) => !hasGone(each)),
  });
}

export function rightKey({ kind, holder, of = '' }: Right): string {
  return `${kind}/${holder}/${of}`;
}
