// Joining by token, once a deployment is founded. A member logs an invitation, which holds only
// public keys that the token's secret gives. The newcomer signs its card with one of them, so the
// host that carries the card can neither change it nor use the token twice.

import { concat, utf8 } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { required } from '../errors.ts';
import { actorName, bytes, login } from '../log/fields.ts';
import { allows, checkLevel } from '../log/level.ts';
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
import { hasDeparted } from '../sharing/committee.ts';
import { checkSeated } from '../sharing/health-rules.ts';
import { endOf } from '../sharing/right-ends.ts';
import { type Change, type SingleChange, together } from './change.ts';
import { checkChange } from './checks/change.ts';
import { mayEnd } from './checks/members.ts';
import {
  type Invitation,
  invitationSchema,
  type JoiningState,
  type LoggedInvitation,
} from './joining-state.ts';
import { checkRoom, withProposal } from './proposals.ts';

/** An inviter's oldest gives way to its newest. */
const maxInvitations = 32;
/** Until then a token that comes again is told that it was used. */
export const keptAfterExpiryMs = 30 * 86_400_000;

declare module '../log/outcome.ts' {
  interface Outcomes {
    'card-unsigned': { actor: string; member: string };
  }
}

const rule = rulesOver<JoiningState>();

const invited = rule(
  'invitation.made',
  { invitation: invitationSchema },
  {
    from: roles,
    allowance: 'other',
    needs: 'tokens',
    check(state, { invitation }) {
      if (
        state.invitations.has(invitation.login) ||
        !isFreshLogin(state.roster, invitation.login)
      ) {
        return late('that login is in use');
      }
      const problem = checkInvitee(state, invitation) ?? checkRights(state, invitation);
      return problem ? refused(problem) : undefined;
    },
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
    allowance: 'other',
    needs: 'tokens',
    check(state, { name }, sender) {
      const unused = [...state.invitations.values()].filter((each) => isUnusedFor(each, name));
      if (unused.length === 0) return late(`${name} has no unused token`);
      if (unused.some((each) => mayCancel(state, each, sender.name))) return undefined;
      return refused(
        `only ${unused[0]?.inviter}, who made the token of ${name}, or an operator can cancel it`,
      );
    },
    evolve: (state, { name }, { sender }) => ({
      invitations: filterValues(
        state.invitations,
        (each) => !isUnusedFor(each, name) || !mayCancel(state, each, sender.name),
      ),
    }),
  },
);

/** It cancels only the tokens that the operator could see, so storing it again does nothing. */
const cancelledByOperator = rule(
  'invitation.revoked',
  { name: actorName },
  {
    from: ['client'],
    allowance: 'operator',
    signedBy: 'operator',
    needs: 'ownership',
    check: (state, { name }, sender, { seen }) =>
      [...state.invitations.values()].some((each) => isUnusedFor(each, name) && each.madeAt <= seen)
        ? checkSeated(state, sender)
        : late(`${name} has no unused token`),
    evolve: ({ invitations }, { name }, { seen }) => ({
      invitations: filterValues(
        invitations,
        (each) => !isUnusedFor(each, name) || each.madeAt > seen,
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
    allowance: 'other',
    needs: 'tokens',
    check(state, { login, card }, _, claim) {
      const invitation = state.invitations.get(login);
      if (!invitation) return late('the token was cancelled or replaced');
      if (invitation.used) return late('the token has been used');
      if (invitation.expires <= claim.agreedTime()) return late('the token has expired');
      const inviter = required(state.roster.get(invitation.inviter), 'the inviter');
      const { stopped, admittedAt } = inviter;
      if (allows(state, 'clients-depart') && hasDeparted(state, inviter)) {
        return late(`${inviter.name}, who made the token, has left the committee`);
      }
      if (stopped) return late(`${invitation.inviter}, who made the token, is ${stopped}`);
      if (admittedAt > invitation.madeAt)
        return late(`${invitation.inviter} made the token under keys that have been replaced`);

      const change = changeFor(state, invitation, card);
      const problem =
        checkInvitedCard(invitation, card) ??
        checkChange(state, change) ??
        checkRoom(state, { proposer: inviter.name, change });
      return problem ? refused(problem) : undefined;
    },
    evolve(state, { login, card, signature }, at) {
      const invitation = required(state.invitations.get(login), 'the invitation');
      if (!isSignedByToken(at.crypto, invitation, card, signature)) {
        return withOutcome(state, {
          kind: 'card-unsigned',
          actor: at.sender.name,
          member: card.name,
        });
      }
      const { inviter: proposer, reason } = invitation;
      const change = changeFor(state, invitation, card);
      const used = { fingerprint: fingerprintOf(card), login: card.login, proposal: at.position };
      // Whoever carries the card dates this event, and must not end the proposal by that.
      const time = Math.max(at.time, at.agreedTime());
      return {
        ...withProposal(state, { id: at.position, proposer, reason, change }, time),
        invitations: withEntry(state.invitations, login, { ...invitation, used }),
      };
    },
  },
);

export const invitationRules = [invited, cancelled, cancelledByOperator, used];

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

function checkRights(state: JoiningState, { name, role, groups, ends, reason }: Invitation) {
  if ((groups ?? ends ?? reason) === undefined) return undefined;
  if (groups?.length && role !== 'user')
    return `only a user joins groups by its token, and ${name} is a ${role}`;
  if (ends !== undefined && !mayEnd(role)) return `the membership of a ${role} cannot have an end`;
  return checkLevel(state, 'rights-end');
}

function isUnusedFor(invitation: LoggedInvitation, name: string): boolean {
  return invitation.name === name && !invitation.used;
}

function mayCancel(state: JoiningState, { inviter }: LoggedInvitation, sender: string): boolean {
  return inviter === sender || !allows(state, 'ownership');
}

/** One proposal admits the newcomer, and gives it its groups and its end. */
function changeFor(state: JoiningState, invitation: Invitation, card: Card): Change {
  const { name, groups = [], ends } = invitation;
  const changes: SingleChange[] = [admissionFor(state, invitation, card)];
  for (const group of new Set(groups)) {
    const isIn = state.sharing.groups.get(group)?.includes(name);
    if (!isIn) changes.push({ kind: 'group', name: group, add: [name], remove: [] });
  }
  if (ends !== undefined && ends !== endOf(state, { kind: 'member', holder: name })) {
    changes.push({ kind: 'membership', member: name, ends });
  }
  return together(changes);
}

/** A client's card that has no operator's key keeps the one that the client has. */
function admissionFor(
  { sharing, roster }: JoiningState,
  { operates }: Invitation,
  card: Card,
): SingleChange {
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
