// A TLS 1.3 handshake between named actors is four events: opened, answered, finished, confirmed.
// Anyone can check the hellos, the order of the flights, and that both ends signed one transcript.

import * as v from 'valibot';
import { toHex } from '../../bytes.ts';
import { required } from '../../errors.ts';
import { actorName, anyBytes, count } from '../../log/fields.ts';
import type { Outcome } from '../../log/outcome.ts';
import type { Member } from '../../log/roster.ts';
import { type EventContext, late, type Refusal, refused, rulesOver } from '../../log/rule.ts';
import { withOutcome } from '../../log/state.ts';
import { oldestIfFull, withEntry, withoutEntry } from '../../maps.ts';
import { alertCodes } from '../alerts.ts';
import { suites, type TlsRole, tls13 } from '../algorithms.ts';
import { inspectFlight } from '../inspect.ts';
import type { Ending, HandshakeFailure, HandshakeState, HandshakeStep } from './state.ts';
import { type Handshake, maxOpenHandshakes, maxRecentHandshakes } from './state.ts';

declare module '../../log/outcome.ts' {
  interface Outcomes {
    'handshake-established': EndedHandshake;
    'handshake-disputed': EndedHandshake;
    'handshake-failed': EndedHandshake & { failure: HandshakeFailure | undefined };
  }
}

/** `actor` is the end that opened it. */
export interface EndedHandshake extends Pick<Handshake, 'server' | 'service' | 'terms'> {
  actor: string;
  ends: number;
}

const rule = rulesOver<HandshakeState>();

/** Why an end gives up, besides the alerts of TLS. */
export const excuses = ['abandoned', 'no-such-service', 'busy'] as const;

export const serviceName = v.pipe(v.string(), v.regex(/^[a-z0-9][a-z0-9:._-]{0,63}$/));

const parties = ['dealer', 'client', 'mix', 'user'] as const;
const flight = v.pipe(anyBytes, v.maxLength(4096));
const transcript = v.pipe(anyBytes, v.minLength(32), v.maxLength(48));

const opened = rule(
  'handshake.opened',
  { peer: actorName, service: serviceName, flight },
  {
    from: parties,
    allowance: 'traffic',
    // The peer pays for an answer that comes too late, so the opener must have paid more.
    charge: () => ({ plusBytes: 1024 }),
    check(state, event) {
      const peer = state.roster.get(event.peer);
      if (!peer) return refused(`${event.peer} is not in the roster`);
      if (peer.role === 'dashboard') return refused('the dashboard takes no channels');
      if (peer.role === 'operator') return refused("an operator's login takes no channels");
      if (peer.stopped) return late(`${peer.name} is ${peer.stopped}`);
      const offer = inspectFlight(event.flight);
      const sound = offer.kind === 'client-hello' && offer.versions.includes(tls13.name);
      return sound ? undefined : refused('its flight is not a ClientHello of TLS 1.3');
    },
    evolve(before, { peer, service, flight }, at) {
      const client = at.sender.name;
      const oldest = oldestIfFull(
        before.handshakes.open,
        maxOpenHandshakes,
        (each) => each.client === client,
      );
      const state = oldest ? ended(before, oldest, { kind: 'failed' }) : before;

      const summary = inspectFlight(flight);
      const offer = required(summary.kind === 'client-hello' ? summary : undefined, 'the offer');
      const handshake = { id: at.position, client, server: peer, service, steps: [], offer };
      return withOpen(state, stepped(handshake, at, 'opened', flight));
    },
  },
);

const answered = rule(
  'handshake.answered',
  { handshake: count, flight },
  {
    from: parties,
    allowance: 'answer',
    check(state, event, sender) {
      const refusal = checkTurn(state, event.handshake, sender, 'server', 1);
      if (refusal || termsOf(handshakeOf(state, event), event.flight)) return refusal;
      return refused('its flight is not a ServerHello that picks encryption from the offer');
    },
    evolve(state, event, at) {
      const handshake = handshakeOf(state, event);
      const terms = termsOf(handshake, event.flight);
      return withOpen(state, stepped({ ...handshake, terms }, at, 'answered', event.flight));
    },
  },
);

/** The client's last flight, with its outcome. */
const finished = rule(
  'handshake.finished',
  { handshake: count, flight, transcript },
  {
    from: parties,
    allowance: 'traffic',
    check(state, event, sender) {
      const refusal = checkTurn(state, event.handshake, sender, 'client', 2);
      if (refusal || inspectFlight(event.flight).kind === 'protected') return refusal;
      return refused('its flight is not encrypted');
    },
    evolve(state, event, at) {
      const handshake = { ...handshakeOf(state, event), transcript: toHex(event.transcript) };
      return withOpen(state, stepped(handshake, at, 'finished', event.flight));
    },
  },
);

/** The server's outcome. Nobody else can tell which end lies, so a mismatch blames neither. */
const confirmed = rule(
  'handshake.confirmed',
  { handshake: count, transcript },
  {
    from: parties,
    allowance: 'answer',
    check: (state, event, sender) => checkTurn(state, event.handshake, sender, 'server', 3),
    evolve(state, event, at) {
      const handshake = stepped(handshakeOf(state, event), at, 'confirmed');
      const agrees = handshake.transcript === toHex(event.transcript);
      return ended(state, handshake, { kind: agrees ? 'established' : 'disputed' });
    },
  },
);

const failed = rule(
  'handshake.failed',
  { handshake: count, reason: v.picklist([...excuses, ...Object.keys(alertCodes)]) },
  {
    from: parties,
    allowance: 'answer',
    check(state, event, { name }) {
      const handshake = state.handshakes.open.get(event.handshake);
      if (!handshake) return over;
      if (name === handshake.client || name === handshake.server) return undefined;
      return refused(`${name} has no part in that handshake`);
    },
    evolve(state, event, at) {
      const handshake = stepped(handshakeOf(state, event), at, 'failed');
      const failure = { by: at.sender.name, reason: event.reason };
      return ended(state, handshake, { kind: 'failed', failure });
    },
  },
);

export const handshakeRules = [opened, answered, finished, confirmed, failed];

const over = late('that handshake is over');

function checkTurn(
  state: HandshakeState,
  id: number,
  { name, admittedAt }: Member,
  role: TlsRole,
  earlierSteps: number,
): Refusal | undefined {
  const handshake = state.handshakes.open.get(id);
  if (!handshake) return over;
  if (handshake[role] !== name) return refused(`${name} is not the ${role} of that handshake`);
  if (admittedAt > id) return late(`${name} has been replaced since`);
  return handshake.steps.length === earlierSteps ? undefined : refused('it is out of turn');
}

function termsOf({ offer }: Handshake, flight: Uint8Array): string[] | undefined {
  const answer = inspectFlight(flight);
  if (answer.kind !== 'server-hello' || answer.version !== tls13.name) return undefined;
  const { version, group } = answer;
  const suite = suites.find(({ name }) => name === answer.suite);
  if (suite?.version !== tls13 || suite.cipher === 'none' || !group) return undefined;
  const offered = offer.suites.includes(suite.name) && offer.shares.includes(group);
  return offered ? [version, suite.name, group] : undefined;
}

export function handshakeOf(state: HandshakeState, event: { handshake: number }): Handshake {
  return required(state.handshakes.open.get(event.handshake), 'the handshake');
}

function stepped(
  handshake: Handshake,
  at: EventContext,
  kind: HandshakeStep['kind'],
  flight?: Uint8Array,
): Handshake {
  const { position, time } = at;
  const step = { position, time, sender: at.sender.name, kind, bytes: flight?.length ?? 0 };
  return { ...handshake, steps: [...handshake.steps, step] };
}

function withOpen(state: HandshakeState, handshake: Handshake): HandshakeState {
  const open = withEntry(state.handshakes.open, handshake.id, handshake);
  return { ...state, handshakes: { ...state.handshakes, open } };
}

function ended(state: HandshakeState, before: Handshake, ending: Ending): HandshakeState {
  const handshake = { ...before, ending };
  const open = withoutEntry(state.handshakes.open, handshake.id);
  const recent = [...state.handshakes.recent, handshake].slice(-maxRecentHandshakes);
  return withOutcome({ ...state, handshakes: { open, recent } }, outcomeOf(handshake, ending));
}

export function outcomeOf(handshake: Handshake, ending: Ending): Outcome {
  const { id, client, server, service, terms } = handshake;
  const channel = { actor: client, server, service, terms, ends: id };
  if (ending.kind !== 'failed') return { kind: `handshake-${ending.kind}`, ...channel };
  return { kind: 'handshake-failed', ...channel, failure: ending.failure };
}
