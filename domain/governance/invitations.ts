// Joining by token, once a deployment is founded. A member logs an invitation, which holds only
// public keys that the token's secret gives. The newcomer signs its card with one of them, so the
// host that carries the card can neither change it nor use the token twice.

import { concat, utf8 } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { required } from '../errors.ts';
import { actorName, bytes, login } from '../log/fields.ts';
import {
  type Card,
  cardSchema,
  cardValues,
  fingerprintOf,
  isFreshLogin,
  roles,
} from '../log/roster.ts';
import { late, refused, rulesOver } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { filterValues, oldestIfFull, withEntry, withoutEntry } from '../maps.ts';
import { type Change, checkChange } from './change.ts';
import { type Invitation, invitationSchema, type JoiningState } from './joining-state.ts';
import { withProposal } from './rules.ts';

/** An inviter's oldest gives way to its newest. */
const maxInvitations = 32;
/** Until then a token that comes again is told that it was used. */
export const keptAfterExpiryMs = 30 * 86_400_000;

const rule = rulesOver<JoiningState>();

const invited = rule(
  'invitation.made',
  { invitation: invitationSchema },
  {
    from: roles,
    since: 2,
    check(state, { invitation }) {
      if (
        state.invitations.has(invitation.login) ||
        !isFreshLogin(state.roster, invitation.login)
      ) {
        return late('that login is in use');
      }
      const problem = checkInvitee(state, invitation);
      return problem ? refused(problem) : undefined;
    },
    describe: ({ invitation: { name, role } }) => `invited ${name} (${role})`,
    evolve(state, { invitation }, { sender: { name: inviter }, position, agreedTime }) {
      const now = agreedTime();
      const kept = filterValues(state.invitations, (each) => {
        const isReplaced = each.inviter === inviter && each.name === invitation.name && !each.used;
        return !isReplaced && each.expires + keptAfterExpiryMs > now;
      });
      const oldest = oldestIfFull(kept, maxInvitations, (each) => each.inviter === inviter);
      const others = withoutEntry(kept, oldest?.login ?? '');
      const made = { ...invitation, inviter, madeAt: position };
      return { invitations: withEntry(others, invitation.login, made) };
    },
  },
);

const cancelled = rule(
  'invitation.cancelled',
  { name: actorName },
  {
    from: roles,
    since: 2,
    check: ({ invitations }, { name }) =>
      [...invitations.values()].some((each) => each.name === name && !each.used)
        ? undefined
        : late(`${name} has no unused token`),
    describe: ({ name }) => `cancelled the invitation of ${name}`,
    evolve: ({ invitations }, { name }) => ({
      invitations: filterValues(
        invitations,
        (each) => each.name !== name || each.used !== undefined,
      ),
    }),
  },
);

/** It opens a proposal in the inviter's name, and admits nobody. */
const used = rule(
  'invitation.used',
  { login, card: cardSchema, signature: bytes(64) },
  {
    from: roles,
    since: 2,
    check(state, { login, card }, _, claim) {
      const invitation = state.invitations.get(login);
      if (!invitation) return late('the token was cancelled or replaced');
      if (invitation.used) return late('the token has been used');
      if (invitation.expires <= claim.agreedTime()) return late('the token has expired');
      const { stopped, admittedAt } = required(state.roster.get(invitation.inviter), 'the inviter');
      if (stopped) return late(`${invitation.inviter}, who made the token, is ${stopped}`);
      if (admittedAt > invitation.madeAt)
        return late(`${invitation.inviter} made the token under keys that have been replaced`);

      const problem =
        checkInvitedCard(invitation, card) ??
        checkChange(state, changeFor(state, invitation, card));
      return problem ? refused(problem) : undefined;
    },
    describe: ({ card }) => `brought the card of ${card.name}`,
    evolve(state, { login, card, signature }, at) {
      const invitation = required(state.invitations.get(login), 'the invitation');
      if (!isSignedByToken(at.crypto, invitation, card, signature)) {
        const text = `${at.sender.name} brought a card for ${card.name} that its token did not sign`;
        return withOutcome(state, { kind: 'failed', text, level: 'warning' });
      }
      const used = { fingerprint: fingerprintOf(card), login: card.login, proposal: at.position };
      return {
        ...withProposal(state, invitation.inviter, changeFor(state, invitation, card), at.position),
        invitations: withEntry(state.invitations, login, { ...invitation, used }),
      };
    },
  },
);

export const invitationRules = [invited, cancelled, used];

/** What a token's key signs. */
export function cardClaim(card: Card): Uint8Array {
  return concat([utf8('hushbus/1/join\n'), cardValues(card)]);
}

export function isSignedByToken(
  crypto: CryptoProvider,
  { key }: Invitation,
  card: Card,
  signature: Uint8Array,
): boolean {
  return crypto.verifyEd25519(key, cardClaim(card), signature);
}

/** Why this is not the kind of card that was invited. */
export function checkInvitedCard(
  { name, role, operates }: Invitation,
  card: Card,
): string | undefined {
  if (card.name !== name || card.role !== role) return `the token is for ${name}, a ${role}`;
  if (!card.login) return 'the card has no login';
  if (operates && !card.operatorKey) return `the card has no operator's key for ${operates}`;
  return undefined;
}

function checkInvitee({ roster, sharing }: JoiningState, { name, role, operates }: Invitation) {
  const known = roster.get(name);
  if (known && known.role !== role) return `${name} is a ${known.role}`;
  if (!known && (role === 'dealer' || role === 'mix'))
    return `there is no ${role} named ${name}, and none can be added`;
  if (operates && role !== 'operator') return `${name} is not an operator`;
  return operates && !sharing.seats.has(operates)
    ? `${operates} is not in the committee`
    : undefined;
}

/** A client's card that has no operator's key keeps the one that the client has. */
function changeFor(
  { sharing, roster }: JoiningState,
  { operates }: Invitation,
  card: Card,
): Change {
  const { operatorKey, ...own } = card;
  if (operates && operatorKey)
    return { kind: 'operator', client: operates, operatorKey, card: own };
  if (card.role !== 'client') return { kind: 'admit', card };
  if (sharing.seats.has(card.name)) {
    return {
      kind: 'admit',
      card: { ...own, operatorKey: operatorKey ?? roster.get(card.name)?.operatorKey },
    };
  }
  return { kind: 'reshare', threshold: sharing.threshold, add: [card], remove: [] };
}
