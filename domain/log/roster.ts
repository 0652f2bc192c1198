import { sha256 } from '@noble/hashes/sha2.js';
import * as v from 'valibot';
import { sameBytes, toHex, utf8 } from '../bytes.ts';
import { isSigningKey } from '../crypto/signing-key.ts';
import { withEntry } from '../maps.ts';
import { actorName, bytes, login } from './fields.ts';

/**
 * An `operator` is the login of an operator's own machine, from level 2. It follows the log, proposes
 * and carries what an operator's key signs. It holds no share, reads no secret and approves nothing.
 */
export const roles = ['dealer', 'client', 'mix', 'user', 'dashboard', 'operator'] as const;
export type Role = (typeof roles)[number];

export const maxMembers = 1000;
const maxRetiredKeys = 16;

/** What the log must know of an actor. Clients, and only they, have an operator. */
export const cardSchema = v.strictObject({
  name: actorName,
  role: v.picklist(roles),
  key: bytes(32),
  operatorKey: v.optional(bytes(32)),
  /** From level 2. */
  login: v.optional(login),
});

export type Card = v.InferOutput<typeof cardSchema>;

export interface Member extends Card {
  /** The position of the event that admitted it. Its chain of events starts there. */
  readonly admittedAt: number;
  readonly keySince: number;
  /** The highest level that it has said it knows. */
  readonly level: number;
  /** The clients that have reported it for flooding the log. */
  readonly reportedBy: readonly string[];
  /** Newest first. They can raise an alarm and nothing else. */
  readonly retiredKeys: readonly Uint8Array[];
  /** Those that operators have replaced. They may have been stolen, so none is ever used again. */
  readonly retiredLogins?: readonly string[];
  /** Why its events count for nothing until it is admitted again. */
  readonly stopped?: 'frozen' | 'excluded' | 'muted' | 'removed';
  /** The position of an event in its name that it says it did not write. */
  readonly alarm?: number;
}

/** In the order of admission, which for mixes is the order of the cascade. */
export type Roster = ReadonlyMap<string, Member>;

export function membersIn(roster: Roster, role: Role): Member[] {
  return [...roster.values()].filter(
    (member) => member.role === role && member.stopped !== 'removed',
  );
}

export function admitted(roster: Roster, card: Card, position: number, level: number): Roster {
  const standing = { admittedAt: position, keySince: position, level };
  const member = { ...card, ...standing, retiredKeys: [], reportedBy: [] };
  const { login: old, retiredLogins: earlier = [] } = roster.get(card.name) ?? {};
  const retiredLogins = old && old !== card.login ? [...earlier, old] : earlier;
  return withEntry(roster, card.name, {
    ...member,
    ...(retiredLogins.length > 0 && { retiredLogins }),
  });
}

export function rotated(member: Member, key: Uint8Array, position: number): Member {
  const retiredKeys = [member.key, ...member.retiredKeys].slice(0, maxRetiredKeys);
  return { ...member, key, keySince: position, retiredKeys };
}

export function hasHeld(member: Member, key: Uint8Array): boolean {
  return sameBytes(member.key, key) || member.retiredKeys.some((old) => sameBytes(old, key));
}

export function isFreshKey(roster: Roster, key: Uint8Array): boolean {
  const uses = (member: Member) =>
    hasHeld(member, key) || (member.operatorKey && sameBytes(member.operatorKey, key));
  return isSigningKey(key) && ![...roster.values()].some(uses);
}

export function isFreshLogin(roster: Roster, login: string): boolean {
  const uses = (member: Member) => member.login === login || member.retiredLogins?.includes(login);
  return ![...roster.values()].some(uses);
}

/** All of a card, in one form. */
export function cardValues({ name, role, key, operatorKey, login }: Card): Uint8Array {
  return utf8([name, role, toHex(key), operatorKey && toHex(operatorKey), login].join('\n'));
}

/** 128 bits that stand for a card, for two people to compare. */
export function fingerprintOf(card: Card): string {
  return toHex(sha256(cardValues(card)).subarray(0, 16)).replace(/.{4}(?!$)/g, '$&-');
}

/** Why this card cannot join the roster, or replace its namesake there. */
export function checkCard(roster: Roster, card: Card): string | undefined {
  const known = roster.get(card.name);
  if (known && known.role !== card.role) return `${card.name} is a ${known.role}`;
  if (!known && roster.size >= maxMembers) return `a deployment has at most ${maxMembers} actors`;
  if (!isFreshKey(roster, card.key)) return `the key of ${card.name} is malformed or already used`;
  if (card.login && card.login !== known?.login && !isFreshLogin(roster, card.login)) {
    return `the login of ${card.name} is already used`;
  }

  const { operatorKey } = card;
  if (card.role !== 'client') return operatorKey && `${card.name} cannot have an operator`;
  if (!operatorKey) return `${card.name} needs an operator's key`;
  if (known?.operatorKey && sameBytes(known.operatorKey, operatorKey)) return undefined;
  if (isFreshKey(roster, operatorKey) && !sameBytes(operatorKey, card.key)) return undefined;
  return `the operator's key of ${card.name} is malformed or already used`;
}
