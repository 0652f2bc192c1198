// Puts any outcome into words.

import { traitsOf } from '../deployment/outcome-kinds.ts';
import type { Outcome, OutcomeKind } from '../log/outcome.ts';
import { backupOutcomes } from './words/backups.ts';
import { cascadeOutcomes } from './words/cascade.ts';
import { certificateOutcomes } from './words/certificates.ts';
import { channelOutcomes } from './words/channels.ts';
import { clientOutcomes } from './words/clients.ts';
import { governanceOutcomes } from './words/governance.ts';
import { requestOutcomes } from './words/requests.ts';
import { revisionOutcomes } from './words/revisions.ts';
import { roundOutcomes } from './words/rounds.ts';
import type { OutcomeWords } from './words/wording.ts';

/** An outcome as people and scripts see it. */
export interface Told {
  /** One word for scripts, such as `renewed`. */
  readonly kind: string;
  /** A sentence without its full stop, safe to print. */
  readonly text: string;
  readonly level?: 'warning' | 'alarm';
  readonly ends?: number;
  readonly recovery?: number;
}

const words: OutcomeWords = {
  founded: ({ actor, threshold, clients }) =>
    `${actor} founded the deployment, with ${threshold} of ${clients} clients needed`,
  ...roundOutcomes,
  ...revisionOutcomes,
  ...clientOutcomes,
  ...backupOutcomes,
  ...cascadeOutcomes,
  ...channelOutcomes,
  ...requestOutcomes,
  ...certificateOutcomes,
  ...governanceOutcomes,
};

export function tell(outcome: Outcome): Told {
  const { word, level } = traitsOf(outcome);
  const { ends, recovery } = outcome;
  const text = describeOutcome(outcome);
  return { kind: word, text, level: level === 'none' ? undefined : level, ends, recovery };
}

export function describeOutcome<K extends OutcomeKind>(outcome: Outcome<K>): string {
  return words[outcome.kind](outcome);
}
