// What `status` and the dashboard say first: the cause, ahead of whatever follows from it.

import type { Condition } from '../sharing/condition.ts';
import { describeSafety } from './safety.ts';

/** What is wrong, in whole sentences. Each list has the most telling first. */
export interface Findings {
  /** Why the observer can see nothing of the present, if it cannot. */
  readonly cutOff?: string | undefined;
  /** Thefts and forks, as clauses. */
  readonly alarms: readonly string[];
  /** Troubles of the servers, the observer or a client, which may be why clients are not valid. */
  readonly causes: readonly string[];
  readonly troubles: readonly string[];
}

export interface Headline {
  readonly text: string;
  /** `quiet`: nothing is known. */
  readonly tone: 'good' | 'warn' | 'bad' | 'quiet';
  /** How safe the secrets are. This is the headline, unless something else comes first. */
  readonly safety: string;
}

export function headlineOf(
  threshold: number,
  conditions: readonly Condition[],
  { cutOff, alarms, causes, troubles }: Findings,
): Headline {
  const safety = cutOff
    ? 'How the clients stand cannot be seen from here.'
    : describeSafety(threshold, conditions);
  const valid = conditions.filter((condition) => condition === 'valid').length;
  const tone = valid < threshold ? 'bad' : 'warn';

  // An alarm stands whether or not the bus can be reached, and a thief may be why it cannot.
  if (alarms[0]) return { text: `ALARM: ${alarms[0]}`, tone: 'bad', safety };
  if (cutOff) return { text: cutOff, tone: 'quiet', safety };
  if (causes[0]) return { text: causes[0], tone, safety };
  if (valid < conditions.length) return { text: safety, tone, safety };
  if (troubles[0]) return { text: troubles[0], tone, safety };
  return { text: safety, tone: 'good', safety };
}

/** `position` is that of the event which raised the alarm. */
export function describeTheft(theft: { name: string; position: number; isStopped: boolean }) {
  const { name, position, isStopped } = theft;
  const remedy = isStopped ? `admit ${name}` : `freeze ${name}\`, then \`hushbus admit ${name}`;
  return `someone else has a copy of the folder of ${name}, or it was restored from a backup (event ${position}). Run \`hushbus ${remedy}\`.`;
}
