// Who may read an entry. Its readers are members, by name, and groups of members, as `@NAME`.

import * as v from 'valibot';
import { allows, needsLevel } from '../log/level.ts';
import type { Member } from '../log/roster.ts';
import { listed, quoted } from '../text.ts';
import { isGroup, membersOf } from './groups.ts';
import { termsOf } from './prefixes/prefixes.ts';
import type { SharingState } from './state.ts';

type Readable = Parameters<typeof termsOf>[1];

export const readerName = v.pipe(v.string(), v.regex(/^@?[a-z][a-z0-9-]{0,31}$/));

/** Why this member may not read the entry now. Requests and releases are both decided here. */
export function checkReader(
  state: SharingState,
  entry: Readable,
  { name, role, stopped }: Member,
): string | undefined {
  if (!isAmongReaders(state, entry, name)) {
    return `${name} is not a reader of ${quoted(entry.name)}, which ${listed(termsOf(state, entry).readers)} can read`;
  }
  if (role === 'client' && !state.sharing.seats.has(name)) return `${name} has left the committee`;
  return stopped && `${name} is ${stopped}`;
}

/** Whether the readers name this member, or a group that it is in. Its standing is not asked. */
export function isAmongReaders(state: SharingState, entry: Readable, name: string) {
  const { readers } = termsOf(state, entry);
  return readers.some((reader) => membersOf(state.sharing.groups, reader).includes(name));
}

/**
 * Why an entry cannot have these readers. A group must exist first: otherwise a mistyped name would
 * give the entry to whoever is later put in a group of that name.
 */
export function checkReaders(state: SharingState, readers: readonly string[]): string | undefined {
  if (readers.length === 0) return 'a secret needs at least one reader';
  if (new Set(readers).size < readers.length) return 'a reader is named twice';

  const unknown = readers.find((each) => isGroup(each) && !state.sharing.groups.has(each.slice(1)));
  if (unknown && !allows(state, 'groups')) return needsLevel('groups');
  if (unknown) return `there is no group ${quoted(unknown)}. \`hushbus group\` lists them`;
  return checkCanRead(
    state,
    readers.filter((each) => !isGroup(each)),
  );
}

/** Why one of these names can be neither a reader nor in a group. */
export function checkCanRead({ roster }: SharingState, names: readonly string[]) {
  const stranger = names.find(
    (name) =>
      !['user', 'client'].includes(roster.get(name)?.role ?? '') ||
      roster.get(name)?.stopped === 'removed',
  );
  return stranger && `${quoted(stranger)} is not a user or a client of this deployment`;
}
