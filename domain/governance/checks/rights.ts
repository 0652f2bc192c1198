// Why a change to readers, a group or the users who may deal makes no sense in a state.

import { sameData } from '../../log/canonical.ts';
import { checkLevel } from '../../log/level.ts';
import { isGroup, membersOf } from '../../sharing/groups.ts';
import { checkSecretName, maxGroups, maxKeepMs, maxPrefixes } from '../../sharing/limits.ts';
import { prefixOf } from '../../sharing/prefixes/prefixes.ts';
import { checkCanRead, checkReaders } from '../../sharing/readers.ts';
import { endOf, maxRightEnds } from '../../sharing/right-ends.ts';
import type { Right, Secret, SharingState } from '../../sharing/state.ts';
import { quoted } from '../../text.ts';
import { type ChangeOf, edited } from '../change.ts';

type Edits = Omit<ChangeOf<'group'>, 'kind' | 'name'>;

export function checkReadersChange(
  state: SharingState,
  secret: Secret,
  change: ChangeOf<'readers'>,
) {
  const { add, remove, ends } = change;
  const stranger = remove.find((name) => !secret.readers.includes(name));
  if (stranger) return describeUnnamed(state, secret, stranger);
  const known = add.find(
    (holder) =>
      secret.readers.includes(holder) &&
      (remove.includes(holder) ||
        !movesEnd(state, { kind: 'reader', holder, of: secret.name }, ends)),
  );
  if (known) return `${known} is already a reader of ${quoted(secret.name)}`;
  const kept = edited(secret.readers, { add: [], remove: [...remove, ...add] });
  const readers = [...kept, ...add];
  const isLeftToPrefix = readers.length === 0 && !secret.key && prefixOf(state, secret.name);
  return (
    (isLeftToPrefix ? undefined : checkReaders(state, readers)) ??
    checkRoomForEnds(state, ends, add.length)
  );
}

/** The first member that is added makes the group. */
export function checkGroupChange(
  state: SharingState,
  change: ChangeOf<'group'>,
): string | undefined {
  const { name, add, ends } = change;
  const { groups } = state.sharing;
  const members = groups.get(name);
  if (!members && change.remove.length > 0) return `there is no group @${name}`;
  if (!members && groups.size >= maxGroups) return `a deployment has at most ${maxGroups} groups`;

  const isRedated = (holder: string) =>
    add.includes(holder) && movesEnd(state, { kind: 'group', holder, of: name }, ends);
  const present = (members ?? []).filter((holder) => !isRedated(holder));
  return (
    checkEdits(present, change, `in @${name}`) ??
    checkCanRead(state, add) ??
    checkRoomForEnds(state, ends, add.length)
  );
}

export function checkDealersChange(state: SharingState, change: Edits): string | undefined {
  const stranger = [...change.add, ...change.remove].find((name) => {
    const member = state.roster.get(name);
    return member?.role !== 'user' || member.stopped === 'removed';
  });
  if (stranger) return `${stranger} is not a user of this deployment`;
  return checkEdits(state.sharing.dealers, change, 'allowed to deal');
}

export function checkPrefixChange(state: SharingState, { name, rule }: ChangeOf<'prefix'>) {
  const { prefixes, groups } = state.sharing;
  const present = prefixes.get(name);
  if (!rule) return present ? undefined : `there is no prefix ${quoted(name)}`;
  if (sameData(present, { name, ...rule })) return 'it changes nothing';
  if (!present && prefixes.size >= maxPrefixes)
    return `a deployment has at most ${maxPrefixes} prefixes`;
  if (rule.keepMs < 1000 || rule.keepMs > maxKeepMs)
    return 'old revisions are kept for at least a second, and at most 100 years';
  if (rule.readers.length === 0) return 'a prefix needs at least one reader';
  if (new Set(rule.writers).size < rule.writers.length) return 'a writer is named twice';

  const stranger = rule.writers.find((writer) => {
    const { role, stopped } = state.roster.get(writer) ?? {};
    if (isGroup(writer)) return !groups.has(writer.slice(1));
    return (role !== 'user' && role !== 'dealer') || stopped === 'removed';
  });
  if (stranger)
    return `${quoted(stranger)} is not a user, a group or the dealer of this deployment`;
  return checkSecretName(name) ?? checkReaders(state, rule.readers);
}

/** Why this many rights cannot be given this end. */
export function checkRoomForEnds(state: SharingState, ends: number | undefined, rights: number) {
  if (ends === undefined) return undefined;
  if (rights === 0) return 'an end is for those who are added, and it adds nobody';
  const isFull = state.sharing.rightEnds.size + rights > maxRightEnds;
  return (
    checkLevel(state, 'rights-end') ??
    (isFull ? `at most ${maxRightEnds} rights can have an end` : undefined)
  );
}

/** To give a right again is to give it another end, or none. */
function movesEnd(state: SharingState, right: Right, ends = Number.POSITIVE_INFINITY): boolean {
  return endOf(state, right) !== ends;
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

function describeUnnamed(state: SharingState, secret: Secret, name: string): string {
  const { sharing } = state;
  const prefix = secret.key ? undefined : prefixOf(state, secret.name);
  if (
    prefix?.readers.some((each) => each === name || membersOf(sharing.groups, each).includes(name))
  ) {
    return `${name} reads ${quoted(secret.name)} by the rule of the prefix ${quoted(prefix.name)}. To end that, run \`hushbus prefix\``;
  }
  const group = secret.readers.find(
    (each) => isGroup(each) && membersOf(sharing.groups, each).includes(name),
  );
  if (!group) return `${name} is not a reader of ${quoted(secret.name)}`;
  return `${name} reads ${quoted(secret.name)} through ${group}. To end that, run: hushbus group ${group.slice(1)} --remove ${name}`;
}
