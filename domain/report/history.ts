// Prefixes and revisions as scripts see them, in `prefix` and `history`.

import { termsOf } from '../sharing/prefixes/prefixes.ts';
import { latestOf, numberOf, previousOf } from '../sharing/prefixes/revisions.ts';
import {
  isInForce,
  type Retirement,
  revisionsOf,
  type Secret,
  type SharingState,
} from '../sharing/state.ts';

export interface RevisionListing {
  /** They count from 1. */
  readonly revision: number;
  /** `current`, or how it stopped being that. */
  readonly state: 'current' | Retirement['cause'];
  /** In bytes. */
  readonly size: number;
  readonly writer: string;
  /** ISO 8601, as are the other times. */
  readonly dealtAt: string;
  /** Who displaced it. */
  readonly retiredBy?: string;
  /** About when its shares are erased. */
  readonly keptUntil?: string;
}

export interface History {
  readonly name: string;
  readonly readers: readonly string[];
  readonly needsApproval: boolean;
  /** Oldest first, each with its id in the log. */
  readonly revisions: readonly (RevisionListing & { readonly id: number })[];
  /** The one that a rollback goes to, unless it is told another. */
  readonly previous?: number;
}

/** Undefined if no secret has that name, now or among the old revisions. */
export function historyOf(state: SharingState, name: string): History | undefined {
  const latest = latestOf(state, name);
  if (!latest || latest.key) return undefined;
  const { readers, needsApproval } = termsOf(state, latest);
  const revisions = revisionsOf(state, name).map((each) => ({
    id: each.id,
    ...listRevision(state, each),
  }));
  const previous = previousOf(state, name);
  return { name, readers, needsApproval, revisions, previous: previous && numberOf(previous) };
}

/** What stands under a prefix at one moment of the log. */
export function contentsOf(state: SharingState, prefix: string) {
  const names = new Set<string>();
  for (const { name, key } of state.sharing.secrets.values()) {
    if (!key && name.startsWith(prefix)) names.add(name);
  }
  const latest = [...names].flatMap((name) => latestOf(state, name) ?? []);
  return {
    secrets: latest
      .filter(isInForce)
      .map((each) => ({ id: each.id, name: each.name, readers: termsOf(state, each).readers })),
    deleted: latest.flatMap(({ name, retired }) => (retired ? { name, by: retired.by } : [])),
    prefixes: [...state.sharing.prefixes.keys()],
  };
}

export function listRevision({ sharing }: SharingState, secret: Secret): RevisionListing {
  const { size, dealer: writer, dealtAt, retired } = secret;
  const listing = { revision: numberOf(secret), size, writer, dealtAt: isoOf(dealtAt) };
  if (!retired) return { ...listing, state: 'current' };
  const noticed = [...retired.noticedAt.values()].sort((a, b) => a - b);
  const since = noticed[sharing.threshold - 1] ?? retired.time;
  return {
    ...listing,
    state: retired.cause,
    retiredBy: retired.by,
    keptUntil: isoOf(since + retired.keepMs),
  };
}

function isoOf(time: number): string {
  return new Date(time).toISOString();
}
