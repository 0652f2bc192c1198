// What a change would do that its own words leave unsaid: what it concerns, who gains or loses by
// it, and when that was last used.

import { sameBytes } from '../bytes.ts';
import {
  type Change,
  type ChangeOf,
  edited,
  partsOf,
  type SingleChange,
} from '../governance/change.ts';
import { isKey } from '../keys/keys.ts';
import { describePolicy } from '../keys/purposes/table.ts';
import { allows } from '../log/level.ts';
import type { Card } from '../log/roster.ts';
import { derivedOnce, withEntry, withoutEntry } from '../maps.ts';
import { isGroup, membersOf } from '../sharing/groups.ts';
import { prefixOf, termsOf } from '../sharing/prefixes/prefixes.ts';
import { latestOf, numberOf } from '../sharing/prefixes/revisions.ts';
import { endOf } from '../sharing/right-ends.ts';
import {
  currentSecrets,
  type Right,
  revisionsOf,
  type Secret,
  type SharingState,
  withSharing,
} from '../sharing/state.ts';
import { counted, listed, quoted } from '../text.ts';
import { describePrefix, describeTime, named, type Stake } from './changes.ts';
import { describeSuspension } from './members.ts';

/** For each group in a list of proposals. */
const maxKeysInBrief = 3;

const byReader = derivedOnce((sharing: SharingState['sharing']) => {
  const index = new Map<string, Secret[]>();
  for (const entry of currentSecrets({ sharing })) {
    for (const name of termsOf({ sharing }, entry).readers) {
      const known = index.get(name);
      if (known) known.push(entry);
      else index.set(name, [entry]);
    }
  }
  return index;
});

/** One for each part of the change. */
export function stakesOf(state: SharingState, change: Change): Stake[] {
  return partsOf(change).map((part) => stakeOf(state, part));
}

/** The same without the notes, which are too many to work out for each listing. */
export function briefStakesOf(state: SharingState, change: Change): Stake[] {
  return partsOf(change).map((part) => briefStakeOf(state, part, maxKeysInBrief));
}

/** The secrets and keys that name this member or `@GROUP` as a reader, themselves or by their prefix. */
export function entriesNaming({ sharing }: SharingState, reader: string): readonly Secret[] {
  return byReader(sharing).get(reader) ?? [];
}

/** The log does not say whose operator's key a machine holds, so it cannot name the client. */
export function describeStandingKey(machine: string): string {
  return `The operator's key that ${machine} holds STANDS: whoever has it can still approve, through any other member. To end it, replace it with \`hushbus invite NAME:operator:CLIENT\` (by cards, \`hushbus admit CLIENT --card FILE\`), or drop its client with \`hushbus reshare --remove CLIENT\`.`;
}

function stakeOf(state: SharingState, change: SingleChange): Stake {
  const notes = notesOn(state, change).filter((note) => typeof note === 'string');
  return { ...briefStakeOf(state, change), notes };
}

function briefStakeOf(state: SharingState, change: SingleChange, maxKeys?: number): Stake {
  if (change.kind === 'group') {
    const isNew = !state.sharing.groups.has(change.name);
    const reach = isNew
      ? 'is new'
      : describeReach(entriesNaming(state, `@${change.name}`), maxKeys);
    return { clause: `which ${reach}` };
  }
  if (change.kind === 'remove' && state.roster.get(change.member)?.role === 'operator') {
    return { clause: "which ends that machine's login but not its operator's key" };
  }
  const entry = 'secret' in change ? state.sharing.secrets.get(change.secret) : undefined;
  if (!entry || change.kind !== 'replace') return { purpose: entry?.key?.purpose };

  const gained = change.readers.filter((name) => !entry.readers.includes(name));
  const lost = entry.readers.filter((name) => !change.readers.includes(name));
  const clauses = [
    `destroying its present ${counted(entry.size, 'byte')}`,
    gained.length > 0 && `giving it to ${named(gained)}`,
    lost.length > 0 && `taking it from ${named(lost)}`,
    entry.needsApproval && !change.needsApproval && 'ending its need for approval',
  ];
  return { clause: listed(clauses.filter((each) => each !== false)) };
}

type Notes = (string | false | undefined)[];

function notesOn(state: SharingState, change: SingleChange): Notes {
  switch (change.kind) {
    case 'admit':
      return notesOnCard(state, change.card);
    case 'operator':
      return [
        noteOnOperatorKey(state, change.client, change.operatorKey),
        ...notesOnCard(state, change.card),
      ];
    case 'remove':
      return notesOnDeparture(state, change.member);
    case 'membership':
      return [
        noteOnEnd(state, { kind: 'member', holder: change.member }),
        ...(change.ends === undefined ? notesOnMember : notesOnDeparture)(state, change.member),
      ];
    case 'resume': {
      const member = state.roster.get(change.member);
      return [
        member && describeSuspension(member),
        'An operator who is overruled cannot suspend it again.',
        ...notesOnMember(state, change.member),
      ];
    }
    case 'freeze':
      return [`${change.client} then takes no part until it is admitted with a new key.`];
    case 'group':
      return [
        ...notesOnPrefixes(state, `@${change.name}`, [`@${change.name}`]),
        ...change.add.map((holder) => noteOnEnd(state, { kind: 'group', holder, of: change.name })),
      ];
    case 'prefix':
      return notesOnRule(state, change);
    case 'reshare':
      return notesOnReshare(state, change);
    case 'dealers':
      return [change.add.length > 0 && 'Whoever deals can add secrets and keys, for any readers.'];
    case 'backup':
      return ['These take the place of any present recipients.'];
    case 'upgrade':
      return ['An upgrade cannot be undone.'];
    default: {
      const entry = state.sharing.secrets.get(change.secret);
      return entry ? [...notesOnEntry(state, entry, change), noteOnLastUse(state, entry)] : [];
    }
  }
}

function notesOnEntry(
  state: SharingState,
  entry: Secret,
  change: Extract<SingleChange, { secret: number }>,
): Notes {
  const { name } = entry;
  const { readers, needsApproval } = termsOf(state, entry);
  const policy = isKey(entry) && entry.key.policy;
  const terms = `${needsApproval ? 'with' : 'without'} approval${policy ? `, to sign ${describePolicy(policy)}` : ''}`;
  const present = `At present ${named(readers)} can ${entry.key ? 'use' : 'read'} it ${terms}.`;
  switch (change.kind) {
    case 'delete': {
      const { length } = revisionsOf(state, name);
      return [present, length > 1 && `All its ${length} revisions are erased.`];
    }
    case 'policy':
      return [present, 'Any use that is approved or under way ends.'];
    case 'recover':
      return [entry.retired && `It is for revision ${numberOf(entry)}, which is an old one.`];
    case 'replace': {
      const old = revisionsOf(state, name).length - 1;
      const gained = change.readers.filter((each) => !readers.includes(each));
      return [
        old > 0 && `The new terms also open its ${counted(old, 'old revision')}.`,
        ...notesOnGroups(state, gained),
      ];
    }
    case 'readers': {
      const staying = termsOf(state, { ...entry, readers: edited(entry.readers, change) }).readers;
      const stillReads = (holder: string) => {
        const group = staying.find((each) =>
          membersOf(state.sharing.groups, each).includes(holder),
        );
        return group && `${holder} keeps it through ${group === holder ? 'its prefix' : group}.`;
      };
      return [
        present,
        ...notesOnGroups(state, change.add),
        ...change.add.map((holder) => noteOnEnd(state, { kind: 'reader', holder, of: name })),
        ...change.remove.map(stillReads),
      ];
    }
  }
}

/** A prefix also gives the secrets that are yet to be made. */
function notesOnPrefixes(
  { sharing }: SharingState,
  subject: string,
  names: readonly string[],
): Notes {
  return (['readers', 'writers'] as const).map((list) => {
    const prefixes = [...sharing.prefixes.values()]
      .filter((prefix) => prefix[list].some((name) => names.includes(name)))
      .map(({ name }) => quoted(name));
    const verb = list === 'readers' ? 'reads' : 'writes';
    return prefixes.length > 0 && `${subject} ${verb} whatever is under ${listed(prefixes)}.`;
  });
}

function notesOnRule(state: SharingState, { name, rule }: ChangeOf<'prefix'>): Notes {
  const present = prefixOf(state, name);
  const { prefixes: old } = state.sharing;
  const prefixes = rule ? withEntry(old, name, { name, ...rule }) : withoutEntry(old, name);
  const outer = !rule && prefixOf(state, name.slice(0, -1));
  // A deleted secret's old revisions are opened too.
  const names = new Set([...state.sharing.secrets.values()].map((each) => each.name));
  const covered = [...names]
    .flatMap((each) => latestOf(state, each) ?? [])
    .filter(
      (each) =>
        !each.key &&
        each.name.startsWith(name) &&
        (prefixOf(state, each.name)?.name.length ?? 0) <= name.length,
    );
  const keepMs = (rule || outer || undefined)?.keepMs ?? Infinity;
  const cutShort = covered
    .flatMap((each) => revisionsOf(state, each.name))
    .filter(({ retired }) => retired && keepMs < retired.keepMs);
  return [
    `At present it covers ${counted(covered.length, 'secret')}.`,
    ...notesOnAccess(state, withSharing(state, { prefixes }), covered),
    cutShort.length > 0 && `It shortens the life of ${counted(cutShort.length, 'old revision')}.`,
    present && `The rule until now is to ${describePrefix(present)}.`,
    outer && `The rule from then on is to ${describePrefix(outer)}.`,
    ...notesOnGroups(state, [...new Set(rule && [...rule.readers, ...rule.writers])]),
  ];
}

/** One sentence for all the secrets that change alike. Their old revisions go with them. */
function notesOnAccess(
  before: SharingState,
  after: SharingState,
  secrets: readonly Secret[],
): Notes {
  const byEffect = new Map<string, string[]>();
  for (const secret of secrets) {
    const [old, next] = [termsOf(before, secret), termsOf(after, secret)];
    const gained = next.readers.filter((each) => !old.readers.includes(each));
    const lost = old.readers.filter((each) => !next.readers.includes(each));
    const effects = [
      gained.length > 0 && `It opens these to ${named(gained)}`,
      lost.length > 0 && `It closes these to ${named(lost)}`,
      next.readers.length === 0 && 'It leaves these with no reader',
      old.needsApproval && !next.needsApproval && 'It ends the need for approval of these',
    ];
    for (const effect of effects.filter((each) => each !== false)) {
      const names = byEffect.get(effect) ?? [];
      names.push(quoted(secret.name));
      byEffect.set(effect, names);
    }
  }
  return [...byEffect].map(([effect, names]) => `${effect}: ${listed(names)}.`);
}

function notesOnGroups({ sharing }: SharingState, readers: readonly string[]): Notes {
  return readers.filter(isGroup).map((group) => {
    const members = membersOf(sharing.groups, group);
    return `${group} has ${members.length > 0 ? named(members) : 'no members'}.`;
  });
}

/** A card with a member's name takes that member's place. */
function notesOnCard(state: SharingState, { name, operatorKey }: Card): Notes {
  const member = state.roster.get(name);
  if (!member || member.stopped === 'removed') return [];
  return [
    `${name} is a member already. Its present keys stop counting, and the new ones get its rights.`,
    member.stopped && `It is ${member.stopped}, and this ends that.`,
    operatorKey && noteOnOperatorKey(state, name, operatorKey),
    ...notesOnMember(state, name),
  ];
}

function noteOnOperatorKey({ roster }: SharingState, client: string, key: Uint8Array): string {
  const present = roster.get(client)?.operatorKey;
  return present && sameBytes(present, key)
    ? `The operator of ${client} keeps its key.`
    : `The present key of the operator of ${client} stops counting, as does all that it has approved.`;
}

function notesOnDeparture(state: SharingState, name: string): Notes {
  const role = state.roster.get(name)?.role;
  return [
    role === 'operator' && describeStandingKey(name),
    role === 'mix' && 'The cascade then has one mix fewer, and none can be added.',
    ...notesOnMember(state, name),
  ];
}

function notesOnMember(state: SharingState, name: string): Notes {
  const { groups, dealers, lastUsesBy } = state.sharing;
  const role = state.roster.get(name)?.role;
  if (role !== 'user' && role !== 'client') return [role === 'dealer' && `${name} deals.`];

  const own = [...groups].flatMap(([group, members]) =>
    members.includes(name) ? `@${group}` : [],
  );
  const entries = new Set([name, ...own].flatMap((reader) => entriesNaming(state, reader)));
  const lastUse = lastUsesBy.get(name);
  return [
    `${name} ${describeReach([...entries])}.`,
    own.length > 0 && `It is in ${listed(own)}.`,
    ...notesOnPrefixes(state, name, [name, ...own]),
    dealers.includes(name) && 'It may deal.',
    lastUse === undefined
      ? allows(state, 'last-use') && `It has used nothing${since(state)}.`
      : `It last used a secret or key at ${describeTime(lastUse)}.`,
  ];
}

function notesOnReshare({ sharing }: SharingState, change: ChangeOf<'reshare'>): Notes {
  const staying = [...sharing.seats.keys()].filter((name) => !change.remove.includes(name));
  const committee = [...staying, ...change.add.map(({ name }) => name)];
  return [
    `The committee goes from ${sharing.threshold} of ${sharing.seats.size} to ${change.threshold} of ${named(committee)}, whose operators then approve.`,
    'Every other proposal and approval ends.',
  ];
}

function noteOnEnd(state: SharingState, right: Right): string | false {
  const time = endOf(state, right);
  return (
    Number.isFinite(time) &&
    `This replaces the present end for ${right.holder}, ${describeTime(time)}.`
  );
}

function noteOnLastUse(state: SharingState, { id, key }: Secret): string | false {
  const lastUse = state.sharing.lastUses.get(id);
  if (lastUse) return `It was last used by ${lastUse.user} at ${describeTime(lastUse.time)}.`;
  if (key) return 'It has not been used.';
  return allows(state, 'last-use') && `It has not been used${since(state)}.`;
}

/** Earlier levels kept no note of a secret's use. */
function since({ levelSince }: SharingState): string {
  return levelSince > 1 ? ' since the last upgrade' : '';
}

function describeReach(entries: readonly Secret[], maxKeys = Infinity): string {
  const keys = entries.filter(isKey);
  const names = keys
    .slice(0, maxKeys)
    .map(({ name, key }) => `the ${key.purpose} key ${quoted(name)}`);
  if (keys.length > maxKeys) names.push(counted(keys.length - maxKeys, 'other key'));
  const reads = `reads ${counted(entries.length - keys.length, 'secret')}`;
  return keys.length > 0 ? `${reads} and uses ${listed(names)}` : reads;
}
