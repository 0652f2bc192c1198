// Any one operator can revoke any certificate, and a user those that it asked for. Nobody can undo it.

import { count, listOf, reason } from '../../log/fields.ts';
import { maxBatch } from '../../log/ids.ts';
import { type EventContext, late, refused, rulesOver } from '../../log/rule.ts';
import { withOutcome } from '../../log/state.ts';
import { checkSeated } from '../../sharing/health-rules.ts';
import { type CertificateState, type Issued, withLive } from './register.ts';
import { isOperatorsAct, revokedFor } from './standing.ts';

declare module '../../log/outcome.ts' {
  interface Outcomes {
    /** `actor` is the client whose operator acted, or the user. */
    'certificate-revoked': Pick<Issued, 'id' | 'user' | 'subject' | 'serial' | 'fingerprint'> & {
      actor: string;
      isOperator: boolean;
      name: string;
      reason?: string;
    };
  }
}

const rule = rulesOver<CertificateState>();
const fields = { certificates: listOf(count, maxBatch), reason };
const nothingLeft = late('those certificates have ended, or are already revoked');

/** It also confirms what a user revoked, since a list gives an operator's word more weight. */
const byOperator = rule('certificates.revoked', fields, {
  from: ['client'],
  allowance: 'operator',
  signedBy: 'operator',
  needs: 'certificate-revocation',
  check: (state, { certificates }, sender) =>
    revocable(state, certificates, true).length > 0 ? checkSeated(state, sender) : nothingLeft,
  evolve: (state, { certificates, reason }, at) => revoked(state, certificates, true, reason, at),
});

const byUser = rule('certificates.given-up', fields, {
  from: ['user', 'client'],
  allowance: 'other',
  needs: 'certificate-revocation',
  check(state, { certificates }, { name }) {
    const named = revocable(state, certificates, false);
    const foreign = named.find(({ user }) => user !== name);
    if (foreign) {
      return refused(`only ${foreign.user} or an operator can revoke certificate ${foreign.id}`);
    }
    return named.length > 0 ? undefined : nothingLeft;
  },
  evolve: (state, { certificates, reason }, at) => revoked(state, certificates, false, reason, at),
});

export const certificateRules = [byOperator, byUser];

function revocable(state: CertificateState, ids: readonly number[], isOperator: boolean): Issued[] {
  const named = new Set(ids);
  return state.certificates.live.filter(
    ({ id, revoked }) => named.has(id) && (isOperator ? !isOperatorsAct(revoked) : !revoked),
  );
}

function revoked(
  before: CertificateState,
  ids: readonly number[],
  isOperator: boolean,
  reason: string | undefined,
  { sender, time }: EventContext,
): CertificateState {
  const named = new Set(revocable(before, ids, isOperator));
  const cause = isOperator ? 'by-operator' : 'by-user';
  let state = withLive(
    before,
    before.certificates.live.map((each) =>
      named.has(each) ? revokedFor(each, { cause, time }) : each,
    ),
  );
  for (const { id, user, subject, serial, fingerprint, authority } of named) {
    const certificate = { id, user, subject, serial, fingerprint, name: authority.name };
    const act = { actor: sender.name, isOperator, reason };
    state = withOutcome(state, { kind: 'certificate-revoked', ...certificate, ...act });
  }
  return state;
}
