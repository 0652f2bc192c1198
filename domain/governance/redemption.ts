// What a token's holder is told. Before the founding the host keeps the invitations in a file, and
// afterwards the log has them, but a token is redeemed by the same steps.
import type { CryptoProvider } from '../crypto/provider.ts';
import { fingerprintOf } from '../log/roster.ts';
import { checkInvitedCard, isSignedByToken } from './invitations.ts';
import type { JoinAnswer, JoinRequest } from './join-messages.ts';
import type { Invitation } from './joining-state.ts';

export type Redemption =
  | Exclude<JoinAnswer, { kind: 'taken' }>
  /** The card that used the token has been sent again. */
  | { readonly kind: 'repeated' }
  /** The token is unused and the card fits it, so the caller may store the card. */
  | { readonly kind: 'new'; readonly signed: NonNullable<JoinRequest['signed']> };

interface TokenRecord {
  readonly invitation: Invitation;
  /** The fingerprint of the card that has used the token, if one has. */
  readonly usedBy: string | undefined;
}

export function judgeRedemption(
  crypto: CryptoProvider,
  { invitation, usedBy }: TokenRecord,
  { signed }: JoinRequest,
  now: number,
): Redemption {
  if (signed && !isSignedByToken(crypto, invitation, signed.card, signed.signature)) {
    return { kind: 'refused', reason: 'the token did not sign that card' };
  }
  if (usedBy !== undefined) {
    const isSame = signed && fingerprintOf(signed.card) === usedBy;
    return isSame ? { kind: 'repeated' } : { kind: 'used', fingerprint: usedBy };
  }
  if (invitation.expires <= now) return { kind: 'refused', reason: 'the token has expired' };
  if (!signed) return { kind: 'open' };

  const reason = checkInvitedCard(invitation, signed.card);
  return reason ? { kind: 'refused', reason } : { kind: 'new', signed };
}
