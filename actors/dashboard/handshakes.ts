import { outcomeOf } from '../../domain/channel/named/rules.ts';
import {
  type Handshake,
  type Handshakes,
  maxRecentHandshakes,
} from '../../domain/channel/named/state.ts';
import { describeOutcome } from '../../domain/report/outcomes.ts';
import { describeStep } from '../../domain/report/words/channels.ts';
import type { HandshakeView, View } from './view.ts';

/** A cache, since a handshake stays in the state for hundreds of events after its last step. */
const views = new WeakMap<Handshake, HandshakeView>();

export function handshakesOf({ open, recent }: Handshakes): View['handshakes'] {
  const shown = [...recent, ...[...open.values()].slice(-maxRecentHandshakes)];
  return Object.fromEntries(
    shown.map((handshake) => {
      const view = views.get(handshake) ?? viewOf(handshake);
      views.set(handshake, view);
      return [handshake.id, view];
    }),
  );
}

function viewOf(handshake: Handshake): HandshakeView {
  const { id, client, server, service, steps, terms, transcript, ending } = handshake;
  const flights = steps
    .filter(({ bytes }) => bytes > 0 || ending?.kind === 'failed')
    .map((step) => ({
      fromClient: step.sender === client,
      label: describeStep(handshake, step),
      bytes: step.bytes,
    }));
  const hasFailed = ending !== undefined && ending.kind !== 'established';
  return {
    id,
    client,
    server,
    service,
    state: ending?.kind ?? 'open',
    flights: { ...flights },
    negotiated: terms ?? [],
    transcript,
    failure: hasFailed ? describeOutcome(outcomeOf(handshake, ending)) : undefined,
  };
}
