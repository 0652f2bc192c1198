import type { Outcome } from '../log/outcome.ts';
import type { Refusal } from '../log/rule.ts';
import type { Event } from './rules.ts';
import type { State } from './state.ts';

/** What one record turned out to be. Sender and time are set only if it is authentic. */
export interface Entry {
  readonly position: number;
  readonly id: Uint8Array;
  /** From level 2, junk is no part of the log. Its position is the one that it did not get. */
  readonly isJunk?: true;
  readonly type?: string;
  readonly sender?: string;
  readonly time?: number;
  /** Set only if the event took effect. */
  readonly event?: Event;
  /** The state that `event` met. */
  readonly before?: State;
  readonly refusal?: Refusal;
  /** The event, if it is authentic and was refused. It may fit no schema. */
  readonly attempted?: unknown;
  readonly outcomes: readonly Outcome[];
}
