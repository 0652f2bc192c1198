// What an audit tells: the lines of its story, and the state at its end.

import { listKeys } from '../keys/listing.ts';
import { conditionOf } from '../sharing/condition.ts';
import type { Entry } from './entry.ts';
import { listGroups, listProposals, listSecrets } from './listings.ts';
import { type CertificateListing, ReleaseTrail } from './release-trail.ts';
import type { State } from './state.ts';

export interface StoryLine {
  readonly position: number;
  /** The word of the event's sender. Absent for a record that is not authentic. */
  readonly time?: string;
  readonly kind: string;
  readonly level?: 'warning' | 'alarm';
  readonly text: string;
  readonly certificate?: CertificateListing;
}

export class Story {
  /** How many it has told of: those with t parts in the log, and those with fewer. */
  readonly certificates = { issued: 0, doubtful: 0 };
  readonly #trail = new ReleaseTrail();

  /** Takes every entry in order, with the state after it. */
  take(entry: Entry, state: State): StoryLine[] {
    const others = linesOf(entry).filter(({ kind }) => kind !== 'certified');
    return [...this.#counted(this.#trail.take(entry, state)), ...others];
  }

  /** What only the end of the log settles. */
  finish(): StoryLine[] {
    return this.#counted(this.#trail.finish());
  }

  #counted(lines: StoryLine[]): StoryLine[] {
    for (const { certificate } of lines) {
      if (certificate) this.certificates[certificate.isComplete ? 'issued' : 'doubtful']++;
    }
    return lines;
  }
}

function linesOf({ position, time, refusal, outcomes, describe }: Entry): StoryLine[] {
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
    keys: listKeys(state),
    groups: listGroups(state),
    dealers: state.sharing.dealers,
    proposals: listProposals(state),
  };
}
