// Which of the values that are still kept a member has had in its hands. The dashboard's page runs
// this too, so it takes plain data.

import { positionOf } from '../../log/ids.ts';
import { type Accesses, accessesTo, type Tally } from './accesses.ts';

/** One value: a revision of a secret, or a key. */
export interface KeptValue {
  readonly id: number;
  readonly name: string;
  readonly revision: number;
  /** An `old` revision can come back by a rollback. One that is `waiting` is not yet in force. */
  readonly state: 'current' | 'old' | 'waiting';
  readonly isKey: boolean;
  /** The member that had it whole. A key that was made in shares has none. */
  readonly writer?: string;
  readonly dealtAt: number;
  /** It came from a backup, so another deployment's log has its earlier reads. */
  readonly isRestored?: boolean;
}

export interface ExposedValue<T extends KeptValue = KeptValue> {
  readonly value: T;
  readonly wrote: boolean;
  readonly read?: Tally;
  readonly partlyRead?: Tally;
}

interface Knowledge<T> {
  readonly values: readonly T[];
  readonly accesses: Accesses;
  /** The last event of those that were not read, if there are any. */
  readonly unreadTo?: number;
  /** Earlier writes do not count. Earlier reads must be left out of `accesses`. */
  readonly since?: number;
}

/** No value is in two of the lists. */
export function exposedValues<T extends KeptValue>(member: string, knowledge: Knowledge<T>) {
  const { values, accesses, unreadTo = 0, since = Number.NEGATIVE_INFINITY } = knowledge;
  const held: ExposedValue<T>[] = [];
  const perhaps: ExposedValue<T>[] = [];
  const unknown: T[] = [];

  for (const value of values) {
    const access = accessesTo(accesses, value.id).find((each) => each.member === member);
    const { complete: read, incomplete: partlyRead } = (!value.isKey && access) || {};
    const wrote = value.writer === member && value.dealtAt >= since;
    const isRestored = value.isRestored && value.dealtAt >= since;
    if (wrote || read) held.push({ value, wrote, read, partlyRead });
    else if (partlyRead) perhaps.push({ value, wrote, partlyRead });
    else if (!value.isKey && (positionOf(value.id) <= unreadTo || isRestored)) unknown.push(value);
  }
  return {
    /** It read or wrote these, or imported them as keys. */
    held,
    /** It was given fewer than t shares in any one request. */
    perhaps,
    /** It could have read these in the events that were not read, or before a restore. */
    unknown,
  };
}
