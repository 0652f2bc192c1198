// How a folder knows a token that it has used itself from one that somebody else has used.
import { join } from 'node:path';
import * as v from 'valibot';
import { publicNkeyOf } from '../../bus/nkey.ts';
import { readCard, withLogin } from '../../config/card.ts';
import { type Folder, pathExists } from '../../config/folder.ts';
import { readNkeySeed } from '../../config/key-files.ts';
import { asOwner } from '../../config/owner.ts';
import { recordFile } from '../../config/record-file.ts';
import type { TokenInvitation } from '../../config/token.ts';
import { count } from '../../domain/log/fields.ts';
import { fingerprintOf } from '../../domain/log/roster.ts';
import { readOperatorKey } from '../governance/operator-key.ts';
import { keysOfToken } from './tokens.ts';

/** The token's public login, and what the host took under it. Nothing in it is secret. */
const schema = v.object({
  login: v.string(),
  fingerprint: v.string(),
  proposal: v.optional(count),
});
export type TokenUse = Omit<v.InferOutput<typeof schema>, 'login'>;

const file = recordFile('joined', schema, 'Delete it.');
const pathOf = (dir: Folder, name: string) => join(dir.actor(name), 'joined');
const loginOf = ({ secret }: TokenInvitation) => keysOfToken(secret).nkey.publicKey;

export function noteUse(dir: Folder, invitation: TokenInvitation, use: TokenUse): void {
  const note = { login: loginOf(invitation), ...use };
  asOwner(dir, () => file.write(pathOf(dir, invitation.name), note));
}

/** It needs no host, so it still answers once the token has expired. */
export function notedUse(dir: Folder, invitation: TokenInvitation): TokenUse | undefined {
  const note = file.read(pathOf(dir, invitation.name));
  return note?.login === loginOf(invitation) ? note : undefined;
}

/**
 * For a folder with no note: whether the card with this fingerprint was made here. A folder may
 * hold the cards of other machines, so the card's private login must be here too.
 */
export function isOwnCard(
  dir: Folder,
  { name, operates }: TokenInvitation,
  fingerprint: string,
  operatorFile = operates && dir.operatorKey(operates),
): boolean {
  if (!pathExists(dir.card(name)) || !pathExists(dir.nkey(name))) return false;
  const card = withLogin(readCard(dir.card(name)));
  if (card.login !== publicNkeyOf(readNkeySeed(dir.nkey(name)))) return false;

  // An operator's card is sent with the operator's key on it, and is kept without.
  const hasKey = operates && operatorFile && pathExists(operatorFile);
  const sent = hasKey ? { ...card, operatorKey: readOperatorKey(operatorFile).id } : card;
  return fingerprintOf(sent) === fingerprint;
}
