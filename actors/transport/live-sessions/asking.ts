// The reader's end of live sessions. It keeps one to each client that it has asked.

import { toHex } from '../../../domain/bytes.ts';
import { type HybridKey, hybridKey, hybridSeedBytes } from '../../../domain/crypto/hybrid.ts';
import {
  firstKeys,
  nextExchange,
  openMessage,
  type SessionKeys,
  sealMessage,
} from '../../../domain/sharing/session-keys.ts';
import type { Actor } from '../../runtime/actor.ts';
import type { Behaviour } from '../../runtime/behaviour.ts';
import {
  acceptedSchema,
  type ExchangeId,
  endedSchema,
  framed,
  sessionIdBytes,
  sessionsEndedBy,
  topics,
  unframed,
} from './messages.ts';

/** Beyond the link's delay. */
const repeatMs = 500;

interface Session {
  readonly id: string;
  readonly peer: string;
  readonly service: string;
  /** It has the first until the client has accepted it, and then the second. */
  offer?: HybridKey;
  keys?: SessionKeys;
}

interface Awaited {
  readonly answerKey: Uint8Array;
  result?: Uint8Array | 'ended';
}

export class AskingSessions implements Behaviour {
  readonly #sessions = new Map<string, Session>();
  readonly #awaited = new Map<string, Awaited>();
  readonly #stops: (() => void)[];
  #sharedOffer: HybridKey | undefined;

  constructor(private readonly actor: Actor) {
    const { live, world } = actor;
    const ids = () => [...this.#sessions.values()].map(({ id }) => id);
    this.#stops = [
      live.listen(
        topics.accepted,
        acceptedSchema,
        (from, accepted, isCurrent) => {
          if (isCurrent) this.#establish(from, accepted.session, accepted.encapsulation);
        },
        ids,
      ),
      live.listen(topics.ended, endedSchema, (from, id) => this.#settle(from, id, () => 'ended')),
      world.bus.listen(topics.answer, (from, message) => {
        const answer = unframed(message);
        if (!answer) return;
        this.#settle(from, answer, (key) => openMessage(world.crypto, key, answer.sealed));
      }),
      actor.onSkip(() => {
        for (const session of this.#sessions.values()) this.#end(session);
      }),
      actor.onEntry((entry) => {
        const ended = sessionsEndedBy(entry);
        if (!ended) return;
        for (const session of this.#sessions.values()) {
          if (ended === 'all' || session.keys) this.#end(session);
        }
      }),
    ];
  }

  /** Opens the session ahead of its first request. */
  prepare(peer: string, service: string): void {
    this.#sessionWith(peer, service);
  }

  ask(peer: string, service: string, request: Uint8Array, signal: AbortSignal) {
    return this.actor.withoutDeferral(async () => {
      for (;;) {
        const answer = await this.#askIn(this.#sessionWith(peer, service), request, signal);
        if (answer) return answer;
      }
    });
  }

  stop(): void {
    for (const stop of this.#stops) stop();
    for (const session of this.#sessions.values()) this.#end(session);
  }

  /** Undefined if the session ends first. */
  async #askIn(session: Session, request: Uint8Array, signal: AbortSignal) {
    const { bus, crypto } = this.actor.world;
    const offer = () => this.#offer(session);
    await this.#repeating(offer, () => !session.offer, signal);
    if (!session.keys) return undefined;

    const id = { session: session.id, number: session.keys.number };
    const { requestKey, answerKey, next } = nextExchange(crypto, session.keys);
    session.keys = next;
    const message = framed(id, sealMessage(crypto, requestKey, request));
    const send = () => bus.send(session.peer, topics.request(session.service), message);

    const awaited: Awaited = { answerKey };
    this.#awaited.set(nameOf(session.peer, id), awaited);
    try {
      send();
      await this.#repeating(send, () => awaited.result, signal);
    } finally {
      this.#awaited.delete(nameOf(session.peer, id));
    }
    if (awaited.result !== 'ended') return awaited.result;
    this.#end(session);
    return undefined;
  }

  async #repeating(send: () => void, isOver: () => unknown, signal: AbortSignal): Promise<void> {
    const { actor } = this;
    while (!(await actor.until(isOver, signal, repeatMs + actor.presence.delayMs))) send();
  }

  #sessionWith(peer: string, service: string): Session {
    const known = this.#sessions.get(`${peer} ${service}`);
    if (known) return known;

    const id = toHex(this.actor.world.random(sessionIdBytes));
    const session = { id, peer, service, offer: this.#newOffer() };
    this.#sessions.set(`${peer} ${service}`, session);
    this.#offer(session);
    return session;
  }

  /** Making a key is slow in a process that has just started, so sessions that open together share one. */
  #newOffer(): HybridKey {
    if (this.#sharedOffer) return this.#sharedOffer;
    const { crypto, random } = this.actor.world;
    this.#sharedOffer = hybridKey(crypto, random(hybridSeedBytes));
    queueMicrotask(() => {
      this.#sharedOffer = undefined;
    });
    return this.#sharedOffer;
  }

  #offer({ id, peer, service, offer }: Session): void {
    if (!offer) return;
    this.actor.live.send(peer, topics.opened(service), { session: id, key: offer.publicKey });
  }

  #establish(client: string, id: string, encapsulation: Uint8Array): void {
    const { state, world, name: reader } = this.actor;
    const session = [...this.#sessions.values()].find((each) => each.id === id);
    if (session?.peer !== client || state.roster.get(client)?.stopped) return;
    const secret = session.offer?.decapsulate(encapsulation);
    if (!secret) return;

    const ends = { deployment: state.deployment, reader, client, session: id };
    session.keys = firstKeys(world.crypto, secret, ends);
    session.offer = undefined;
    this.actor.notify();
  }

  #settle(from: string, id: ExchangeId, resultOf: (key: Uint8Array) => Awaited['result']): void {
    const awaited = this.#awaited.get(nameOf(from, id));
    if (!awaited) return;
    awaited.result ??= resultOf(awaited.answerKey);
    this.actor.notify();
  }

  #end(session: Session): void {
    session.offer = undefined;
    session.keys = undefined;
    const name = `${session.peer} ${session.service}`;
    if (this.#sessions.get(name) === session) this.#sessions.delete(name);
  }
}

function nameOf(peer: string, { session, number }: ExchangeId): string {
  return `${peer} ${session} ${number}`;
}
