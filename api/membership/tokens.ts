// Making a token, and the keys that its secret gives.
import { randomBytes } from 'node:crypto';
import { nkeyFrom } from '../../bus/nkey.ts';
import { actorNames, roleInName } from '../../config/card.ts';
import { type Invitee, secretBytes, type Token, tokenText } from '../../config/token.ts';
import { utf8 } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { Invitation } from '../../domain/governance/joining-state.ts';
import { type Role, roles } from '../../domain/log/roster.ts';
import { listed, quoted } from '../../domain/text.ts';

export const usualTokenLifeMs = 86_400_000;

/** They are two because a server chooses what a login signs, and must get no card signed. */
export function keysOfToken(secret: Uint8Array) {
  const seed = (purpose: string) =>
    native.hmac('sha256', secret, utf8(`hushbus/1/token/${purpose}`));
  return { nkey: nkeyFrom(seed('login')), signer: native.ed25519(seed('card')) };
}

/** The secret is in `token` alone. */
export function makeToken(
  bus: Token,
  invitee: Invitee,
  {
    hasOperator,
    validFor = usualTokenLifeMs,
  }: { hasOperator: boolean; validFor?: number | undefined },
): { token: string; invitation: Invitation } {
  const secret = randomBytes(secretBytes);
  const expires = 1000 * Math.ceil((Date.now() + validFor) / 1000);
  const { nkey, signer } = keysOfToken(secret);
  return {
    token: tokenText({ ...bus, invitation: { ...invitee, hasOperator, secret, expires } }),
    invitation: { ...invitee, login: nkey.publicKey, key: signer.publicKey, expires },
  };
}

/**
 * Reads NAME, NAME:ROLE or NAME:operator:CLIENT. A bare name has the role that it is known by or
 * starts with, and is otherwise a user's. operator-2 is the operator of client-2.
 */
export function parseInvitee(
  text: string,
  knownRole: (name: string) => Role | undefined = () => undefined,
): Invitee {
  const [name = '', given, client, ...rest] = text.split(':');
  actorNames(client === undefined ? [name] : [name, client]);
  const role =
    given === undefined
      ? (knownRole(name) ?? roleInName(name) ?? 'user')
      : roles.find((each) => each === given);
  if (!role || rest.length > 0 || (client && role !== 'operator')) {
    throw new HushbusError(
      `write ${quoted(text)} as NAME, NAME:ROLE or NAME:operator:CLIENT. A role is ${listed(roles, 'or')}.`,
      'usage',
    );
  }
  const number = given === undefined && role === 'operator' && /^operator(-?\d+)$/.exec(name)?.[1];
  const operates = client ?? (number ? `client${number}` : undefined);
  return { name, role, ...(operates && { operates }) };
}
