import { isLeftBehind } from '../../log/level.ts';
import { quorum } from '../committee.ts';
import type { GroupName } from '../group.ts';
import type { Listing, SharingState } from '../state.ts';
import { type Indices, type Job, listingsOf, type Plan, seatOf } from '../state.ts';
import type { Setback } from './setback.ts';

type Wanted = Pick<Job, 'task' | 'requester'> & Partial<Pick<Job, 'without'>>;

/** Who would do what if the job were attempted now, or why it cannot be. */
export function planAttempt(state: SharingState, job: Wanted): Plan | Setback {
  const plan = planParts(state, job);
  if ('kind' in plan) return plan;
  const coming = listingsOf(job.task);
  const groups = new Map<number, GroupName>();
  for (const [place, id] of plan.secrets.entries()) {
    const group = (coming[place] ?? state.sharing.secrets.get(id))?.group;
    if (group) groups.set(place, group);
  }
  return groups.size > 0 ? { ...plan, groups } : plan;
}

function planParts(state: SharingState, { task, requester, without = [] }: Wanted): Plan | Setback {
  const { seats, threshold, secrets } = state.sharing;
  const available = (name: string) => isPresent(state, name) && !without.includes(name);
  const present = [...seats.keys()].filter(available);
  const complete = present.filter((name) => seatOf(state, name).lacks.length === 0);
  const needed = quorum(seats.size, threshold);
  const all = task.kind === 'renew' || task.kind === 'reshare' ? [...secrets.keys()] : [];

  switch (task.kind) {
    case 'deal': {
      const listings = task.deals.map(({ listing }) => listing);
      if (listings.some((each) => isOrphan(state, each))) return { kind: 'nothing-to-replace' };
      if (present.length < needed) return tooFew(present, needed, seats.keys());
      const recipients = indicesOf(state, present);
      return {
        secrets: listings.map(({ id }) => id),
        threshold,
        contributors: [requester],
        recipients,
      };
    }

    case 'generate': {
      if (present.length < needed) return tooFew(present, needed, seats.keys());
      const recipients = indicesOf(state, present);
      return { secrets: [task.listing.id], threshold, contributors: present, recipients };
    }

    case 'renew': {
      if (complete.length < needed) return tooFew(complete, needed, seats.keys());
      const recipients = indicesOf(state, complete);
      return { secrets: all, threshold, contributors: complete, recipients };
    }

    case 'repair':
      if (!seats.has(requester) || !available(requester))
        return { kind: 'absent', actor: requester };
      return planRepair(state, requester, present);

    case 'reshare': {
      if (complete.length < threshold) return tooFew(complete, threshold, seats.keys());
      const recipients = new Map([...task.indices].filter(([name]) => available(name)));
      const neededNew = quorum(task.indices.size, task.threshold);
      if (recipients.size < neededNew) {
        return tooFew([...recipients.keys()], neededNew, task.indices.keys());
      }
      const staying = (name: string) => Number(task.indices.has(name));
      const contributors = complete.toSorted((a, b) => staying(b) - staying(a)).slice(0, threshold);
      return { secrets: all, threshold: task.threshold, contributors, recipients };
    }
  }
}

/** Why the job could not be attempted now, if it could not. */
export function obstacleTo(state: SharingState, job: Wanted): Setback | undefined {
  const plan = planParts(state, job);
  return 'kind' in plan ? plan : undefined;
}

/** Whether the secret that it is meant to replace has gone. */
export function isOrphan({ sharing }: SharingState, { replaces }: Listing): boolean {
  return replaces !== undefined && !sharing.secrets.has(replaces);
}

/** A client that is about to get a seat has had no way to leave, so it counts as present. */
export function isPresent(state: SharingState, name: string): boolean {
  const member = state.roster.get(name);
  return !member?.stopped && !isLeftBehind(state, member) && !state.sharing.seats.get(name)?.away;
}

/** Exactly t helpers, and whatever they all hold. What is left over takes another repair. */
function planRepair(state: SharingState, name: string, present: string[]): Plan | Setback {
  const { threshold, seats } = state.sharing;
  const { lacks, index } = seatOf(state, name);
  const others = present
    .filter((other) => other !== name)
    .map((other) => ({ name: other, lacks: new Set(seatOf(state, other).lacks) }))
    .sort((a, b) => a.lacks.size - b.lacks.size);
  const holdersOf = (id: number | undefined) =>
    others.filter((other) => id === undefined || !other.lacks.has(id));

  const first = lacks.find((id) => holdersOf(id).length >= threshold) ?? lacks[0];
  const helpers = holdersOf(first).slice(0, threshold);
  const contributors = helpers.map((helper) => helper.name);
  if (helpers.length < threshold) {
    const candidates = [...seats.keys()].filter((other) => other !== name);
    return tooFew(contributors, threshold, candidates);
  }

  return {
    secrets: lacks.filter((id) => helpers.every((helper) => !helper.lacks.has(id))),
    threshold,
    contributors,
    recipients: indicesOf(state, contributors),
    repairTarget: { name, index },
  };
}

function indicesOf(state: SharingState, names: string[]): Indices {
  return new Map(names.map((name) => [name, seatOf(state, name).index]));
}

function tooFew(ready: string[], needed: number, everyone: Iterable<string>): Setback {
  const missing = [...everyone].filter((name) => !ready.includes(name));
  return { kind: 'too-few', ready, needed, missing };
}
