// What an audit tells: the lines of its story, and the state at its end.

import { conditionOf } from '../sharing/condition.ts';
import type { Entry } from './entry.ts';
import { listGroups, listProposals, listSecrets } from './listings.ts';
import type { State } from './state.ts';

export interface StoryLine {
  readonly position: number;
  /** The word of the event's sender. Absent for a record that is not authentic. */
  readonly time?: string;
  readonly kind: string;
  readonly level?: 'warning' | 'alarm';
  readonly text: string;
}

export function storyOf({ position, time, refusal, outcomes, describe }: Entry): StoryLine[] {
  const isWarning = refusal !== undefined && !refusal.late;
  if (outcomes.length === 0 && !isWarning) return [];
  const place = { position, time: time === undefined ? time : new Date(time).toISOString() };
  if (isWarning) return [{ ...place, kind: 'refused', level: 'warning', text: describe() }];
  return outcomes.map(({ kind, level, text }) => ({ ...place, kind, level, text }));
}

export function summaryOf(state: State) {
  const { epoch, threshold, seats } = state.sharing;
  return {
    deployment: state.deployment,
    level: state.level,
    epoch,
    threshold,
    clients: [...seats.keys()].map((name) => ({ name, state: conditionOf(state, name) })),
    secrets: listSecrets(state),
    groups: listGroups(state),
    dealers: state.sharing.dealers,
    proposals: listProposals(state),
  };
}
