// Under a prefix, nothing that a writer does destroys a value. The value that it displaces stays
// among the secrets as an old revision, which is renewed, repaired and reshared with the rest.
//
// No date that a writer gives, and no time of the log's that may be stale, can shorten its life. Each
// client times it by its own clock, and it is erased once t of them have seen the whole period pass.

import type { EventContext } from '../../log/rule.ts';
import { filterValues, mapValues } from '../../maps.ts';
import {
  type Retirement,
  revisionsOf,
  type Secret,
  type Sharing,
  type SharingState,
  secretNamed,
  withSharing,
} from '../state.ts';
import { prefixOf } from './prefixes.ts';

export const usualKeepMs = 30 * 86_400_000;

export function numberOf({ revision = 1 }: Pick<Secret, 'revision'>): number {
  return revision;
}

/** The highest number that this name has had, or 0. */
export function lastNumberOf(state: SharingState, name: string): number {
  const higher = (last: number, each: Secret) =>
    Math.max(last, numberOf(each), each.lastRevision ?? 0);
  return revisionsOf(state, name).reduce(higher, 0);
}

/** The present revision, or else the one that was present last. Its terms are those of the name. */
export function latestOf(state: SharingState, name: string): Secret | undefined {
  return secretNamed(state, name) ?? previousOf(state, name);
}

/** The old revision that was present last. */
export function previousOf(state: SharingState, name: string): Secret | undefined {
  const old = revisionsOf(state, name).filter(({ retired }) => retired);
  return old.sort((a, b) => (a.retired?.position ?? 0) - (b.retired?.position ?? 0)).at(-1);
}

export function retired(
  state: SharingState,
  secret: Secret,
  { cause, by, time }: Pick<Retirement, 'cause' | 'by' | 'time'>,
  { position }: EventContext,
): Secret {
  const keepMs = prefixOf(state, secret.name)?.keepMs ?? usualKeepMs;
  return {
    ...secret,
    retired: { cause, by, position, time, keepMs, noticedAt: new Map(), dueFor: [] },
  };
}

/** When its time is up by this client's clock. Infinity if it is no old revision, or not yet noticed. */
export function dueAt({ retired }: Secret, client: string): number {
  return (retired?.noticedAt.get(client) ?? Number.POSITIVE_INFINITY) + (retired?.keepMs ?? 0);
}

/** When this client next has something to tell of the old revisions. It is 0 if that is at once. */
export function nextAgeing(secrets: Sharing['secrets'], client: string): number {
  let next = Number.POSITIVE_INFINITY;
  for (const secret of secrets.values()) {
    if (!secret.retired || secret.retired.dueFor.includes(client)) continue;
    next = Math.min(next, secret.retired.noticedAt.has(client) ? dueAt(secret, client) : 0);
  }
  return next;
}

/**
 * For a change of the committee or of a client's keys. The times of any other client may have been a
 * thief's. Those that stay say again what is due, since fewer of them may now be enough.
 */
export function withTimesOnlyOf<S extends SharingState>(
  state: S,
  stays: (client: string) => boolean,
): S {
  const secrets = mapValues(state.sharing.secrets, (secret) => {
    if (!secret.retired) return secret;
    const noticedAt = filterValues(secret.retired.noticedAt, (_, client) => stays(client));
    return { ...secret, retired: { ...secret.retired, noticedAt, dueFor: [] } };
  });
  return withSharing(state, { secrets });
}
