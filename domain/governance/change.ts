// What no single key may do. A change holds all that an operator is shown and signs.

import * as v from 'valibot';
import { toHex } from '../bytes.ts';
import { actorName, count, listOf } from '../log/fields.ts';
import { placeOf, positionOf } from '../log/ids.ts';
import { needsLevel } from '../log/level.ts';
import type { Member } from '../log/roster.ts';
import {
  admitted,
  type Card,
  cardSchema,
  checkCard,
  maxMembers,
  type Roster,
} from '../log/roster.ts';
import { checkCommittee, maxClients, quorum } from '../sharing/committee.ts';
import { isGroup, membersOf } from '../sharing/groups.ts';
import {
  checkPolicy,
  describePolicy,
  describeScope,
  policySchema,
  scopeSchema,
} from '../sharing/key-terms.ts';
import { maxReaders } from '../sharing/limits.ts';
import { checkReaders, isAmongReaders, readerName } from '../sharing/readers.ts';
import type { Secret, SharingState } from '../sharing/state.ts';
import { counted, listed, quoted } from '../text.ts';
import { checkOperatorChange, describeOperatorChange, operatorChange } from './operator-change.ts';
import {
  checkDealersChange,
  checkGroupChange,
  dealersChange,
  describeDealersChange,
  describeGroupChange,
  edited,
  groupChange,
} from './rights.ts';

const subject = { secret: count, name: v.pipe(v.string(), v.maxLength(200)) };
const readers = listOf(readerName, maxReaders);

export const changeSchema = v.variant('kind', [
  v.strictObject({ kind: v.literal('delete'), ...subject }),
  v.strictObject({ kind: v.literal('readers'), ...subject, add: readers, remove: readers }),
  v.strictObject({
    kind: v.literal('recover'),
    ...subject,
    reader: actorName,
    scope: v.optional(scopeSchema),
  }),
  v.strictObject({
    kind: v.literal('policy'),
    ...subject,
    needsApproval: v.boolean(),
    policy: v.optional(policySchema),
  }),
  v.strictObject({
    kind: v.literal('replace'),
    ...subject,
    by: count,
    size: count,
    readers,
    needsApproval: v.boolean(),
  }),
  v.strictObject({ kind: v.literal('admit'), card: cardSchema }),
  v.strictObject({
    kind: v.literal('reshare'),
    threshold: count,
    add: listOf(cardSchema, maxClients),
    remove: listOf(actorName, maxClients),
  }),
  v.strictObject({ kind: v.literal('remove'), member: actorName }),
  v.strictObject({
    kind: v.literal('upgrade'),
    level: count,
    behind: listOf(actorName, maxMembers),
  }),
  groupChange,
  dealersChange,
  operatorChange,
]);

export type Change = v.InferOutput<typeof changeSchema>;
export type ChangeOf<K extends Change['kind']> = Extract<Change, { kind: K }>;

/** Why the change makes no sense in this state. Asked when it is proposed, and when it is made. */
export function checkChange(state: SharingState, change: Change): string | undefined {
  if (change.kind === 'admit') return checkAdmission(state, change.card);
  if (change.kind === 'reshare') return checkReshare(state, change);
  if (change.kind === 'remove') return checkRemoval(state, change.member);
  if (change.kind === 'upgrade') return checkUpgrade(state, change);
  if (change.kind === 'group') return checkGroupChange(state, change);
  if (change.kind === 'dealers') return checkDealersChange(state, change);
  if (change.kind === 'operator') return checkOperatorChange(state, change);

  const secret = state.sharing.secrets.get(change.secret);
  if (secret?.name !== change.name || secret.replaces !== undefined) {
    return `the secret ${quoted(change.name)} has been deleted or replaced`;
  }

  switch (change.kind) {
    case 'delete':
      return undefined;
    case 'readers': {
      const stranger = change.remove.find((name) => !secret.readers.includes(name));
      if (stranger) return describeUnnamed(state, secret, stranger);
      const known = change.add.find((name) => secret.readers.includes(name));
      if (known) return `${known} is already a reader of ${quoted(secret.name)}`;
      return checkReaders(state, edited(secret.readers, change));
    }
    case 'policy':
      if (!secret.key) return `${quoted(secret.name)} is not a key`;
      if (
        change.policy?.certificates !== secret.key.policy?.certificates &&
        change.policy &&
        secret.key.policy
      ) {
        return `${quoted(secret.name)} was made for ${secret.key.policy.certificates} certificates`;
      }
      return checkPolicy(secret.key.purpose, change.policy);
    case 'recover':
      if (!secret.key !== !change.scope)
        return 'a key can only be used, and a secret only recovered';
      if (!secret.needsApproval) return `${quoted(secret.name)} needs no approval`;
      return isAmongReaders(state, secret, change.reader)
        ? undefined
        : `${change.reader} is no reader`;
    case 'replace': {
      const staged = state.sharing.secrets.get(change.by);
      const same = staged && describeChange(replacement(staged)) === describeChange(change);
      return same && staged.replaces === secret.id ? undefined : 'no such replacement was dealt';
    }
  }
}

/** The change that would put this secret in the place of the one that it was dealt to replace. */
export function replacement(staged: Secret): Change {
  const { replaces = 0, name, id: by, size, needsApproval } = staged;
  const readers = [...staged.readers];
  return { kind: 'replace', secret: replaces, name, by, size, readers, needsApproval };
}

/** Every parameter, in words: "delete "db-key" ...". */
export function describeChange(change: Change): string {
  if (change.kind === 'admit') return `admit ${describeCard(change.card)}`;
  if (change.kind === 'remove') return `remove ${change.member}`;
  if (change.kind === 'group') return describeGroupChange(change);
  if (change.kind === 'dealers') return describeDealersChange(change);
  if (change.kind === 'operator') return describeOperatorChange(change);
  if (change.kind === 'upgrade') {
    const behind = change.behind.length > 0 ? `, leaving ${listed(change.behind)} behind` : '';
    return `upgrade to level ${change.level}${behind}`;
  }
  if (change.kind === 'reshare') {
    const { threshold, add, remove } = change;
    return `reshare with threshold ${threshold}, adding ${listed(add.map(describeCard))}, removing ${listed(remove)}`;
  }

  // Approvals are compared by these words, so two ids must never give the same.
  const place = placeOf(change.secret) > 0 ? `, number ${placeOf(change.secret) + 1}` : '';
  const secret = `${quoted(change.name)} (requested at event ${positionOf(change.secret)}${place})`;
  switch (change.kind) {
    case 'delete':
      return `delete ${secret}`;
    case 'readers':
      return `change the readers of ${secret}, adding ${listed(change.add)}, removing ${listed(change.remove)}`;
    case 'recover':
      return change.scope
        ? `let ${change.reader} use the key ${secret} once, to ${describeScope(change.scope)}`
        : `let ${change.reader} recover ${secret} once`;
    case 'policy': {
      const signs = change.policy ? `, to sign ${describePolicy(change.policy)}` : '';
      return `let the key ${secret} be used ${change.needsApproval ? 'only with' : 'without'} approval${signs}`;
    }
    case 'replace': {
      const approval = change.needsApproval ? 'with' : 'without';
      return `replace ${secret} with the ${counted(change.size, 'byte')} requested at event ${change.by}, for ${listed(change.readers)} to read ${approval} approval`;
    }
  }
}

/** For an operator who is to decide: the change, and the secret or group that it concerns. */
export function describeProposal(
  change: Change,
  present?: Pick<Secret, 'size' | 'key'> | { readonly secrets: number },
): string {
  const words = describeChange(change);
  if (change.kind === 'group') {
    const reach = present && 'secrets' in present && `reads ${counted(present.secrets, 'secret')}`;
    return `${words}, which ${reach || 'is new'}`;
  }
  if (!present || !('size' in present)) return words;
  if (present.key && change.kind === 'delete') {
    return `${words}, which is a key for ${present.key.purpose}`;
  }
  if (present.key && change.kind === 'readers') {
    return words.replace('the readers of', `the users of the ${present.key.purpose} key`);
  }
  if (change.kind !== 'replace') return words;
  return `${words}, destroying its present ${counted(present.size, 'byte')}`;
}

/** A newcomer enters the roster before its reshare runs, and stays there if that fails. */
export function isEnrolled(roster: Roster, card: Card): boolean {
  const known = roster.get(card.name);
  return known !== undefined && !known.stopped && describeCard(known) === describeCard(card);
}

function describeCard({ name, role, key, operatorKey }: Card): string {
  const operator = operatorKey ? `, operator's key ${toHex(operatorKey)}` : '';
  return `${name} (${role}, key ${toHex(key)}${operator})`;
}

function describeUnnamed({ sharing }: SharingState, secret: Secret, name: string): string {
  const group = secret.readers.find(
    (each) => isGroup(each) && membersOf(sharing.groups, each).includes(name),
  );
  if (!group) return `${name} is not a reader of ${quoted(secret.name)}`;
  return `${name} reads ${quoted(secret.name)} through ${group}. To end that, run: hushbus group ${group.slice(1)} --remove ${name}`;
}

function checkAdmission({ level, roster, sharing }: SharingState, card: Card): string | undefined {
  if (card.role === 'operator' && level < 2) return needsLevel(2);
  if (card.role === 'client' && !sharing.seats.has(card.name)) {
    return `${card.name} is not in the committee; add a client with reshare --add`;
  }
  if (!roster.has(card.name) && (card.role === 'dealer' || card.role === 'mix')) {
    return `there is no ${card.role} named ${card.name}, and none can be added`;
  }
  return checkCard(roster, card);
}

function checkReshare(state: SharingState, change: ChangeOf<'reshare'>): string | undefined {
  const { seats, jobs } = state.sharing;
  const { threshold, add, remove } = change;
  if (jobs.some(({ task }) => task.kind === 'reshare')) return 'a reshare is already under way';

  const names = [...add.map(({ name }) => name), ...remove];
  if (new Set(names).size < names.length) return 'a client is named twice';
  const stranger = remove.find((name) => !seats.has(name));
  if (stranger) return `${stranger} is not in the committee`;

  let { roster } = state;
  for (const card of add) {
    if (card.role !== 'client') return `${card.name} is not a client`;
    if (seats.has(card.name)) return `${card.name} is already in the committee`;
    const problem = isEnrolled(roster, card) ? undefined : checkCard(roster, card);
    if (problem) return problem;
    roster = admitted(roster, card, 0, state.level);
  }
  return checkCommittee(seats.size + add.length - remove.length, threshold);
}

function checkRemoval({ level, roster }: SharingState, name: string): string | undefined {
  if (level < 2) return needsLevel(2);
  const member = roster.get(name);
  if (!member || member.stopped === 'removed') return `${name} is not a member`;
  return member.role === 'client' ? `${name} is a client; use reshare --remove` : undefined;
}

/** The members that could take part, and have not said that they know this level. */
export function laggingMembers({ roster, sharing }: SharingState, level: number): string[] {
  const takesPart = ({ name, role, stopped }: Member) =>
    !stopped && (role !== 'client' || sharing.seats.has(name));
  const lagging = [...roster.values()].filter((each) => takesPart(each) && each.level < level);
  return lagging.map(({ name }) => name);
}

function checkUpgrade(state: SharingState, { level, behind }: ChangeOf<'upgrade'>) {
  if (level !== state.level + 1) return `the deployment is at level ${state.level}`;
  const stranger = behind.find((name) => !state.roster.has(name));
  if (stranger) return `${stranger} is not a member`;

  const lagging = laggingMembers(state, level);
  const unnamed = lagging.filter((name) => !behind.includes(name));
  if (unnamed.length > 0) {
    return `${listed(unnamed)} ${unnamed.length === 1 ? 'has' : 'have'} not yet run a hushbus that knows level ${level}. Start that there, or pass --leave-behind NAME`;
  }

  const { seats, threshold } = state.sharing;
  const staying = [...seats.keys()].filter((name) => !lagging.includes(name));
  const needed = quorum(seats.size, threshold);
  if (staying.length >= needed) return undefined;
  return `only ${staying.length} clients would go on, and rounds need ${needed}`;
}
