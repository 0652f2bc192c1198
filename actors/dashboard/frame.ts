// Turns one entry of the log into a frame, which is one line of the timeline.

import type { Entry } from '../../domain/deployment/entry.ts';
import type { Outcome } from '../../domain/log/state.ts';

import { type Frame, type Grade, grades, type Topic } from './view.ts';

/** An event's topic is found by its whole type, or else by the part before the dot. */
const topics = new Map<string, Topic>([
  ['deal', 'secrets'],
  ['deals', 'secrets'],
  ['recovery', 'secrets'],
  ['recoveries', 'secrets'],
  ['shares.released', 'secrets'],
  ['share', 'secrets'],
  ['key', 'keys'],
  ['keys', 'keys'],
  ['use', 'keys'],
  ['round', 'rounds'],
  ['renewal', 'rounds'],
  ['repair', 'rounds'],
  ['client', 'health'],
  ['drill', 'health'],
  ['verify', 'health'],
  ['shares', 'health'],
  ['change', 'governance'],
  ['client.frozen', 'governance'],
  ['approval', 'governance'],
  ['level', 'governance'],
  ['flood', 'governance'],
  ['cascade', 'cascade'],
  ['handshake', 'channels'],
]);

/** `found` is what the entry shows beyond its own outcomes. */
export function frameOf(
  entry: Entry,
  patch: Frame['patch'],
  found: readonly Outcome[] = [],
): Frame {
  const { position, time, sender, type = '' } = entry;
  const outcomes = [...entry.outcomes, ...found];
  return {
    position,
    time,
    actor: sender,
    topic: topics.get(type) ?? topics.get(type.replace(/\..*/, '')) ?? 'log',
    grade: gradeOf({ ...entry, outcomes }),
    text: entry.describe(),
    outcomes: outcomes.length > 0 ? outcomes.map(({ text }) => text) : undefined,
    patch,
  };
}

function gradeOf({ refusal, outcomes }: Entry): Grade {
  if (refusal) return refusal.late ? 'late' : 'refused';
  const found = outcomes.map(gradeOfOutcome);
  return grades.findLast((grade) => found.includes(grade)) ?? 'plain';
}

function gradeOfOutcome({ kind, level }: Outcome): Grade {
  if (kind === 'alarm') return 'alarm';
  // There are several to each recovery, and they would bury the results that matter.
  if (kind === 'handshake-established') return 'plain';
  return kind === 'blamed' ? 'blame' : (level ?? 'result');
}
