import * as v from 'valibot';
import { actorName, bytes, listOf, login, reason, time } from '../log/fields.ts';
import { roles } from '../log/roster.ts';
import type { GovernanceState } from './state.ts';

export interface JoiningState extends GovernanceState {
  /** By the login of each one's token. */
  readonly invitations: ReadonlyMap<string, LoggedInvitation>;
  readonly auditorLogin?: string;
}

export const invitationSchema = v.strictObject({
  name: actorName,
  role: v.picklist(roles),
  /** For an operator: the client whose operator's key comes with its card. */
  operates: v.optional(actorName),
  login,
  /** The key that must sign the card. */
  key: bytes(32),
  /** When the token can no longer be used. */
  expires: time,
  /** From level 3, the groups that the newcomer joins, and when its membership ends. */
  groups: v.optional(listOf(actorName, 64)),
  ends: v.optional(time),
  reason,
});

export type Invitation = v.InferOutput<typeof invitationSchema>;

export interface LoggedInvitation extends Invitation {
  readonly inviter: string;
  /** The position of its event. */
  readonly madeAt: number;
  /** By the card with this fingerprint and login. */
  readonly used?: {
    readonly fingerprint: string;
    readonly login: string | undefined;
    readonly proposal: number;
  };
}
