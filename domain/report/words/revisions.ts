// Words for what writers do under a prefix, and for old revisions that run out.
import { secretOf } from '../../sharing/state.ts';
import { quoted } from '../../text.ts';
import type { EventWords, OutcomeWords } from './wording.ts';

export const revisionEvents = {
  'secret.deleted': ({ secret }, state) => `deleted ${quoted(secretOf(state, secret).name)}`,
  'secret.rolled-back': ({ to }, state) => `rolled ${quoted(secretOf(state, to).name)} back`,
  'revisions.aged': () => 'told the time, for the old revisions',
} satisfies Partial<EventWords>;

export const revisionOutcomes = {
  deleted: ({ actor, name, revision }) =>
    `${actor} deleted ${quoted(name)}, whose revision ${revision} is kept for a time`,
  'rolled-back': ({ actor, name, revision }) =>
    `${actor} rolled ${quoted(name)} back to revision ${revision}`,
  'revision-ended': ({ name, revision }) =>
    `the time of revision ${revision} of ${quoted(name)} is up`,
} satisfies Partial<OutcomeWords>;
