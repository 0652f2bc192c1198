// Which rights a restore proposes: those that the backup had, that are not here yet, and whose holders
// are members here. A name proves nothing across deployments, so operators must approve them all.

import * as v from 'valibot';
import type { BackupEntry } from '../backup/catalogue.ts';
import { actorName, count, time } from '../log/fields.ts';
import { isGroup } from '../sharing/groups.ts';
import { readerName } from '../sharing/readers.ts';
import { rightKey } from '../sharing/right-ends.ts';
import { currentSecrets, type Right, type SharingState } from '../sharing/state.ts';
import type { SingleChange } from './change.ts';

const names = v.array(readerName);

/** What a restore needs of a backup's state, beside its entries. */
export const oldRightsSchema = v.object({
  roster: v.map(actorName, v.object({ stopped: v.optional(v.string()) })),
  sharing: v.object({
    groups: v.map(actorName, v.array(actorName)),
    dealers: v.array(actorName),
    prefixes: v.map(
      v.string(),
      v.object({ readers: names, writers: names, keepMs: count, needsApproval: v.boolean() }),
    ),
    rightEnds: v.map(v.string(), v.object({ time })),
  }),
});

type OldRights = v.InferOutput<typeof oldRightsSchema>;
export type PresentRights = ReturnType<typeof rightsIn>;

export interface RightsPlan {
  /** Groups, prefixes and dealers. They must take effect no later than any of `readers`. */
  readonly rules: readonly SingleChange[];
  readonly readers: readonly SingleChange[];
  /** Members that had a right, and are not here in a role that can hold it. */
  readonly missing: readonly string[];
  /** Members that were suspended or otherwise stopped when the backup was taken. They get nothing. */
  readonly stopped: readonly string[];
}

export function rightsIn(state: SharingState) {
  const { groups, prefixes, dealers } = state.sharing;
  const members = [...state.roster.values()].filter(({ stopped }) => stopped !== 'removed');
  return {
    members: members.map(({ name, role }) => ({ name, role })),
    entries: currentSecrets(state).map(({ id, name, readers, origin }) => ({
      id,
      name,
      readers,
      origin,
    })),
    groups: [...groups].map(([name, members]) => ({ name, members })),
    prefixes: [...prefixes.keys()],
    dealers,
  };
}

/** A prefix that is here already would open the secret at once, so its old prefix's demand stays. */
export function needsOwnApproval(
  old: OldRights,
  { name, needsApproval }: BackupEntry,
  here: PresentRights,
): boolean {
  const covers = (prefix: string) => name.startsWith(prefix);
  const [, rule] =
    [...old.sharing.prefixes]
      .filter(([prefix]) => covers(prefix))
      .sort(([a], [b]) => b.length - a.length)[0] ?? [];
  return needsApproval || (rule?.needsApproval === true && here.prefixes.some(covers));
}

/** `restored` are the backup's entries that stand here now. */
export function planRights(
  old: OldRights,
  restored: readonly BackupEntry[],
  here: PresentRights,
  now: number,
): RightsPlan {
  const [missing, stopped] = [new Set<string>(), new Set<string>()];
  const roles = new Map<string, string>(here.members.map(({ name, role }) => [name, role]));
  const groups = new Map(here.groups.map(({ name, members }) => [name, members]));

  const endOf = (right: Right) => {
    const own = [right, { kind: 'member', holder: right.holder } as const];
    return Math.min(
      ...own.map((each) => old.sharing.rightEnds.get(rightKey(each))?.time ?? Infinity),
    );
  };

  function canHold(holder: string, allowed = ['user', 'client']): boolean {
    if (isGroup(holder)) return groups.has(holder.slice(1));
    if (old.roster.get(holder)?.stopped) stopped.add(holder);
    else if (!allowed.includes(roles.get(holder) ?? '')) missing.add(holder);
    else return true;
    return false;
  }

  /** One list of holders for each end. */
  function additions(
    kind: Right['kind'],
    of: string,
    holders: readonly string[],
    present: readonly string[] = [],
  ) {
    const byEnd = new Map<number, string[]>();
    for (const holder of holders.filter((each) => !present.includes(each))) {
      const end = endOf({ kind, holder, of });
      if (end > now && canHold(holder)) byEnd.set(end, [...(byEnd.get(end) ?? []), holder]);
    }
    return [...byEnd].map(([end, add]) => ({
      name: of,
      add,
      remove: [],
      ends: Number.isFinite(end) ? end : undefined,
    }));
  }

  /** A prefix's rule and the right to deal have no end, so neither goes to a member that had one. */
  const lasting = (holders: readonly string[], allowed?: string[]) =>
    holders.filter(
      (holder) => endOf({ kind: 'member', holder }) === Infinity && canHold(holder, allowed),
    );

  const rules: SingleChange[] = [];
  for (const [name, members] of old.sharing.groups) {
    const edits = additions('group', name, members, groups.get(name));
    rules.push(...edits.map((each) => ({ kind: 'group', ...each }) as const));
    if (edits.length > 0) groups.set(name, members);
  }

  const prefixes = [...old.sharing.prefixes]
    .filter(([name]) => !here.prefixes.includes(name))
    .map(([name, rule]) => {
      const [readers, writers] = [lasting(rule.readers), lasting(rule.writers, ['user', 'dealer'])];
      return { kind: 'prefix', name, rule: { ...rule, readers, writers } } as const;
    });
  // A prefix with no reader cannot be made, and without it a shorter one would open its secrets.
  const readerless = prefixes.filter(({ rule }) => rule.readers.length === 0);
  const heldBack = prefixes.filter(({ name }) =>
    readerless.some((each) => each.name.startsWith(name)),
  );
  rules.push(...prefixes.filter((each) => !heldBack.includes(each)));

  const add = lasting(
    old.sharing.dealers.filter((each) => !here.dealers.includes(each)),
    ['user'],
  );
  if (add.length > 0) rules.push({ kind: 'dealers', add, remove: [] });

  const entries = new Map(here.entries.map((each) => [each.name, each]));
  const readers = restored.flatMap(({ name, readers, key }) => {
    const entry = entries.get(name);
    const edits = additions('reader', name, readers, entry?.readers);
    // A secret's own readers must not come before the prefix that makes them wait for approval.
    if (!entry || (!key && heldBack.some((prefix) => name.startsWith(prefix.name)))) return [];
    return edits.map((each) => ({ kind: 'readers', secret: entry.id, ...each }) as const);
  });
  return {
    rules,
    readers,
    missing: [...missing],
    stopped: [...stopped],
  };
}
