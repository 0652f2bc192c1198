// Who may log in to the bus. A server's file is written from this, on any member's machine.

import { base32 } from '@scure/base';
import * as v from 'valibot';
import { utf8 } from '../bytes.ts';
import { actorName, bytes, login } from '../log/fields.ts';
import { type Card, isFreshLogin, type Member, roles } from '../log/roster.ts';
import { late, refused, rulesOver } from '../log/rule.ts';
import { withMember, withOutcome } from '../log/state.ts';
import { hasDeparted } from '../sharing/committee.ts';
import { erasuresOwedBy } from '../sharing/erasure.ts';
import { cardsOf } from './change.ts';
import { keptAfterExpiryMs } from './invitations.ts';
import type { JoiningState, LoggedInvitation } from './joining-state.ts';

export const loginsSchema = v.object({
  /** A member that was admitted at level 1 has no login here until it has announced it. */
  members: v.array(
    v.object({ name: actorName, role: v.picklist(roles), login: v.optional(login) }),
  ),
  /** The names that must no longer connect. */
  gone: v.array(actorName),
  /** The new logins on the cards that await approval. */
  proposed: v.array(login),
  tokens: v.array(login),
  auditor: v.optional(login),
});

export type Logins = v.InferOutput<typeof loginsSchema>;

declare module '../log/outcome.ts' {
  interface Outcomes {
    'login-unproved': { actor: string };
  }
}

const rule = rulesOver<JoiningState>();

/** It proves that it holds the key, since one login under two names would shut one of them out. */
export const loginAnnounced = rule(
  'login.announced',
  { login, proof: bytes(64), isAuditor: v.boolean() },
  {
    from: roles,
    allowance: 'other',
    needs: 'field:login',
    check(state, event, sender) {
      if (event.isAuditor && sender.role !== 'dealer')
        return refused("only the dealer has the auditor's login");
      if (!event.isAuditor && sender.login) return late(`${sender.name} has a login`);
      const isFresh = isFreshLogin(state.roster, event.login) && event.login !== state.auditorLogin;
      return isFresh ? undefined : late('that login is in use');
    },
    evolve(state, event, { sender, crypto }) {
      const key = base32.decode(event.login).subarray(1, 33);
      if (!crypto.verifyEd25519(key, loginClaim(state.deployment, sender.name), event.proof)) {
        return withOutcome(state, { kind: 'login-unproved', actor: sender.name });
      }
      if (event.isAuditor) return { auditorLogin: event.login };
      return withMember(state, { ...sender, login: event.login });
    },
  },
);

/** What a login's key signs in order to be announced by this member. */
export function loginClaim(deployment: string, name: string): Uint8Array {
  return utf8(`hushbus/1/login\n${deployment}\n${name}`);
}

export function loginsIn(state: JoiningState): Logins {
  const proposals = [...state.proposals.values()];
  const present = [...state.roster.values()].filter((member) => mayConnect(state, member));
  const isPresent = (name: string) => present.some((member) => member.name === name);

  // A new client must have read the log by the time that its reshare starts. One operator's
  // approval lets it in for that, so a stolen token alone reads nothing.
  const expected = proposals
    .filter(({ change, approvals }) => change.kind === 'reshare' && approvals.length > 0)
    .flatMap(({ change }) => cardsOf(change))
    .filter((card) => card.login && !isPresent(card.name));
  const members = [...present, ...expected].map(({ name, role, login }: Card) => ({
    name,
    role,
    login,
  }));

  return {
    members,
    gone: [...state.roster.keys()].filter((name) => !members.some((each) => each.name === name)),
    // Anyone can propose, and a server's machine may still have the card of a login that has ended.
    proposed: proposals
      .flatMap(({ change }) => cardsOf(change))
      .flatMap((card) => card.login ?? [])
      .filter((each) => isFreshLogin(state.roster, each)),
    tokens: [...state.invitations.values()]
      .filter((invitation) => mayTokenConnect(state, invitation, present))
      .map(({ login }) => login),
    auditor: state.auditorLogin,
  };
}

/** A frozen or excluded client stays, since its machine may have to carry its operator's approval. */
function mayConnect(state: JoiningState, member: Member): boolean {
  if (member.stopped === 'removed') return false;
  return !hasDeparted(state, member) || erasuresOwedBy(state, member.name).length > 0;
}

/** A token's login ends with its inviter's, or with its own member's once that is admitted. */
function mayTokenConnect(
  { roster, sharing }: JoiningState,
  { inviter, madeAt, expires, used }: LoggedInvitation,
  present: readonly Member[],
): boolean {
  if (expires + keptAfterExpiryMs <= sharing.renewedAt) return false;
  const login = used?.login;
  if (login && !isFreshLogin(roster, login)) return present.some((each) => each.login === login);
  return present.some(({ name, admittedAt }) => name === inviter && admittedAt < madeAt);
}
