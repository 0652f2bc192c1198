// What no single key may do. A change holds all that an operator is shown and signs.

import * as v from 'valibot';
import { recipientsSchema } from '../backup/recipients.ts';
import { scopeSchema } from '../keys/claims.ts';
import { policySchema } from '../keys/purposes/table.ts';
import { actorName, bytes, count, listOf, time } from '../log/fields.ts';
import { admittedCardSchema, type Card, cardSchema, maxMembers } from '../log/roster.ts';
import { maxClients } from '../sharing/committee.ts';
import { maxReaders } from '../sharing/limits.ts';
import { readerName } from '../sharing/readers.ts';
import type { Secret } from '../sharing/state.ts';

export const maxChanges = 1000;

const subject = { secret: count, name: v.pipe(v.string(), v.maxLength(200)) };
const readers = listOf(readerName, maxReaders);
const members = listOf(actorName, maxMembers);
/** When the rights that it gives end. Without it they do not. */
const ends = v.optional(time);

const single = [
  change('delete', subject),
  change('readers', { ...subject, add: readers, remove: readers, ends }),
  change('recover', { ...subject, reader: actorName, scope: v.optional(scopeSchema) }),
  change('policy', { ...subject, needsApproval: v.boolean(), policy: v.optional(policySchema) }),
  change('replace', { ...subject, by: count, size: count, readers, needsApproval: v.boolean() }),
  change('admit', { card: admittedCardSchema }),
  change('reshare', {
    threshold: count,
    add: listOf(cardSchema, maxClients),
    remove: listOf(actorName, maxClients),
  }),
  change('remove', { member: actorName }),
  change('upgrade', { level: count, behind: members }),
  change('group', { name: actorName, add: members, remove: members, ends }),
  change('dealers', { add: members, remove: members }),
  /** `card` is that of the operator's machine, which is admitted with it. The client keeps its keys. */
  change('operator', { client: actorName, operatorKey: bytes(32), card: cardSchema }),
  /** Its whole rule. Without one, the prefix is removed. */
  change('prefix', {
    name: subject.name,
    rule: v.optional(
      v.strictObject({ readers, writers: readers, keepMs: count, needsApproval: v.boolean() }),
    ),
  }),
  change('membership', { member: actorName, ends }),
  /** Lifts the suspensions that were made by these: see `Suspension.by`. */
  change('resume', { member: actorName, overrules: listOf(actorName, maxClients + 1) }),
  /** For a client whose own operator does not. */
  change('freeze', { client: actorName }),
  /** Replaces all the recipients of backups. `threshold` is the committee's, for the wording. */
  change('backup', { recipients: recipientsSchema, threshold: count }),
] as const;

export const changeSchema = v.variant('kind', [
  ...single,
  /** They take effect in order, and all or none. */
  change('batch', { changes: listOf(v.variant('kind', single), maxChanges) }),
]);

export type Change = v.InferOutput<typeof changeSchema>;
export type ChangeOf<K extends Change['kind']> = Extract<Change, { kind: K }>;
export type SingleChange = Exclude<Change, { kind: 'batch' }>;

export function partsOf(change: Change): readonly SingleChange[] {
  return change.kind === 'batch' ? change.changes : [change];
}

/** Whether the event freezes a client, or proposes or approves that and nothing else. */
export function isAboutFreezing(event: { type: string; change?: unknown } | undefined): boolean {
  if (event?.type === 'client.frozen') return true;
  if (!v.is(v.object({ change: changeSchema }), event)) return false;
  return partsOf(event.change).every(({ kind }) => kind === 'freeze');
}

/** One change that makes all of these. */
export function together(changes: readonly SingleChange[]): Change {
  const [only] = changes;
  return only && changes.length === 1 ? only : { kind: 'batch', changes: [...changes] };
}

export function cardsOf(change: Change): readonly Card[] {
  return partsOf(change).flatMap((part) => {
    if (part.kind === 'admit' || part.kind === 'operator') return [part.card];
    return part.kind === 'reshare' ? part.add : [];
  });
}

/** The change that would put this secret in the place of the one that it was dealt to replace. */
export function replacement(staged: Secret): ChangeOf<'replace'> {
  const { replaces = 0, name, id: by, size, needsApproval } = staged;
  const readers = [...staged.readers];
  return { kind: 'replace', secret: replaces, name, by, size, readers, needsApproval };
}

export function edited(
  names: readonly string[],
  { add, remove }: Pick<ChangeOf<'group'>, 'add' | 'remove'>,
): string[] {
  return [...new Set([...names.filter((name) => !remove.includes(name)), ...add])];
}

function change<const K extends string, F extends v.ObjectEntries>(kind: K, fields: F) {
  return v.strictObject({ kind: v.literal(kind), ...fields });
}
