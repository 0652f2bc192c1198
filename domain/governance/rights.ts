// Changes to who is in a group, and to which users may deal.

import * as v from 'valibot';
import { actorName, listOf } from '../log/fields.ts';
import { needsLevel } from '../log/level.ts';
import { maxMembers } from '../log/roster.ts';
import { maxGroups } from '../sharing/limits.ts';
import { checkCanRead } from '../sharing/readers.ts';
import type { SharingState } from '../sharing/state.ts';
import { listed } from '../text.ts';

const edits = { add: listOf(actorName, maxMembers), remove: listOf(actorName, maxMembers) };

export const groupChange = v.strictObject({ kind: v.literal('group'), name: actorName, ...edits });
export const dealersChange = v.strictObject({ kind: v.literal('dealers'), ...edits });

type GroupChange = v.InferOutput<typeof groupChange>;
type Edits = Pick<GroupChange, 'add' | 'remove'>;

export function edited(names: readonly string[], { add, remove }: Edits): string[] {
  return [...names.filter((name) => !remove.includes(name)), ...add];
}

/** The first member that is added makes the group. */
export function checkGroupChange(state: SharingState, change: GroupChange): string | undefined {
  if (state.level < 2) return needsLevel(2);
  const { groups } = state.sharing;
  const members = groups.get(change.name);
  if (!members && change.remove.length > 0) return `there is no group @${change.name}`;
  if (!members && groups.size >= maxGroups) return `a deployment has at most ${maxGroups} groups`;
  return checkEdits(members ?? [], change, `in @${change.name}`) ?? checkCanRead(state, change.add);
}

export function checkDealersChange(state: SharingState, change: Edits): string | undefined {
  if (state.level < 2) return needsLevel(2);
  const stranger = [...change.add, ...change.remove].find((name) => {
    const member = state.roster.get(name);
    return member?.role !== 'user' || member.stopped === 'removed';
  });
  if (stranger) return `${stranger} is not a user of this deployment`;
  return checkEdits(state.sharing.dealers, change, 'allowed to deal');
}

export function describeGroupChange({ name, add, remove }: GroupChange): string {
  return clauses(
    add.length > 0 && `add ${listed(add)} to the group @${name}`,
    remove.length > 0 && `take ${listed(remove)} out of the group @${name}`,
  );
}

export function describeDealersChange({ add, remove }: Edits): string {
  return clauses(
    add.length > 0 && `allow ${listed(add)} to deal`,
    remove.length > 0 && `stop allowing ${listed(remove)} to deal`,
  );
}

function checkEdits(present: readonly string[], { add, remove }: Edits, standing: string) {
  const names = [...add, ...remove];
  if (names.length === 0) return 'it changes nothing';
  if (new Set(names).size < names.length) return 'a member is named twice';
  const stranger = remove.find((name) => !present.includes(name));
  if (stranger) return `${stranger} is not ${standing}`;
  const known = add.find((name) => present.includes(name));
  return known && `${known} is already ${standing}`;
}

function clauses(...all: (string | false)[]): string {
  return all.filter(Boolean).join(', and ');
}
