import { isLeftBehind } from '../../log/level.ts';
import { anyOf, listed } from '../../text.ts';
import { quorum } from '../committee.ts';
import type { Listing, SharingState } from '../state.ts';
import { type Indices, type Job, type Plan, seatOf } from '../state.ts';

type Wanted = Pick<Job, 'task' | 'requester'> & Partial<Pick<Job, 'without'>>;

/** Who would do what if the job were attempted now, or why it cannot be. */
export function planAttempt(
  state: SharingState,
  { task, requester, without = [] }: Wanted,
): Plan | string {
  const { seats, threshold, secrets } = state.sharing;
  const available = (name: string) => isPresent(state, name) && !without.includes(name);
  const present = [...seats.keys()].filter(available);
  const complete = present.filter((name) => seatOf(state, name).lacks.length === 0);
  const needed = quorum(seats.size, threshold);
  const all = task.kind === 'renew' || task.kind === 'reshare' ? [...secrets.keys()] : [];

  switch (task.kind) {
    case 'deal': {
      const listings = task.deals.map(({ listing }) => listing);
      const isOrphan = ({ replaces }: Listing) => replaces !== undefined && !secrets.has(replaces);
      if (listings.some(isOrphan)) return 'the old secret has gone';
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
      if (!seats.has(requester) || !available(requester)) return `${requester} is not taking part`;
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

/** A client that is about to get a seat has had no way to leave, so it counts as present. */
export function isPresent(state: SharingState, name: string): boolean {
  const member = state.roster.get(name);
  return !member?.stopped && !isLeftBehind(state, member) && !state.sharing.seats.get(name)?.away;
}

/** Exactly t helpers, and whatever they all hold. What is left over takes another repair. */
function planRepair(state: SharingState, name: string, present: string[]): Plan | string {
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

function tooFew(ready: string[], needed: number, everyone: Iterable<string>): string {
  const missing = [...everyone].filter((name) => !ready.includes(name));
  const wayOut =
    missing.length > 0 ? `; start or repair ${anyOf(needed - ready.length, missing)}` : '';
  return `${ready.length} of the ${needed} clients needed can take part (${listed(ready)})${wayOut}`;
}
