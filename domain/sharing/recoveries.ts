// Who may recover a secret or use a key, and how either is opened, counted and closed.

import { required } from '../errors.ts';
import { idOf, maxBatch, positionOf } from '../log/ids.ts';
import type { Member } from '../log/roster.ts';
import type { EventContext, Refusal } from '../log/rule.ts';
import { late, refused } from '../log/rule.ts';
import type { Outcome } from '../log/state.ts';
import { filterValues, withEntry } from '../maps.ts';
import { listed, quoted } from '../text.ts';
import { maxOpenUses } from './limits.ts';
import { checkReader } from './readers.ts';
import type { Recovery, Secret, SharingState, Use } from './state.ts';
import { secretOf, withSecret, withSharing } from './state.ts';

export function checkRecoveryRequest(
  state: SharingState,
  ids: readonly number[],
  reader: Member,
): Refusal | undefined {
  for (const [k, id] of ids.entries()) {
    const secret = state.sharing.secrets.get(id);
    if (!secret || secret.replaces !== undefined) return late('that secret does not exist');
    const problem = checkRecoverable(secret) ?? checkReader(state, secret, reader);
    if (problem) return refused(problem);
    // One approval is for one recovery.
    if (secret.needsApproval && (!secret.granted.includes(reader.name) || ids.indexOf(id) < k)) {
      return refused(`operators have not approved a recovery of ${quoted(secret.name)}`);
    }
  }
  return undefined;
}

export function checkRecoverable({ key, name }: Secret): string | undefined {
  return key && `${quoted(name)} is a key, which is used in shares and never put together`;
}

/** Why no client may release its share for this recovery now. */
export function checkRelease(state: SharingState, id: number): string | undefined {
  return checkOpen(state, id) ?? checkRecoverable(secretOf(state, recoveryOf(state, id).secret));
}

/** Why no client may act on this recovery or use now. */
export function checkOpen(state: SharingState, id: number): string | undefined {
  const recovery = state.sharing.recoveries.get(id);
  if (!recovery) return 'that recovery is over';
  const reader = required(state.roster.get(recovery.reader), 'the reader');
  const problem = checkReader(state, secretOf(state, recovery.secret), reader);
  return (
    problem ??
    (reader.admittedAt > positionOf(id) ? 'the reader has been replaced since' : undefined)
  );
}

export function recoveryOf({ sharing }: SharingState, id: number): Recovery {
  return required(sharing.recoveries.get(id), 'the recovery');
}

/** The present version of the shares that this recovery is for. */
export function versionFor(state: SharingState, id: number): number {
  return secretOf(state, recoveryOf(state, id).secret).version;
}

export function hasReleased(state: SharingState, id: number, client: string): boolean {
  return recoveryOf(state, id).released.get(client) === versionFor(state, id);
}

/** Uses up the approvals. */
export function opened(
  before: SharingState,
  ids: readonly number[],
  key: Uint8Array,
  at: EventContext,
  use?: Use,
): SharingState {
  const reader = at.sender.name;
  const recoveries = new Map(before.sharing.recoveries);
  let state = before;
  for (const [k, secret] of ids.map((id) => secretOf(before, id)).entries()) {
    const id = idOf(at.position, k);
    recoveries.set(id, {
      id,
      reader,
      secret: secret.id,
      name: secret.name,
      key,
      released: new Map(),
      isComplete: false,
      use,
    });
    const granted = secret.granted.filter((name) => name !== reader);
    if (secret.needsApproval) state = withSecret(state, { ...secret, granted });
  }

  const own = [...recoveries.values()].filter((each) => each.reader === reader);
  const oldestUses = own.filter((each) => each.use).slice(0, -maxOpenUses);
  for (const { id } of [...own.slice(0, -maxOpenRecoveries(state)), ...oldestUses])
    recoveries.delete(id);
  return withSharing(state, { recoveries });
}

/**
 * The reader may never say that it finished, so the releases are what counts as a recovery. A key
 * counts as used from the first part, since a user can gather each part under a use of its own.
 * Shares and a certificate's parts can be gathered so too, and `ReleaseTrail` tells of those.
 */
export function withReleases(
  state: SharingState,
  ids: readonly number[],
  at: EventContext,
): SharingState {
  const { seats, threshold } = state.sharing;
  const recoveries = new Map(state.sharing.recoveries);
  const outcomes = [...state.outcomes];
  let { lastUses } = state.sharing;

  for (const id of ids) {
    const recovery = recoveryOf(state, id);
    const { reader, use } = recovery;
    const secret = secretOf(state, recovery.secret);
    const released = withEntry(recovery.released, at.sender.name, secret.version);
    const givers = [...released.keys()].filter((client) => released.get(client) === secret.version);
    // A client that reads has a share of its own, and need not log using it.
    const own = seats.has(reader) && !givers.includes(reader) ? 1 : 0;
    const completes = !recovery.isComplete && givers.length + own >= threshold;
    recoveries.set(id, { ...recovery, released, isComplete: recovery.isComplete || completes });

    const isFirst = recovery.released.size === 0;
    if (use && isFirst) lastUses = withEntry(lastUses, secret.id, { user: reader, time: at.time });
    if (use && !use.certificate ? isFirst : completes) {
      const outcome = outcomeOf(recovery, `${listed(givers)}${own ? ', and its own' : ''}`);
      outcomes.push({ ...outcome, recovery: id });
    }
  }
  return withSharing({ ...state, outcomes }, { recoveries, lastUses });
}

function outcomeOf({ reader, name, use }: Recovery, givers: string): Outcome {
  if (!use) {
    const text = `${reader} recovered ${quoted(name)}, with shares released by ${givers}`;
    return { kind: 'recovered', text };
  }
  const text = `${reader} used ${quoted(name)} to ${describeUse(use)}`;
  if (use.certificate) return { kind: 'certified', text: `${text}, with parts from ${givers}` };
  return { kind: use.points ? 'decrypted' : 'signed', text };
}

export function describeUse({ points, certificate }: Pick<Use, 'points' | 'certificate'>): string {
  if (points) return points === 1 ? 'decrypt' : `decrypt ${points} inputs`;
  return certificate ? `sign ${certificate}` : 'sign';
}

/** Only the sender's own are closed. */
export function closed(
  state: SharingState,
  ids: readonly number[],
  { sender }: EventContext,
): SharingState {
  const ending = new Set(ids);
  const stays = ({ id, reader }: Recovery) => reader !== sender.name || !ending.has(id);
  return withSharing(state, { recoveries: filterValues(state.sharing.recoveries, stays) });
}

/** A reader's oldest open recovery gives way to its newest. */
export function maxOpenRecoveries({ level }: SharingState): number {
  return level < 2 ? 32 : 4 * maxBatch;
}
