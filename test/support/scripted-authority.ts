// An SSH authority named "ca" in a scripted log, whose clock stands at 1e12 ms.

import { native } from '../../domain/crypto/native.ts';
import { claimsOf } from '../../domain/keys/claims.ts';
import { certificate } from './ssh-messages.ts';

export const nowSeconds = 1e9;
export const usualPolicy = { certificates: 'user', principals: ['deploy'], maxValidityMs: 1e9 };

export function addAuthority(log, terms) {
  const usual = { name: 'ca', users: ['user-1'], needsApproval: false, policy: usualPolicy };
  log.write('dealer', { type: 'key.requested', purpose: 'ssh-ca', ...usual, ...terms });
  log.finishKey('ca');
}

/** The request for a certificate of an hour, unless `fields` say otherwise. */
export function certificateRequest(log, fields) {
  const { id, key } = log.secret('ca');
  const input = certificate(key.publicKey, { before: nowSeconds + 3600, ...fields });
  const zeros = Buffer.alloc(32);
  const claims = claimsOf(native, log.state, key, input);
  return {
    type: 'use.requested',
    key: id,
    requestKey: zeros,
    commitment: zeros,
    ...claims,
    finished: [],
  };
}

/** One client logs its part. Gives the certificate's id. */
export function issue(log, user, fields) {
  const { position: use } = log.write(user, certificateRequest(log, fields));
  log.write('client-1', { type: 'use.answered', use, epoch: log.state.sharing.epoch });
  return use;
}
