// The client's end of live sessions.

import { setMaxListeners } from 'node:events';
import { encapsulate } from '../../../domain/crypto/hybrid.ts';
import { HushbusError, messageOf } from '../../../domain/errors.ts';
import { allows } from '../../../domain/log/level.ts';
import {
  exchangeAt,
  firstKeys,
  openMessage,
  type SessionKeys,
  sealMessage,
} from '../../../domain/sharing/session-keys.ts';
import type { Actor } from '../../runtime/actor.ts';
import { within } from '../../runtime/clock.ts';
import type { AnswerPrivately } from '../private-links.ts';
import { framed, openedSchema, sessionsEndedBy, topics, unframed } from './messages.ts';

/** For each member. The jobs of a service token share a name, and each has a session. */
const maxSessions = 256;
const maxInHand = 256;
const answerWithinMs = 60_000;
const changed = new HushbusError('shares or rights have changed');

interface Session {
  keys: SessionKeys;
  /** Kept until the first request, in case the reader has not had it. */
  encapsulation?: Uint8Array;
}

interface Peer {
  /** The one that was used longest ago comes first. */
  readonly sessions: Map<string, Session>;
  /** The requests that are being answered. */
  readonly inHand: Set<string>;
}

/** Returns a way to stop. */
export function serveSessions(actor: Actor, service: string, answer: AnswerPrivately): () => void {
  const { bus, crypto, random, logger } = actor.world;
  const peers = new Map<string, Peer>();
  let unchanged = newController();

  function accept(reader: string, id: string, key: Uint8Array): void {
    const peer = peers.get(reader) ?? { sessions: new Map<string, Session>(), inHand: new Set() };
    peers.set(reader, peer);
    if (!peer.sessions.has(id)) {
      const { encapsulation, secret } = encapsulate(crypto, random, key);
      const ends = { deployment: actor.state.deployment, reader, client: actor.name, session: id };
      keep(peer, id, { keys: firstKeys(crypto, secret, ends), encapsulation });
    }
    const encapsulation = peer.sessions.get(id)?.encapsulation;
    if (encapsulation) actor.live.send(reader, topics.accepted, { session: id, encapsulation });
  }

  function hear(reader: string, message: Uint8Array): void {
    const heard = unframed(message);
    if (!heard || !actor.state.roster.has(reader)) return;
    const { sealed, ...id } = heard;
    const name = `${id.session} ${id.number}`;
    const peer = peers.get(reader);
    if (peer && (peer.inHand.has(name) || peer.inHand.size >= maxInHand)) return;

    const sayEnded = () => actor.live.send(reader, topics.ended, id);
    const session = peer?.sessions.get(id.session);
    const exchange = session && exchangeAt(crypto, session.keys, id.number);
    const request = exchange && openMessage(crypto, exchange.requestKey, sealed);
    if (!peer || !exchange || !request) {
      sayEnded();
      return;
    }

    keep(peer, id.session, { keys: exchange.next });
    peer.inHand.add(name);
    within(actor.patience.clock(), answerWithinMs, unchanged.signal, async (signal) => {
      const reply = await answer(reader, request, signal);
      if (signal.aborted) return actor.stopping.aborted || sayEnded();
      bus.send(reader, topics.answer, framed(id, sealMessage(crypto, exchange.answerKey, reply)));
    })
      .catch((error) => logger.debug(`no answer for ${reader}: ${messageOf(error)}`))
      .finally(() => peer.inHand.delete(name));
  }

  function end(which: 'all' | 'in-use'): void {
    for (const { sessions } of peers.values()) {
      for (const [id, { encapsulation }] of sessions) {
        if (which === 'all' || !encapsulation) sessions.delete(id);
      }
    }
    unchanged.abort(changed);
    unchanged = newController();
  }

  const stops = [
    actor.live.listen(topics.opened(service), openedSchema, (from, { session, key }, isCurrent) => {
      const { state } = actor;
      if (isCurrent && allows(state, 'live-sessions') && !state.roster.get(from)?.stopped)
        accept(from, session, key);
    }),
    bus.listen(topics.request(service), hear),
    // The events that a snapshot stood in for may have held a renewal.
    actor.onSkip(() => end('all')),
    actor.onEntry((entry) => {
      const ended = sessionsEndedBy(entry);
      if (ended) end(ended);
    }),
  ];
  return () => {
    for (const stop of stops) stop();
    end('all');
  };
}

function keep({ sessions }: Peer, id: string, session: Session): void {
  sessions.delete(id);
  sessions.set(id, session);
  const [oldest] = sessions.keys();
  if (oldest && sessions.size > maxSessions) sessions.delete(oldest);
}

function newController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}
