// Who has read each secret and used each key. The state forgets a request once it is over, so
// `exposure` and the dashboard keep this beside it. It is plain JSON, and is never changed in place.

import type { ServedRequest, Stamp } from '../release-trail.ts';

export type Keyed<T> = Readonly<Record<number, T>>;

/** By `bucketOf` the id of a secret or key, and then by that id. */
export type Accesses = Keyed<Keyed<Accessed>>;

interface Accessed {
  /** Set for a key. What was done with one still counts after it is deleted. */
  readonly key?: string;
  /** In the order in which members first asked. */
  readonly by: Keyed<Access>;
}

export interface Access {
  readonly member: string;
  readonly complete?: Tally;
  /** Those for which some clients logged a part, but fewer than t. */
  readonly incomplete?: Tally;
}

/** How many there were, and the latest. */
export interface Tally extends Stamp {
  readonly count: number;
}

/** All that is needed of a request. A use of a key has `claims`. */
export interface CountedRequest
  extends Pick<ServedRequest, 'secret' | 'name' | 'reader' | 'isComplete' | 'latest'> {
  readonly claims?: object;
}

/** With two levels, a request copies and compares some hundred entries, and not every secret's. */
function bucketOf(id: number): number {
  return id % 101;
}

export function accessesTo(all: Accesses, id: number): Access[] {
  return Object.values(all[bucketOf(id)]?.[id]?.by ?? {});
}

/** Each key that this member has used, deleted ones too. */
export function keysUsedBy(all: Accesses, member: string) {
  return Object.values(all)
    .flatMap((bucket) => Object.entries(bucket))
    .flatMap(([id, { key, by }]) => {
      const access = key !== undefined && Object.values(by).find((each) => each.member === member);
      return access ? { ...access, id: Number(id), name: key } : [];
    })
    .sort((a, b) => a.id - b.id);
}

export function withRequests(before: Accesses, requests: Iterable<CountedRequest>): Accesses {
  let all = before;
  for (const { secret, name, reader: member, claims, isComplete, latest } of requests) {
    const known = accessesTo(all, secret);
    const found = known.findIndex((each) => each.member === member);
    const [place, result] = [found < 0 ? known.length : found, resultOf(isComplete)];
    const old = known[place]?.[result];
    const tally = { ...latestOf(old, latest), count: (old?.count ?? 0) + 1 };

    const bucket = all[bucketOf(secret)];
    const by = { ...bucket?.[secret]?.by, [place]: { ...known[place], member, [result]: tally } };
    all = { ...all, [bucketOf(secret)]: { ...bucket, [secret]: { key: claims && name, by } } };
  }
  return all;
}

/** Forgets the secrets that are no longer kept. */
export function withOnly(all: Accesses, isKept: (id: number) => boolean): Accesses {
  const buckets = Object.entries(all).map(([number, bucket]) => {
    const entries = Object.entries(bucket);
    const kept = entries.filter(([id, { key }]) => key !== undefined || isKept(Number(id)));
    return [number, kept.length < entries.length ? Object.fromEntries(kept) : bucket];
  });
  return Object.fromEntries(buckets);
}

export function latestOf(one: Stamp | undefined, other: Stamp): Stamp {
  const { position, time } = one && one.position > other.position ? one : other;
  return { position, time };
}

function resultOf(isComplete: boolean): 'complete' | 'incomplete' {
  return isComplete ? 'complete' : 'incomplete';
}
