// Where each secret's commitments stand among those of a whole attempt. They lie end to end in the
// order of its secrets, and a point's size depends on its group.

import { pointBytes } from '../../crypto/ristretto.ts';
import { type GroupName, pointBytesOf } from '../group.ts';
import type { Plan } from '../state.ts';

/** Neighbours in one group, from the place `first` up to but not including `end`. */
interface Run {
  readonly group: GroupName;
  readonly first: number;
  readonly end: number;
}

/** That of the secret at this place in the attempt's list. */
export function groupAt({ groups }: Plan, place: number): GroupName {
  return groups?.get(place);
}

/** The size of the commitments to the secrets from `first` up to `end`. */
export function bytesOf({ threshold, groups }: Plan, first: number, end: number): number {
  let bytes = (end - first) * pointBytes;
  for (const [place, group] of groups ?? []) {
    if (place >= first && place < end) bytes += pointBytesOf(group) - pointBytes;
  }
  return bytes * threshold;
}

/** Those from `first` up to `end`, out of commitments that start with the secret at `start`. */
export function partOf(plan: Plan, commitments: Uint8Array, first: number, end: number, start = 0) {
  const offset = bytesOf(plan, start, first);
  return commitments.subarray(offset, offset + bytesOf(plan, first, end));
}

/** Of commitments to all the attempt's secrets, those to the one at this place in its list. */
export function nth(plan: Plan, commitments: Uint8Array, place: number): Uint8Array {
  return partOf(plan, commitments, place, place + 1);
}

/** A group's arithmetic is faster on many points at once. */
export function runsIn(plan: Plan, first: number, end: number): Run[] {
  const runs: Run[] = [];
  let from = first;
  for (let place = first + 1; place <= end; place++) {
    if (place < end && groupAt(plan, place) === groupAt(plan, from)) continue;
    runs.push({ group: groupAt(plan, from), first: from, end: place });
    from = place;
  }
  return runs;
}
