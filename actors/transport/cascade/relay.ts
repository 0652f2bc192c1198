import type { Message } from '../../../domain/cascade/messages.ts';
import { randomId } from '../../../domain/cascade/onion.ts';
import { BufferPool } from '../../../domain/cascade/streams/buffer-pool.ts';
import { frameBytes, readFrames, writeFrames } from '../../../domain/cascade/streams/frames.ts';
import { Multiplexer } from '../../../domain/cascade/streams/multiplexer.ts';
import type { Stream } from '../../../domain/cascade/streams/stream.ts';
import { StreamError } from '../../../domain/cascade/streams/stream-error.ts';
import { MessageTransport } from './message-transport.ts';
import { Timer } from './timer.ts';
import type { CascadeWorld } from './world.ts';

/** Takes a stream that has been accepted. */
export type StreamHandler = (stream: Stream) => void;

interface RelayLink {
  readonly id: number;
  readonly peer: string;
  readonly streams: Multiplexer;
  readonly flush: Timer;
  sent: number;
  received: number;
  silentBeats: number;
}

const maxLinks = 256;
const messageBytes = 256 * 1024;
const beatMs = 1000;
const maxSilentBeats = 4;

/**
 * Streams between the exit and the services of roster actors, over the bus, one to a link. They
 * are signed but not encrypted, like any connection that leaves the exit: run a channel inside.
 */
export class Relay {
  readonly #transport: MessageTransport;
  readonly #links = new Map<number, RelayLink>();
  readonly #pool = new BufferPool();
  readonly #beat: Timer;

  /** The exit offers no services, and opens streams. Other actors only offer. */
  constructor(
    private readonly world: CascadeWorld,
    private readonly services: ReadonlyMap<string, StreamHandler> = new Map(),
  ) {
    const exit = world.mixes.at(-1);
    this.#beat = new Timer(world.clock, () => this.#sendHeartbeats());
    this.#transport = new MessageTransport(world, 'relay', {
      admits: (from) =>
        from === exit || [...this.#links.values()].some(({ peer }) => peer === from),
      receive: (from, message) => message.kind === 'relay' && this.#receive(from, message),
      disconnected: () => this.#failAll(),
    });
  }

  /** Resolves once the service has accepted. Rejects with a StreamError. */
  open(destination: { actor: string; service: string }, signal: AbortSignal): Promise<Stream> {
    return new Promise((resolve, reject) => {
      const { actor } = destination;
      if (!this.world.member(actor)) throw new StreamError('host-unreachable');
      if (this.#links.size >= maxLinks) throw new StreamError('too-many-streams');

      const link = this.#add(randomId(this.world.random, this.#links), actor);
      const stream = link.streams.open(destination);
      signal.addEventListener('abort', () => stream.reset('reset'));
      stream.onChange = () => {
        if (stream.opened) resolve(stream);
        else if (stream.error) reject(stream.error);
      };
    });
  }

  stop(): void {
    this.#failAll();
    this.#beat.clear();
    this.#transport.stop();
  }

  #receive(from: string, message: Extract<Message, { kind: 'relay' }>): void {
    const opens = message.sequence === 0 && from === this.world.mixes.at(-1);
    const isNew = opens && !this.#links.has(message.link) && this.#links.size < maxLinks;
    const link = isNew ? this.#add(message.link, from) : this.#links.get(message.link);
    if (link?.peer !== from || message.sequence < link.received) return;

    link.silentBeats = 0;
    const frames = message.sequence === link.received++ ? readFrames(message.frames) : undefined;
    if (!frames || !link.streams.receive(frames)) this.#fail(link);
  }

  #add(id: number, peer: string): RelayLink {
    const flush = new Timer(this.world.clock, () => {
      while (link.streams.backlog > 0) this.#send(link);
    });
    const streams = new Multiplexer(this.#pool, {
      wake: () => flush.ensure(0),
      incoming: (stream, destination) => {
        const serve = 'service' in destination && this.services.get(destination.service);
        if (serve) {
          stream.accept();
          serve(stream);
        } else stream.reset('refused');
      },
    });
    const link = { id, peer, streams, flush, sent: 0, received: 0, silentBeats: 0 };
    this.#links.set(id, link);
    this.#beat.ensure(beatMs);
    return link;
  }

  /** With nothing waiting it sends no frames, which shows that this end is alive. */
  #send(link: RelayLink): void {
    const taken = link.streams.take(messageBytes);
    const frames = Buffer.allocUnsafe(taken.reduce((sum, frame) => sum + frameBytes(frame), 0));
    writeFrames(taken, frames);
    const sequence = link.sent++;
    this.#transport.send(link.peer, { kind: 'relay', link: link.id, sequence, frames });
  }

  #sendHeartbeats(): void {
    for (const link of this.#links.values()) {
      const over = link.streams.streamCount === 0 && link.streams.backlog === 0;
      if (over || ++link.silentBeats > maxSilentBeats) this.#fail(link);
      else this.#send(link);
    }
    if (this.#links.size > 0) this.#beat.ensure(beatMs);
  }

  #fail(link: RelayLink): void {
    this.#links.delete(link.id);
    link.streams.fail(new StreamError('host-unreachable'));
    link.flush.clear();
  }

  #failAll(): void {
    for (const link of this.#links.values()) this.#fail(link);
  }
}
