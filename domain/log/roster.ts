import { sha256 } from '@noble/hashes/sha2.js';
import * as v from 'valibot';
import { sameBytes, toHex, utf8 } from '../bytes.ts';
import { isSigningKey } from '../crypto/signing-key.ts';
import { withEntry } from '../maps.ts';
import { actorName, bytes, login } from './fields.ts';
import { type AtLevel, allows, checkLevel } from './level.ts';
import { isSshKeyId } from './ssh-signature.ts';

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
  /** An Ed25519 key, or from level 3 what `sshKeyId` gives. */
  operatorKey: v.optional(bytes(32)),
  /** From level 2. */
  login: v.optional(login),
});

/** From level 3, operators can admit a user as a service: see job-chains.ts. */
export const admittedCardSchema = v.strictObject({
  ...cardSchema.entries,
  isService: v.optional(v.literal(true)),
});

export type Card = v.InferOutput<typeof admittedCardSchema>;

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
  /** It is suspended until all of these are lifted, or it is admitted again. */
  readonly suspensions?: readonly Suspension[];
  /** The operators' keys whose suspension of it was overruled. They cannot repeat that. */
  readonly overruled?: readonly Uint8Array[];
  /** Where each maker's suspension was last lifted, so that nobody can store the old event again. */
  readonly resumedAt?: ReadonlyMap<string, number>;
  /** Why its events count for nothing. */
  readonly stopped?: 'frozen' | 'excluded' | 'muted' | 'suspended' | 'removed';
  /** The position of an event in its name that it says it did not write. */
  readonly alarm?: number;
}

export interface Suspension {
  /** The client whose operator made it, or the member itself. */
  readonly by: string;
  readonly operatorKey?: Uint8Array;
  readonly position: number;
  readonly time: number;
  readonly reason?: string;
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

/** Whether what this member said at that position was said with keys that operators have replaced. */
export function isAdmittedSince(roster: Roster, name: string, position: number): boolean {
  return (roster.get(name)?.admittedAt ?? 0) > position;
}

export function rotated(member: Member, key: Uint8Array, position: number): Member {
  const retiredKeys = [member.key, ...member.retiredKeys].slice(0, maxRetiredKeys);
  return { ...member, key, keySince: position, retiredKeys };
}

export function hasHeld(member: Member, key: Uint8Array): boolean {
  return sameBytes(member.key, key) || member.retiredKeys.some((old) => sameBytes(old, key));
}

export function isFreshKey(roster: Roster, key: Uint8Array): boolean {
  const uses = (member: Member) => hasHeld(member, key) || isOperatedBy(member, key);
  return isSigningKey(key) && ![...roster.values()].some(uses);
}

/** Whether this key may become a client's operator's. It is never an actor's own key. */
export function mayOperate(roster: Roster, key: Uint8Array, at: AtLevel): boolean {
  if (isSshKeyId(key) && !allows(at, 'operator-ssh-keys')) return false;
  const isTaken = (member: Member) =>
    hasHeld(member, key) || (!allows(at, 'shared-operators') && isOperatedBy(member, key));
  return ![...roster.values()].some(isTaken);
}

export function isOperatedBy({ operatorKey }: Card, key: Uint8Array): boolean {
  return operatorKey !== undefined && sameBytes(operatorKey, key);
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
export function checkCard(roster: Roster, card: Card, at: AtLevel): string | undefined {
  const known = roster.get(card.name);
  if (known && known.role !== card.role) return `${card.name} is a ${known.role}`;
  const misfit = card.role === 'user' ? checkLevel(at, 'services') : 'only a user can be a service';
  if (card.isService && misfit) return misfit;
  if (!known && roster.size >= maxMembers) return `a deployment has at most ${maxMembers} actors`;
  if (!isFreshKey(roster, card.key)) return `the key of ${card.name} is malformed or already used`;
  if (card.login && card.login !== known?.login && !isFreshLogin(roster, card.login)) {
    return `the login of ${card.name} is already used`;
  }

  const { operatorKey } = card;
  if (card.role !== 'client') return operatorKey && `${card.name} cannot have an operator`;
  if (!operatorKey) return `${card.name} needs an operator's key`;
  if (known && isOperatedBy(known, operatorKey)) return undefined;
  if (mayOperate(roster, operatorKey, at) && !sameBytes(operatorKey, card.key)) return undefined;
  return `the operator's key of ${card.name} is malformed or already used`;
}
