import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { isPublicNkey } from '../bus/nkey.ts';
import { auditorName } from '../bus/subjects.ts';
import { toHex } from '../domain/bytes.ts';
import { HushbusError } from '../domain/errors.ts';
import { actorName } from '../domain/log/fields.ts';
import { type Card, type Role, roles } from '../domain/log/roster.ts';
import { quoted } from '../domain/text.ts';
import type { Folder } from './folder.ts';
import { readSent, type SentFormat, sentText } from './toml/sent-file.ts';
import { strictTable } from './toml/toml.ts';
import { formatVersion, hexBytes, oneOf, scalar } from './toml/values.ts';

/** All that is public about an actor: its entry for the roster, and its login to NATS. */
export interface ActorCard {
  readonly member: Card;
  readonly nkey: string;
}

export const nameRule = `up to 32 small letters, digits and hyphens, a letter first, and neither "${auditorName}" nor "nats"`;

/** `status` lists the server among the processes as "nats". */
export function isActorName(text: string): boolean {
  return v.is(actorName, text) && text !== auditorName && text !== 'nats';
}

const cardFile = strictTable({
  version: formatVersion,
  name: scalar(nameRule, (text) => (isActorName(text) ? text : undefined)),
  role: oneOf(roles),
  key: hexBytes(32),
  operator_key: v.optional(hexBytes(32)),
  nkey: scalar("a NATS user's public key", (text) => (isPublicNkey(text) ? text : undefined)),
});

const cardFormat: SentFormat<typeof cardFile> = {
  noun: 'card',
  schema: cardFile,
  valuesOf: ({ name, role, key, operator_key, nkey }) => [name, role, key, operator_key, nkey],
  remedy: 'Ask its owner to send it again.',
};

/** The card as the log takes it from level 2. */
export function withLogin({ member, nkey }: ActorCard): Card {
  return { ...member, login: nkey };
}

/** The role that a name such as client-2 starts with. */
export function roleInName(name: string): Role | undefined {
  return roles.find((word) => name.split(/[-\d]/)[0] === word);
}

export function cardText({ member, nkey }: ActorCard): string {
  const { name, role, key, operatorKey } = member;
  const lines = [
    '# A hushbus card. It holds only public keys.',
    'version = 1',
    `name = "${name}"`,
    `role = "${role}"`,
    `key = "${toHex(key)}"`,
    ...(operatorKey ? [`operator_key = "${toHex(operatorKey)}"`] : []),
    `nkey = "${nkey}"`,
  ];
  return sentText(cardFormat, lines, {
    version: 1,
    name,
    role,
    key,
    operator_key: operatorKey,
    nkey,
  });
}

export function readCard(path: string): ActorCard {
  const { name, role, key, operator_key: operatorKey, nkey } = readSent(path, cardFormat);
  return { member: { name, role, key, ...(operatorKey && { operatorKey }) }, nkey };
}

export function cardsIn(folder: Folder): ActorCard[] {
  const files = existsSync(folder.cards) ? readdirSync(folder.cards) : [];
  return files
    .filter((file) => file.endsWith('.card'))
    .sort()
    .map((file) => readCard(join(folder.cards, file)));
}

/** The distinct names given, each fit to be an actor's. */
export function actorNames(names: readonly string[] = []): string[] {
  const bad = names.find((name) => !isActorName(name));
  if (bad === undefined) return [...new Set(names)];
  throw new HushbusError(`${quoted(bad)} cannot be an actor's name. Use ${nameRule}.`, 'usage');
}
