// Many private requests in one channel. Both ends move their keys on after each message, and end
// the channel at each renewal and revocation, so a later theft opens no earlier traffic.

import { setMaxListeners } from 'node:events';
import { concat } from '../../../domain/bytes.ts';
import { ByteQueue } from '../../../domain/cascade/streams/byte-queue.ts';
import type { Link } from '../../../domain/channel/named/link.ts';
import { heartbeatMs } from '../../../domain/channel/named/link.ts';
import { traitsOf } from '../../../domain/deployment/outcome-kinds.ts';
import { messageOf } from '../../../domain/errors.ts';
import type { Actor } from '../../runtime/actor.ts';
import { within } from '../../runtime/clock.ts';
import { unlessAborted } from '../../runtime/waiting.ts';
import { type AskPrivately, maxMessageBytes, type PrivateLinks } from '../private-links.ts';
import { openWithinMs } from './allowance.ts';
import type { BusChannels } from './bus-channels.ts';

/** An id and a length, of four bytes each. */
const headBytes = 8;
const maxOpenRequests = 16;
const maxSessionsPerPeer = 4;
const answerWithinMs = 60_000;
const idleMs = 600_000;
/** A peer that has restarted says nothing, so an old channel that is this quiet is replaced. */
const doubtMs = 1000;
const changed = 'shares or rights have changed';

/** Numbered messages on a link. */
class RequestSession {
  readonly ended = new AbortController();
  readonly #unread = new ByteQueue();
  #head: { id: number; length: number } | undefined;

  constructor(
    readonly link: Link,
    hear: (id: number, message: Uint8Array) => void,
  ) {
    setMaxListeners(0, this.ended.signal);
    link.onChange = () => {
      for (let data = link.read(); data; data = link.read()) this.#unread.append(data);
      this.#deliver(hear);
      if (link.exhausted) link.reset('the peer ended the session');
      if (link.error) this.ended.abort(link.error);
    };
  }

  send(id: number, message: Uint8Array): void {
    const head = Buffer.alloc(headBytes);
    head.writeUInt32BE(id);
    head.writeUInt32BE(message.length, 4);
    this.link.writeAndForget(concat([head, message]));
  }

  #deliver(hear: (id: number, message: Uint8Array) => void): void {
    while (!this.link.error && this.#unread.length >= (this.#head?.length ?? headBytes)) {
      const head = this.#head;
      if (head) {
        this.#head = undefined;
        hear(head.id, this.#unread.take(head.length));
        continue;
      }
      const bytes = this.#unread.take(headBytes);
      this.#head = { id: bytes.readUInt32BE(), length: bytes.readUInt32BE(4) };
      if (this.#head.length > maxMessageBytes) this.link.reset('a message is too long');
    }
  }
}

interface Outgoing {
  readonly session: RequestSession;
  readonly awaited: Map<number, (answer: Uint8Array) => void>;
  cancelIdle?: () => void;
}

export function sessions(actor: Actor, channels: BusChannels): PrivateLinks {
  const { world, patience } = actor;
  const { clock } = world;
  const all = new Set<RequestSession>();
  const outgoing = new Map<string, Promise<Outgoing>>();
  let lastId = 0;
  /**
   * New shares never travel under keys from before this position, even if the handshake was under way.
   * Other changes spare a handshake: they do not pause for a reader, who might never get through.
   */
  let renewedAt = 0;

  // The events that a snapshot stood in for may have held a renewal.
  actor.onSkip(() => {
    renewedAt = actor.replay.position;
    for (const { link } of [...all]) link.reset(changed);
  });
  actor.onEntry(({ outcomes, position }) => {
    const ending = outcomes.map((each) => traitsOf(each).endsChannels);
    if (ending.includes('all')) renewedAt = position;
    else if (!ending.includes('open')) return;
    for (const { link } of [...all]) link.reset(changed);
  });

  function keep(session: RequestSession): RequestSession {
    all.add(session);
    // Between requests it carries nothing, and each request first reads what has waited.
    channels.allowDeferral(session.link);
    session.ended.signal.addEventListener('abort', () => all.delete(session));
    return session;
  }

  function open(key: string, peer: string, service: string): Promise<Outgoing> {
    const forget = () => outgoing.get(key) === opening && outgoing.delete(key);
    // It outlives the request that began it, since the next one will want it.
    const opening = within(
      patience.clock([peer]),
      openWithinMs(actor),
      actor.stopping,
      async (signal) => {
        const awaited: Outgoing['awaited'] = new Map();
        for (;;) {
          const begunAt = actor.replay.position;
          const link = await channels.open(peer, nameOf(service), signal);
          if (begunAt < renewedAt) {
            link.reset(changed);
            continue;
          }
          const session = keep(new RequestSession(link, (id, answer) => awaited.get(id)?.(answer)));
          session.ended.signal.addEventListener('abort', forget);
          link.onChange();
          return { session, awaited };
        }
      },
    );
    opening.catch(forget);
    outgoing.set(key, opening);
    return opening;
  }

  async function exchange(
    current: Outgoing,
    request: Uint8Array,
    signal: AbortSignal,
  ): Promise<Uint8Array> {
    const { session, awaited } = current;
    lastId = (lastId + 1) % 2 ** 32;
    const id = lastId;
    current.cancelIdle?.();
    current.cancelIdle = clock.after(idleMs, () => session.link.reset('it was idle'));
    try {
      const answer = new Promise<Uint8Array>((resolve) => awaited.set(id, resolve));
      session.send(id, request);
      return await unlessAborted(unlessAborted(answer, session.ended.signal), signal);
    } finally {
      awaited.delete(id);
    }
  }

  const ask: AskPrivately = async (peer, service, request, signal) => {
    const key = `${peer} ${service}`;
    const known = outgoing.get(key);
    const first = await unlessAborted(known ?? open(key, peer, service), signal);
    if (!known) return exchange(first, request, signal);

    // This goes on if the request is given up, or the next one would meet the same silence.
    const heardAt = first.session.link.heard;
    const cancel = patience.clock().after(doubtMs + heartbeatMs + actor.presence.delayMs, () => {
      if (first.session.link.heard === heardAt) first.session.link.reset('the peer is silent');
    });
    try {
      const answer = await exchange(first, request, signal);
      cancel();
      return answer;
    } catch (error) {
      if (signal.aborted) throw error;
      return exchange(
        await unlessAborted(outgoing.get(key) ?? open(key, peer, service), signal),
        request,
        signal,
      );
    }
  };

  return {
    ask: (...request) => actor.withoutDeferral(() => ask(...request)),

    serve(service, answer) {
      const byPeer = new Map<string, RequestSession[]>();
      return channels.serve(nameOf(service), {
        admits: () => true,
        accept(peer, link, openedAt) {
          if (openedAt < renewedAt) return link.reset(changed);
          let open = 0;
          const session: RequestSession = new RequestSession(link, (id, request) => {
            if (++open > maxOpenRequests || link.blocked)
              return link.reset('too many requests are open');
            within(patience.clock(), answerWithinMs, session.ended.signal, (signal) =>
              actor.withoutDeferral(() => answer(peer, request, signal)),
            )
              .then(
                (reply) => session.send(id, reply),
                (error) => link.reset(messageOf(error)),
              )
              .finally(() => open--);
          });
          const own = [...(byPeer.get(peer) ?? []).filter((each) => all.has(each)), keep(session)];
          for (const old of own.slice(0, -maxSessionsPerPeer))
            old.link.reset('there are newer ones');
          byPeer.set(peer, own);
          link.onChange();
        },
      });
    },
  };
}

function nameOf(service: string): string {
  return `${service}.session`;
}
