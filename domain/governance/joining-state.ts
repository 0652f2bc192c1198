import * as v from 'valibot';
import { actorName, bytes, login, time } from '../log/fields.ts';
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
  expires: time,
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
