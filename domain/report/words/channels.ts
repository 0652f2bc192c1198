// The words for handshakes between named actors.

import { type EndedHandshake, type excuses, handshakeOf } from '../../channel/named/rules.ts';
import type { Handshake, HandshakeFailure, HandshakeStep } from '../../channel/named/state.ts';
import type { EventWords, OutcomeWords } from './wording.ts';

export const channelEvents = {
  'handshake.opened': ({ peer, service }) => `opened a handshake with ${peer} for ${service}`,
  'handshake.answered': (event, state) =>
    `answered the handshake of ${handshakeOf(state, event).client}`,
  'handshake.finished': (event, state) =>
    `finished its handshake with ${handshakeOf(state, event).server}`,
  'handshake.confirmed': (event, state) =>
    `confirmed the handshake of ${handshakeOf(state, event).client}`,
  'handshake.failed': ({ handshake, reason }) => `ended handshake ${handshake}: ${reason}`,
} satisfies Partial<EventWords>;

export const channelOutcomes = {
  'handshake-established': (ended) => `${describeChannel(ended)} was established`,
  'handshake-disputed': (ended) =>
    `${describeChannel(ended)} failed: the two ends signed different transcripts`,
  'handshake-failed': ({ failure, ...ended }) =>
    `${describeChannel(ended)} ${failure ? describeFailure(failure) : 'was never finished'}`,
} satisfies Partial<OutcomeWords>;

const steps: Record<HandshakeStep['kind'], string> = {
  opened: 'ClientHello',
  answered: 'ServerHello, then its key, proof and Finished, encrypted',
  finished: 'its key, proof and Finished, encrypted',
  confirmed: 'the transcript hash',
  failed: 'a failure',
};

/** What the step's event carried. */
export function describeStep({ ending }: Handshake, { kind }: HandshakeStep): string {
  const failure = kind === 'failed' && ending?.kind === 'failed' ? ending.failure : undefined;
  return failure?.reason ?? steps[kind];
}

function describeChannel({ actor, server, service, terms }: EndedHandshake): string {
  const chosen = terms ? ` (${terms.join(', ')})` : '';
  return `the channel from ${actor} to ${server} for ${service}${chosen}`;
}

const excuseWords: Readonly<Record<string, string>> = {
  abandoned: 'gave up',
  'no-such-service': 'does not offer that service to this peer',
  busy: 'has too many channels open',
} satisfies Record<(typeof excuses)[number], string>;

function describeFailure({ by, reason }: HandshakeFailure): string {
  return `failed: ${by} ${excuseWords[reason] ?? `raised the alert ${reason}`}`;
}
