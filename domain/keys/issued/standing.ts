// Whether a certificate still stands. It goes with the member that asked for it, and with its right.

import { sameBytes } from '../../bytes.ts';
import { required } from '../../errors.ts';
import type { OutcomeKind } from '../../log/outcome.ts';
import type { Member } from '../../log/roster.ts';
import type { EventContext } from '../../log/rule.ts';
import { hasDeparted } from '../../sharing/committee.ts';
import { isAmongReaders } from '../../sharing/readers.ts';
import { readsUntil } from '../../sharing/right-ends.ts';
import type { Revocation } from '../purposes/purpose.ts';
import {
  type Authority,
  type CertificateState,
  type Issued,
  isOwn,
  type Revoked,
  withLive,
  withoutEnded,
} from './register.ts';

/** Only these change the roster or take a right away. */
const changingRights: readonly OutcomeKind[] = ['enacted', 'right-ended', 'reshared'];

/** What any event means for the register. A right that comes back brings no certificate with it. */
export function registerAfter<S extends CertificateState>(after: S, at: EventContext): S {
  const state = withoutEnded(after, at.agreedTime);
  if (!state.outcomes.some(({ kind }) => changingRights.includes(kind))) return state;

  const live = state.certificates.live.map((each) => {
    const cause = isOperatorsAct(each.revoked) ? undefined : lossOf(state, each);
    return cause ? revokedFor(each, { cause, time: at.time }) : each;
  });
  return withLive(state, live);
}

/** Why it does not stand, by a clock that says `now`. */
export function revocationOf(
  state: CertificateState,
  issued: Issued,
  now: number,
): Revoked | undefined {
  const member = userOf(state, issued);
  const key = state.sharing.secrets.get(issued.authority.id);
  const rightEnds = key ? readsUntil(state, key, member.name) : Infinity;

  const causes: Revoked[] = issued.revoked ? [issued.revoked] : [];
  for (const { operatorKey, time } of member.suspensions ?? []) {
    causes.push({ cause: operatorKey ? 'suspended' : 'self-suspended', time });
  }
  if (member.stopped === 'frozen' || member.stopped === 'excluded') {
    causes.push({ cause: 'suspended', time: now });
  }
  if (rightEnds <= now) causes.push({ cause: 'right-ended', time: rightEnds });
  return causes.find(isOperatorsAct) ?? causes[0];
}

/**
 * What a list of this authority's must name, by a clock that says `now`. A key that was deleted and
 * then restored has a new id, but whoever checks the list sees the same authority.
 */
export function revocationsOf(
  state: CertificateState,
  authority: number,
  now: number,
): Revocation[] {
  const { purpose, publicKey } = state.sharing.secrets.get(authority)?.key ?? {};
  const isSame = (other: Authority) =>
    publicKey !== undefined && other.purpose === purpose && sameBytes(other.publicKey, publicKey);
  return state.certificates.live
    .filter((each) => isSame(each.authority) && each.ends > now)
    .flatMap((each) => {
      const time = (each.revoked ?? revocationOf(state, each, now))?.time;
      return time === undefined ? [] : { serial: each.serial, time, isHeld: !each.revoked };
    });
}

/** False for what the certificate's user can bring about alone. */
export function isOperatorsAct(revoked: Revoked | undefined): boolean {
  return revoked !== undefined && !['by-user', 'self-suspended'].includes(revoked.cause);
}

/** It has been revoked since the first time. */
export function revokedFor(issued: Issued, { cause, time }: Revoked): Issued {
  return { ...issued, revoked: { cause, time: issued.revoked?.time ?? time } };
}

/** The log cannot tell a theft from any other reason for new keys, so it takes the worst. */
function lossOf(state: CertificateState, issued: Issued): Revoked['cause'] | undefined {
  const member = userOf(state, issued);
  if (member.stopped === 'removed' || hasDeparted(state, member)) return 'removed';
  if (!isOwn(issued, member)) return 'replaced';
  const key = state.sharing.secrets.get(issued.authority.id);
  return key && !isAmongReaders(state, key, member.name) ? 'right-ended' : undefined;
}

function userOf({ roster }: CertificateState, { user }: Issued): Member {
  return required(roster.get(user), "the certificate's user");
}
