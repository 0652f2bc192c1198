// The words for what clients say about themselves and their shares.

import { positionOf } from '../../log/ids.ts';
import { fingerprintText } from '../../sharing/piece.ts';
import type { OldShares } from '../../sharing/state.ts';
import { counted, quoted } from '../../text.ts';
import type { EventWords, OutcomeWords } from './wording.ts';

export const clientEvents = {
  'client.reported': ({ lacks }) =>
    lacks.length > 0 ? `lacks ${counted(lacks.length, 'share')}` : 'found its shares valid',
  'client.left': () => 'shut down',
  'verify.requested': () => 'asked every client to check its shares',
  'drill.requested': ({ client }) => `asked ${client} to damage its shares`,
  'shares.erased': () => 'attested that it erased old shares',
  'client.alarmed': () => 'raised an alarm',
  'piece.made': ({ name }) => `reported that a rescue piece of ${quoted(name)} was made`,
} satisfies Partial<EventWords>;

export const clientOutcomes = {
  damaged: ({ actor, shares, corrupt }) =>
    `${actor} found ${counted(shares, 'share')} ${corrupt ? 'damaged' : 'missing'}`,
  drill: ({ actor, client }) => `${actor} began a drill on ${client}`,
  erased: ({ what }) =>
    `enough clients have erased ${describeOldShares(what)} that the rest are of no use`,
  alarm: ({ actor, sequence }) =>
    `${actor} did not write number ${sequence} of its chain: someone else has a copy of its folder`,
  piece: ({ actor, name, secret, fingerprint, madeAt }) =>
    `the share of ${quoted(name)} (dealt at event ${positionOf(secret)}) that ${actor} holds was sealed to the rescue key ${fingerprintText(fingerprint)} at ${new Date(madeAt).toISOString()}`,
} satisfies Partial<OutcomeWords>;

export function describeOldShares(what: OldShares): string {
  if (what.kind === 'round') return `the shares of round ${what.epoch}`;
  const others = what.others ? ` and ${counted(what.others, 'other')}` : '';
  return `their shares of ${what.change === 'replace' ? 'the old ' : ''}${quoted(what.name)}${others}`;
}
