// Words for the revoking of certificates.

import type { Issued, Revoked } from '../../keys/issued/register.ts';
import type { certificateRules } from '../../keys/issued/rules.ts';
import type { EventOf } from '../../log/rule.ts';
import { counted, quoted } from '../../text.ts';
import type { EventWords, OutcomeWords } from './wording.ts';

export const certificateEvents: EventWords<EventOf<(typeof certificateRules)[number]>['type']> = {
  'certificates.revoked': ({ certificates }) =>
    `revoked ${counted(certificates.length, 'certificate')}`,
  'certificates.given-up': ({ certificates }) =>
    `revoked ${counted(certificates.length, 'certificate')} of its own`,
};

export const certificateOutcomes: OutcomeWords<'certificate-revoked'> = {
  'certificate-revoked'({ actor, isOperator, name, reason, ...certificate }) {
    const who = isOperator ? `the operator of ${actor}` : actor;
    const why = reason ? `, giving the reason ${quoted(reason)}` : '';
    return `${who} revoked ${describeIssued(certificate)} from ${quoted(name)}${why}`;
  },
};

export const revocationCauses: Record<Revoked['cause'], string> = {
  'by-user': 'revoked by its user',
  'by-operator': 'revoked by an operator',
  'self-suspended': 'revoked while its user has suspended itself',
  suspended: 'revoked while its user is suspended',
  removed: 'revoked when its user was removed',
  replaced: 'revoked when its user got new keys',
  'right-ended': "revoked when its user's right ended",
};

/** To follow a certificate's subject in a list. */
export function intermediateMark({ isIntermediate }: Pick<Issued, 'isIntermediate'>): string {
  return isIntermediate ? ' (intermediate)' : '';
}

export function describeIssued({
  id,
  user,
  subject,
  serial,
  fingerprint,
}: Omit<Issued, 'authority' | 'ends'>): string {
  return `${user}'s certificate ${id} (${quoted(subject)}, ${fingerprint}, serial ${serial})`;
}
