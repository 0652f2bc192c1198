// The public record of a key's use. It is kept, approved, revoked and ended as a recovery is. The
// input and the answers travel live.

import * as v from 'valibot';
import { required } from '../errors.ts';
import { bytes, count, hash, listOf } from '../log/fields.ts';
import { maxBatch } from '../log/ids.ts';
import type { Member } from '../log/roster.ts';
import { late, type Refusal, refused, rulesOver } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { withEntry } from '../maps.ts';
import { checkSeated } from '../sharing/health-rules.ts';
import { describeScope, isForSigning, maxPoints, type Scope } from '../sharing/key-terms.ts';
import { checkReader } from '../sharing/readers.ts';
import {
  checkOpen,
  closed,
  describeUse,
  hasReleased,
  opened,
  recoveryOf,
  withReleases,
} from '../sharing/recoveries.ts';
import { maxReasonLength } from '../sharing/share-request.ts';
import { type SharingState, secretOf, withSharing } from '../sharing/state.ts';
import { printable, quoted } from '../text.ts';
import { isKey, type Key } from './keys.ts';
import { type CertificateSummary, describeCertificate, summarySchema } from './ssh/certificate.ts';

const rule = rulesOver<SharingState>();
const reason = v.pipe(v.string(), v.maxLength(maxReasonLength));

/** What the log is told of an input. Each client checks it against the input itself. */
export interface Claims {
  readonly points?: number;
  readonly certificate?: CertificateSummary;
}

const requested = rule(
  'use.requested',
  {
    key: count,
    /** As in a recovery: made for this request, and only in the user's memory. */
    requestKey: bytes(32),
    commitment: hash,
    points: v.optional(v.pipe(count, v.minValue(1), v.maxValue(maxPoints))),
    certificate: v.optional(summarySchema),
    finished: listOf(count, maxBatch),
  },
  {
    from: ['user', 'client'],
    since: 2,
    maxBytes: 64 * 1024,
    check(state, event, sender) {
      const entry = state.sharing.secrets.get(event.key);
      if (!isKey(entry)) return late('that key does not exist');
      const problem = checkUser(state, entry, sender) ?? checkClaims(entry, event);
      if (problem) return refused(problem);
      if (isApproved(entry, sender.name, event)) return undefined;
      return refused(`operators have not approved this use of ${quoted(entry.name)}`);
    },
    describe: (event, state) =>
      `asked to use ${quoted(secretOf(state, event.key).name)} to ${describeUse(inWords(event))}`,
    evolve(state, event, at) {
      const use = { ...inWords(event), commitment: event.commitment, refusals: new Map() };
      return opened(closed(state, event.finished, at), [event.key], event.requestKey, at, use);
    },
  },
);

/** A client logs this before its part leaves it, so no use goes unrecorded. */
const answered = rule(
  'use.answered',
  { use: count, epoch: count },
  {
    from: ['client'],
    since: 2,
    check(state, { use, epoch }, sender) {
      if (epoch !== state.sharing.epoch) return late('the shares have been renewed since');
      const refusal = checkTurn(state, use, sender);
      if (refusal) return refusal;
      return hasReleased(state, use, sender.name) ? late('it has already answered') : undefined;
    },
    describe({ use }, state) {
      const { name, reader } = recoveryOf(state, use);
      return `did its part in a use of ${quoted(name)} by ${reader}`;
    },
    evolve: (state, { use }, at) => withReleases(state, [use], at),
  },
);

const refusedByClient = rule(
  'use.refused',
  { use: count, reason },
  {
    from: ['client'],
    since: 2,
    check(state, { use }, sender) {
      const hasRefused = state.sharing.recoveries.get(use)?.use?.refusals.has(sender.name);
      return hasRefused ? late('it has already refused') : checkTurn(state, use, sender);
    },
    describe: (event, state) => describeRefusal(state, event),
    evolve(before, event, { sender }) {
      const recovery = recoveryOf(before, event.use);
      const use = required(recovery.use, 'the use');
      const refusals = withEntry(use.refusals, sender.name, event.reason);
      const changed = { ...recovery, use: { ...use, refusals } };
      const state = withSharing(before, {
        recoveries: withEntry(before.sharing.recoveries, recovery.id, changed),
      });
      if ([...use.refusals.values()].includes(event.reason)) return state;
      const text = `${sender.name} ${describeRefusal(before, event)}`;
      return withOutcome(state, { kind: 'use-refused', text, level: 'warning' });
    },
  },
);

/** What the clients would refuse is not put to the operators, and the user logs why instead. */
const forgone = rule(
  'use.forgone',
  { key: count, reason },
  {
    from: ['user', 'client'],
    since: 2,
    check(state, { key }, sender) {
      const entry = state.sharing.secrets.get(key);
      if (!isKey(entry)) return late('that key does not exist');
      const problem = checkReader(state, entry, sender);
      return problem ? refused(problem) : undefined;
    },
    describe: (event, state) => describeForgoing(state, event),
    evolve(state, event, { sender }) {
      const text = `${sender.name} ${describeForgoing(state, event)}`;
      return withOutcome(state, { kind: 'use-refused', text, level: 'warning' });
    },
  },
);

export const useRules = [requested, answered, refusedByClient, forgone];

/** Why this member cannot use this key now, whatever for. */
export function checkUser(state: SharingState, entry: Key, member: Member): string | undefined {
  if (!entry.key.publicKey)
    return `too few clients have yet proved their shares of ${quoted(entry.name)}`;
  return checkReader(state, entry, member);
}

/** An approval names the certificate's subject and principals, since its dates move with the clock. */
export function scopeOf({ points, certificate }: Claims): Scope {
  if (!certificate) return { points };
  const { subject, fingerprint, principals } = certificate;
  return { certifies: { subject, fingerprint, principals } };
}

export function isApproved({ needsApproval, granted, key }: Key, user: string, claims: Claims) {
  if (!needsApproval) return true;
  return granted.includes(user) && key.approved.get(user) === describeScope(scopeOf(claims));
}

export function inWords({ points, certificate }: Claims) {
  return { points, certificate: certificate && describeCertificate(certificate) };
}

function checkClaims({ name, key }: Key, { points, certificate }: Claims): string | undefined {
  if (certificate && key.purpose !== 'ssh-ca') return `${quoted(name)} signs no certificates`;
  if (isForSigning(key.purpose)) return points ? `${quoted(name)} only signs` : undefined;
  return points ? undefined : `${quoted(name)} only decrypts`;
}

function checkTurn(state: SharingState, id: number, sender: Member): Refusal | undefined {
  const problem = checkOpen(state, id);
  if (problem) return late(problem);
  return recoveryOf(state, id).use ? checkSeated(state, sender) : refused('that is a recovery');
}

function describeRefusal(state: SharingState, event: { use: number; reason: string }): string {
  const { name, reader } = recoveryOf(state, event.use);
  return `refused a use of ${quoted(name)} by ${reader}: ${printable(event.reason)}`;
}

function describeForgoing(state: SharingState, event: { key: number; reason: string }): string {
  const { name } = secretOf(state, event.key);
  return `sought no approval for a use of ${quoted(name)} that the clients would refuse: ${printable(event.reason)}`;
}
