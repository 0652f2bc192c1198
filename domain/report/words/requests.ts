// Words for recoveries, and for the making and use of keys.

import type { Claims, Scope } from '../../keys/claims.ts';
import { describeCertificate } from '../../keys/issued/summary.ts';
import type { keyRules } from '../../keys/key-rules.ts';
import { isUse } from '../../keys/keys.ts';
import type { Details } from '../../keys/purposes/purpose.ts';
import { rulesOfDetails } from '../../keys/purposes/table.ts';
import type { useRules } from '../../keys/use-rules.ts';
import type { Outcome } from '../../log/outcome.ts';
import type { EventOf } from '../../log/rule.ts';
import type { Answered } from '../../sharing/recoveries.ts';
import type { recoveryRules } from '../../sharing/recovery-rules.ts';
import { requestOf } from '../../sharing/requests.ts';
import { type ReadRequest, type SharingState, secretOf } from '../../sharing/state.ts';
import { counted, listed, printable, quoted } from '../../text.ts';
import type { ServedRequest } from '../release-trail.ts';
import type { EventWords } from './wording.ts';

type Type = EventOf<(typeof recoveryRules | typeof keyRules | typeof useRules)[number]>['type'];

export const requestEvents: EventWords<Type> = {
  'recovery.requested': ({ secret }, state) => `asked to recover ${nameOf(state, secret)}`,
  'recoveries.requested': ({ secrets }, state) =>
    `asked to recover ${listed(secrets.map((id) => nameOf(state, id)))}`,
  'share.released': ({ recovery }, state) => describeReleases(state, [recovery]),
  'shares.released': ({ recoveries }, state) => describeReleases(state, recoveries),
  'recovery.finished'({ recovery, recovered }, state) {
    const { name, kind } = requestOf(state, recovery);
    return `${recovered ? 'finished' : 'gave up'} ${kind === 'use' ? 'using' : 'recovering'} ${quoted(name)}`;
  },
  'recoveries.finished': ({ recoveries }, state) => `ended ${describeRequests(state, recoveries)}`,

  'key.requested': ({ name, purpose }) => `asked for the ${purpose} key ${quoted(name)}`,
  'key.imported': ({ name, purpose }) => `asked to import the ${purpose} key ${quoted(name)}`,
  'key.certified': ({ key }, state) => `gave the root certificate of ${nameOf(state, key)}`,
  'keys.proved': ({ shares }) => `proved its verifying shares of ${counted(shares.length, 'key')}`,

  'use.requested': (event, state) =>
    `asked to use ${nameOf(state, event.key)} to ${describeUse(event)}`,
  'use.answered'({ use }, state) {
    const { name, reader } = requestOf(state, use);
    return `did its part in a use of ${quoted(name)} by ${reader}`;
  },
  'use.refused'({ use, reason }, state) {
    const { name, reader } = requestOf(state, use);
    return describeRefusal({ name, user: reader, reason });
  },
  'use.forgone': ({ key, reason }, state) =>
    describeForgoing({ name: secretOf(state, key).name, reason }),
};

export const requestOutcomes = {
  recovered: (outcome: Outcome<'recovered'>) =>
    `${outcome.actor} recovered ${quoted(outcome.name)}, with shares released by ${giversOf(outcome)}`,
  decrypted: describeUsed,
  signed: describeUsed,
  certified: (outcome: Outcome<'certified'>) =>
    `${describeUsed(outcome)}, with parts from ${giversOf(outcome)}`,
  'bad-share': ({ actor, name, bad, during }: Outcome<'bad-share'>) =>
    `${actor} says that ${listed(bad)} sent it a bad ${during === 'use' ? 'answer for' : 'share of'} ${quoted(name)}`,
  'use-refused': (outcome: Outcome<'use-refused'>) =>
    `${outcome.actor} ${describeRefusal(outcome)}`,
  'use-forgone': (outcome: Outcome<'use-forgone'>) =>
    `${outcome.actor} ${describeForgoing(outcome)}`,
};

/** A use of a key, or a request of any kind that had too few parts. */
export function describeServed({ reader, name, claims, parts, isComplete }: ServedRequest): string {
  if (!claims) {
    return `${reader} may have recovered ${quoted(name)}. Too few shares of one round were released for this request (${listed(parts)}), but other requests or faulty clients could have given the rest`;
  }
  if (isComplete) return describeUsed({ actor: reader, name, claims });
  const others = claims.points ? 'other uses or faulty ones' : 'faulty ones';
  return `${reader} may have used ${quoted(name)} to ${describeUse(claims)}. Too few clients logged a part (${listed(parts)}), but ${others} could have given the rest`;
}

export function describeUse({ points, certificate, details }: Claims): string {
  const signs = certificate ? `sign ${describeCertificate(certificate)}` : 'sign';
  const decrypts = points === 1 ? 'decrypt' : `decrypt ${points} inputs`;
  return withDetails(points ? decrypts : signs, details, 'use');
}

/** Two scopes never read alike. */
export function describeScope({ points, certifies, details }: Scope): string {
  const decrypts = points && `decrypt ${points === 1 ? 'one file key' : `${points} file keys`}`;
  const signs =
    certifies &&
    `certify ${quoted(certifies.subject)} (key ${quoted(certifies.fingerprint)}) as ${listed(certifies.principals.map(quoted))}`;
  const general = [decrypts, signs].filter(Boolean).join(' and ') || 'make one signature';
  return withDetails(general, details, 'approval');
}

function withDetails(general: string, details: Details | undefined, subject: 'use' | 'approval') {
  return (details && rulesOfDetails(details)?.describe(details, general, subject)) ?? general;
}

function describeUsed({ actor, name, claims }: { actor: string; name: string; claims: Claims }) {
  return `${actor} used ${quoted(name)} to ${describeUse(claims)}`;
}

function giversOf({ givers, withOwn }: Answered): string {
  return `${listed(givers)}${withOwn ? ', and its own' : ''}`;
}

function nameOf(state: SharingState, id: number): string {
  return quoted(secretOf(state, id).name);
}

/** One event can end recoveries and uses alike, and may name some that are over already. */
function describeRequests({ sharing }: SharingState, ids: readonly number[]): string {
  const open = ids.flatMap((id) => sharing.requests.get(id) ?? []);
  const [only] = open;
  if (!only) return ids.length === 1 ? 'a request that was over' : 'requests that were over';
  if (open.length === 1) return `its ${nounFor(only)} ${quoted(only.name)}`;

  const uses = open.filter(isUse).length;
  const recoveries = open.length - uses;
  const counts = [
    recoveries > 0 && `${recoveries} ${recoveries === 1 ? 'recovery' : 'recoveries'}`,
    uses > 0 && (uses === 1 ? '1 use of a key' : `${uses} uses of keys`),
  ];
  return counts.filter(Boolean).join(' and ');
}

function nounFor(request: ReadRequest): string {
  if (!isUse(request)) return 'recovery of';
  if (request.claims.certificate) return 'request for a certificate from';
  return request.claims.points ? 'decryption with' : 'signing with';
}

function describeReleases(state: SharingState, ids: readonly number[]): string {
  const recoveries = ids.map((id) => requestOf(state, id));
  const names = listed(recoveries.map(({ name }) => quoted(name)));
  const readers = listed([...new Set(recoveries.map(({ reader }) => reader))]);
  return `released its ${ids.length === 1 ? 'share' : 'shares'} of ${names} to ${readers}`;
}

function describeRefusal({ name, user, reason }: { name: string; user: string; reason: string }) {
  return `refused a use of ${quoted(name)} by ${user}: ${printable(reason)}`;
}

function describeForgoing({ name, reason }: { name: string; reason: string }): string {
  return `sought no approval for a use of ${quoted(name)} that the clients would refuse: ${printable(reason)}`;
}
