// Puts any record of the log into words.

import type { Entry } from '../deployment/entry.ts';
import { type Event, ruleFor } from '../deployment/rules.ts';
import type { State } from '../deployment/state.ts';
import { backupEvents } from './words/backups.ts';
import { cascadeEvents } from './words/cascade.ts';
import { certificateEvents } from './words/certificates.ts';
import { channelEvents } from './words/channels.ts';
import { clientEvents } from './words/clients.ts';
import { governanceEvents } from './words/governance.ts';
import { requestEvents } from './words/requests.ts';
import { revisionEvents } from './words/revisions.ts';
import { roundEvents } from './words/rounds.ts';
import { snapshotEvents } from './words/snapshots.ts';
import type { EventOfType, EventWords } from './words/wording.ts';

const words: EventWords = {
  ...requestEvents,
  ...certificateEvents,
  ...governanceEvents,
  checkpoint: () => 'signed a checkpoint',
  ...roundEvents,
  ...revisionEvents,
  ...clientEvents,
  ...backupEvents,
  ...snapshotEvents,
  ...cascadeEvents,
  ...channelEvents,
};

/** In plain words, safe to print. */
export function describeEntry({ sender, refusal, event, before }: Entry): string {
  if (refusal) {
    const what = sender === undefined ? 'a record' : `an event from ${sender}`;
    return `${what} ${refusal.late ? 'came too late' : 'was refused'}: ${refusal.reason}`;
  }
  if (!event || !before) return `${sender} signed the founding event`;

  const rule = ruleFor(event.type);
  const who = rule?.signedBy === 'operator' ? `the operator of ${sender}` : sender;
  return `${who} ${describeEvent(event.type, event, before)}`;
}

function describeEvent<T extends Event['type']>(type: T, event: EventOfType<T>, before: State) {
  return words[type](event, before);
}
