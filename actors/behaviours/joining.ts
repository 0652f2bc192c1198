// An actor's part in letting machines onto the bus: it logs invitations, carries newcomers' cards
// into the log, and tells its machine who may log in.

import type { JoinAnswer, JoinRequest } from '../../domain/governance/join-messages.ts';
import { loginClaim, loginsIn } from '../../domain/governance/logins.ts';
import { judgeRedemption } from '../../domain/governance/redemption.ts';
import { allows } from '../../domain/log/level.ts';
import { isFreshLogin } from '../../domain/log/roster.ts';
import type { Responder } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { RefusedError } from '../runtime/writer.ts';

/** A login whose key is in the actor's folder. */
export interface HeldLogin {
  readonly login: string;
  readonly isAuditor: boolean;
  sign(message: Uint8Array): Uint8Array;
}

const watchMs = 20_000;

/** Announces each of `held` that the log lacks. */
export function joining(actor: Actor, held: readonly HeldLogin[]): Responder {
  return {
    step() {
      const { level, roster, auditorLogin, deployment } = actor.state;
      if (!allows({ level }, 'field:login') || !actor.canSign) return undefined;
      const due = held.find(({ login, isAuditor }) => {
        return !(isAuditor ? auditorLogin : actor.me?.login) && isFreshLogin(roster, login);
      });
      if (!due) return undefined;
      const proof = due.sign(loginClaim(deployment, actor.name));
      return { type: 'login.announced', login: due.login, isAuditor: due.isAuditor, proof };
    },

    handlers: {
      async logins(known, { signal }) {
        let seen: unknown[] = [];
        function hasChanged() {
          const { roster, proposals, invitations, auditorLogin, sharing } = actor.state;
          const parts = [
            roster,
            proposals,
            invitations,
            auditorLogin,
            sharing.seats,
            sharing.erasures,
          ];
          if (parts.every((part, index) => part === seen[index])) return false;
          seen = parts;
          return JSON.stringify(loginsIn(actor.state)) !== known;
        }
        // One that has lost the bus hears of no change, so its caller must turn to another.
        await actor.until(() => hasChanged() || actor.inStepSince === undefined, signal, watchMs);
        return loginsIn(actor.state);
      },

      async invite(invitation, { signal }) {
        await actor.write({ type: 'invitation.made', invitation }, signal);
        actor.copy.sync();
      },

      async uninvite(name, { signal }) {
        await actor.write({ type: 'invitation.cancelled', name }, signal);
        actor.copy.sync();
      },

      join: ({ login, request }, { signal }) => takeCard(actor, login, request, signal),
    },
  };
}

async function takeCard(
  actor: Actor,
  login: string,
  request: JoinRequest,
  signal: AbortSignal,
): Promise<JoinAnswer> {
  const refusal = (reason: string) => ({ kind: 'refused', reason }) as const;
  const invitation = actor.state.invitations.get(login);
  if (!invitation) return refusal('the token was cancelled or replaced');

  const { crypto, clock } = actor.world;
  const { fingerprint: usedBy, proposal } = invitation.used ?? {};
  const redemption = judgeRedemption(crypto, { invitation, usedBy }, request, clock.wall());
  if (redemption.kind === 'repeated') return { kind: 'taken', awaited: [], proposal };
  if (redemption.kind !== 'new') return redemption;

  const { signed } = redemption;
  try {
    const { position } = await actor.write({ type: 'invitation.used', login, ...signed }, signal);
    actor.copy.sync();
    return { kind: 'taken', awaited: [], proposal: position };
  } catch (error) {
    if (error instanceof RefusedError) return refusal(error.message);
    throw error;
  }
}
