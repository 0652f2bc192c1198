// The shapes of the tables in which each protocol's events and outcomes are worded.

import type { Event } from '../../deployment/rules.ts';
import type { State } from '../../deployment/state.ts';
import type { Outcome, OutcomeKind } from '../../log/outcome.ts';

export type EventOfType<T extends Event['type']> = { [E in Event as E['type']]: E }[T];

/** What the sender did, to follow its name: "asked for a renewal". */
export type EventWords<T extends Event['type'] = Event['type']> = {
  readonly [P in T]: (event: EventOfType<P>, before: State) => string;
};

/** A sentence without its full stop, safe to print. */
export type OutcomeWords<K extends OutcomeKind = OutcomeKind> = {
  readonly [P in K]: (outcome: Outcome<P>) => string;
};
