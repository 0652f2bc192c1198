import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { isPublicNkey } from '../bus/nkey.ts';
import { auditorName } from '../bus/subjects.ts';
import { toHex } from '../domain/bytes.ts';
import { actorName } from '../domain/log/fields.ts';
import { type Card, roles } from '../domain/log/roster.ts';
import type { Folder } from './folder.ts';
import { readToml, table } from './toml.ts';
import { formatVersion, hexBytes, oneOf, scalar } from './values.ts';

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

const cardFile = table({
  version: formatVersion,
  name: scalar(nameRule, (text) => (isActorName(text) ? text : undefined)),
  role: oneOf(roles),
  key: hexBytes(32),
  operator_key: v.optional(hexBytes(32)),
  nkey: scalar("a NATS user's public key", (text) => (isPublicNkey(text) ? text : undefined)),
});

export function cardText({ member, nkey }: ActorCard): string {
  return [
    '# A hushbus card. It holds only public keys.',
    'version = 1',
    `name = "${member.name}"`,
    `role = "${member.role}"`,
    `key = "${toHex(member.key)}"`,
    ...(member.operatorKey ? [`operator_key = "${toHex(member.operatorKey)}"`] : []),
    `nkey = "${nkey}"`,
    '',
  ].join('\n');
}

export function readCard(path: string): ActorCard {
  const { name, role, key, operator_key: operatorKey, nkey } = readToml(path, cardFile);
  return { member: { name, role, key, ...(operatorKey && { operatorKey }) }, nkey };
}

export function cardsIn(folder: Folder): ActorCard[] {
  const files = existsSync(folder.cards) ? readdirSync(folder.cards) : [];
  return files
    .filter((file) => file.endsWith('.card'))
    .sort()
    .map((file) => readCard(join(folder.cards, file)));
}
