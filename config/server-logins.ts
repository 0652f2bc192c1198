// Whom a server admits: those in the log, and those whose cards are here but not yet in the log.
import { existsSync } from 'node:fs';
import { isPublicNkey, publicNkeyOf } from '../bus/nkey.ts';
import { auditorName } from '../bus/subjects.ts';
import { HushbusError } from '../domain/errors.ts';
import type { Logins } from '../domain/governance/logins.ts';
import { listed } from '../domain/text.ts';
import { cardsIn, isActorName } from './card.ts';
import type { Folder } from './folder.ts';
import { readNkeySeed } from './key-files.ts';

export const noLogins: Logins = { members: [], gone: [], proposed: [], tokens: [] };

/** The log lacks a member's login, and its card is on another machine. */
export class UnknownLoginsError extends HushbusError {
  constructor(names: readonly string[]) {
    super(
      `a server's file from this machine would shut out ${listed(names)}, whose logins are not in the log. Write it where the deployment was founded, or run \`hushbus upgrade\` and let every actor run once.`,
      'usage',
    );
  }
}

/** Throws rather than leave a member out. */
export function serverLogins(folder: Folder, logged: Logins) {
  const members = new Map(logged.members.map((member) => [member.name, member]));
  for (const { member, nkey: login } of cardsIn(folder)) {
    const isSettled = members.get(member.name)?.login || logged.gone.includes(member.name);
    if (!isSettled || logged.proposed.includes(login))
      members.set(member.name, { ...member, login });
  }

  // The founder's folder had every card, so there a missing one was deleted on purpose.
  const isFounder = existsSync(folder.auditorNkey);
  const unknown = [...members.values()].filter(({ login }) => !login).map(({ name }) => name);
  if (unknown.length > 0 && !isFounder) throw new UnknownLoginsError(unknown);

  const auditor = isFounder ? publicNkeyOf(readNkeySeed(folder.auditorNkey)) : logged.auditor;
  const users = new Map<string, string>();
  const actors = [...members.values()].filter(({ name }) => isActorName(name));
  // A card proves nothing about its login, so one that names the auditor's gives way.
  const others = actors.filter(({ login }) => login !== auditor);
  const taken = new Set<string>();
  for (const { name, login } of [...others, { name: auditorName, login: auditor }]) {
    // NATS refuses a whole file for one nkey that is malformed or given twice.
    if (!login || !isPublicNkey(login) || taken.has(login)) continue;
    taken.add(login);
    users.set(name, login);
  }
  // With no users at all, NATS would let anyone in.
  if (users.size === 0) throw new HushbusError(`there are no cards in ${folder.cards}`, 'usage');

  const makers = actors.filter(({ role }) => role === 'dealer' || role === 'client');
  return { users, streamMakers: new Set(makers.map(({ name }) => name)) };
}
