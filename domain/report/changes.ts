// What operators read before they approve a change.
import { toHex } from '../bytes.ts';
import type { Change, ChangeOf } from '../governance/change.ts';
import { cardsOf, partsOf } from '../governance/change.ts';
import { describePolicy } from '../keys/purposes/table.ts';
import { placeOf, positionOf } from '../log/ids.ts';
import { type Card, fingerprintOf } from '../log/roster.ts';
import type { Prefix } from '../sharing/state.ts';
import { counted, exactly, listed, quoted } from '../text.ts';
import { describeRecipients } from './words/backups.ts';
import { describeScope } from './words/requests.ts';

/** What the state adds to one change. `stakesOf` finds it. */
export interface Stake {
  /** Present if the change is about a key. */
  readonly purpose?: string;
  /** It follows the change's own words, after a comma. */
  readonly clause?: string;
  /** Whole sentences on its other effects, and on what it concerns. */
  readonly notes?: readonly string[];
}

type Join = (names: readonly string[]) => string;

/**
 * Every parameter, in words: "delete "db-key" ...". `purpose` is that of the key that it is about.
 * The audit's released sentences join names with `listed`. What operators read joins them with `named`.
 */
export function describeChange(change: Change, purpose?: string, names: Join = listed): string {
  if (change.kind === 'admit') return `admit ${describeCard(change.card)}`;
  if (change.kind === 'remove') return `remove ${change.member}`;
  if (change.kind === 'group') return describeGroupChange(change, names);
  if (change.kind === 'dealers') return describeDealersChange(change, names);
  if (change.kind === 'operator') return describeOperatorChange(change);
  if (change.kind === 'batch') return describeProposal(change, []);
  if (change.kind === 'prefix') {
    const { name, rule } = change;
    return rule ? describePrefix({ name, ...rule }) : `remove the prefix ${quoted(name)}`;
  }
  if (change.kind === 'backup') return describeRecipients(change);
  if (change.kind === 'freeze') return `freeze ${change.client}`;
  if (change.kind === 'resume') {
    return `resume ${change.member}, overruling its suspension by ${describeSuspenders(change.member, change.overrules)}`;
  }
  if (change.kind === 'membership') {
    const { member, ends } = change;
    return ends === undefined
      ? `let ${member} stay a member with no end`
      : `end the membership of ${member} at ${describeTime(ends)}`;
  }
  if (change.kind === 'upgrade') {
    const behind = change.behind.length > 0 ? `, leaving ${names(change.behind)} behind` : '';
    return `upgrade to level ${change.level}${behind}`;
  }
  if (change.kind === 'reshare') {
    const { threshold, add, remove } = change;
    return `reshare with threshold ${threshold}, adding ${listed(add.map(describeCard))}, removing ${names(remove)}`;
  }

  // Two ids must never read alike.
  const place = placeOf(change.secret) > 0 ? `, number ${placeOf(change.secret) + 1}` : '';
  const secret = `${quoted(change.name)} (requested at event ${positionOf(change.secret)}${place})`;
  const key = `the ${purpose ? `${purpose} ` : ''}key ${secret}`;
  switch (change.kind) {
    case 'delete':
      return `delete ${secret}${purpose ? `, which is a key for ${purpose}` : ''}`;
    case 'readers':
      return `change the ${purpose ? `users of ${key}` : `readers of ${secret}`}, adding ${names(change.add)}${until(change)}, removing ${names(change.remove)}`;
    case 'recover':
      return change.scope
        ? `let ${change.reader} use ${key} once, to ${describeScope(change.scope)}`
        : `let ${change.reader} recover ${secret} once`;
    case 'policy': {
      const signs = change.policy ? `, to sign ${describePolicy(change.policy)}` : '';
      return `let ${key} be used ${change.needsApproval ? 'only with' : 'without'} approval${signs}`;
    }
    case 'replace': {
      const approval = change.needsApproval ? 'with' : 'without';
      return `replace ${secret} with the ${counted(change.size, 'byte')} requested at event ${change.by}, for ${names(change.readers)} to read ${approval} approval`;
    }
  }
}

/** The change on one line, with what is at stake in each of its parts. */
export function describeProposal(change: Change, stakes: readonly Stake[]): string {
  return onOneLine(change, describeParts(change, stakes));
}

/** `parts` are the words for each of its parts. */
export function onOneLine(change: Change, parts: readonly string[]): string {
  return `${change.kind === 'batch' ? `make ${parts.length} changes: ` : ''}${parts.join('; ')}`;
}

export function describeParts(change: Change, stakes: readonly Stake[]): string[] {
  return partsOf(change).map((part, k) => {
    const { purpose, clause } = stakes[k] ?? {};
    return `${describeChange(part, purpose, named)}${clause ? `, ${clause}` : ''}`;
  });
}

/** For an operator who is to sign: all of it, with a line for each change. */
export function describeInFull(id: number, change: Change, stakes: readonly Stake[]): string[] {
  const lines = describeParts(change, stakes).map((words, k) =>
    [`${words}.`, ...(stakes[k]?.notes ?? [])].join(' '),
  );
  if (change.kind !== 'batch') return [`Proposal ${id} is to ${lines.join()}`];
  return [`Proposal ${id} is to make ${lines.length} changes, all or none:`, ...numbered(lines)];
}

export function numbered(lines: readonly string[]): string[] {
  const width = String(lines.length).length + 2;
  return lines.map((line, k) => `${String(k + 1).padStart(width)}. ${line}`);
}

/**
 * A sentence for each card in a change, with the fingerprint that its own machine printed. A client
 * that keeps its operator may have sent its card without that key.
 */
export function describeFingerprints(
  change: Change,
  operatorKeys: readonly { client: string; key: string }[],
): string[] {
  if (change.kind === 'batch')
    return change.changes.flatMap((part) => describeFingerprints(part, operatorKeys));
  const operator = change.kind === 'operator' && { operatorKey: change.operatorKey };
  return cardsOf(change)
    .filter(({ login }) => login)
    .map((card) => {
      const { operatorKey, ...own } = card;
      const present = operatorKeys.find(({ client }) => client === card.name)?.key;
      const isKept = operatorKey && toHex(operatorKey) === present;
      const other = isKept ? `, or ${fingerprintOf(own)} without its present operator's key` : '';
      const fingerprint = fingerprintOf({ ...card, ...operator });
      const whom = card.isService ? `whoever invited ${card.name}` : card.name;
      return `Check with ${whom} that its fingerprint is ${fingerprint}${other}.`;
    });
}

export function describePrefix({ name, readers, writers, needsApproval, keepMs }: Prefix): string {
  const writing = writers.length > 0 ? named(writers) : 'no member';
  return `let ${named(readers)} read the secrets under ${quoted(name)} ${needsApproval ? 'with' : 'without'} approval, and ${writing} write them, keeping old revisions for ${exactly(keepMs)}`;
}

export function describeTime(time: number | string): string {
  return new Date(time).toISOString().replace('.000', '');
}

export function describeSuspenders(member: string, makers: readonly string[]): string {
  return listed(makers.map((by) => (by === member ? 'itself' : `the operator of ${by}`)));
}

/** An empty list reads as none, so a member of that name is quoted. */
export function named(names: readonly string[]): string {
  return listed(names.map((name) => (name === 'none' ? quoted(name) : name)));
}

function until({ ends }: { readonly ends?: number }): string {
  return ends === undefined ? '' : ` until ${describeTime(ends)}`;
}

function describeCard({ name, role, key, operatorKey, isService }: Card): string {
  const operator = operatorKey ? `, operator's key ${toHex(operatorKey)}` : '';
  const service = role === 'user' ? 'service' : `${role} and service`;
  return `${name} (${isService ? service : role}, key ${toHex(key)}${operator})`;
}

function describeGroupChange({ name, add, remove, ends }: ChangeOf<'group'>, names: Join): string {
  return clauses(
    add.length > 0 && `add ${names(add)} to the group @${name}${until({ ends })}`,
    remove.length > 0 && `take ${names(remove)} out of the group @${name}`,
  );
}

function describeDealersChange({ add, remove }: ChangeOf<'dealers'>, names: Join): string {
  return clauses(
    add.length > 0 && `allow ${names(add)} to deal`,
    remove.length > 0 && `stop allowing ${names(remove)} to deal`,
  );
}

function describeOperatorChange({ client, operatorKey, card }: ChangeOf<'operator'>): string {
  return `make ${card.name} (key ${toHex(card.key)}) the operator of ${client}, with the operator's key ${toHex(operatorKey)}`;
}

function clauses(...all: (string | false)[]): string {
  return all.filter(Boolean).join(', and ');
}
