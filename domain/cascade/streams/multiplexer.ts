import { type BufferPool, hasPlace } from './buffer-pool.ts';
import type { Destination } from './destination.ts';
import { frameBytes, frameHeaderBytes, type StreamFrame } from './frames.ts';
import { Stream, type StreamOwner } from './stream.ts';
import { StreamError } from './stream-error.ts';

interface MultiplexerEvents {
  /** There is something new to send. */
  wake(): void;
  /** The other end opened a stream. Without this, it may open none. */
  incoming?(stream: Stream, destination: Destination): void;
}

/** A peer that provokes this many frames and collects none is not following the protocol. */
const maxSignals = 65_536;

/** Many streams over one reliable, ordered sequence of frames. One end opens them all. */
export class Multiplexer {
  readonly #events: MultiplexerEvents;
  readonly #owner: StreamOwner;
  /** In the order of their next turns. */
  readonly #streams = new Map<number, Stream>();
  /** Frames that go before any stream's new data. */
  #signals: StreamFrame[] = [];
  #lastId = 0;

  constructor(pool: BufferPool, events: MultiplexerEvents) {
    this.#events = events;
    this.#owner = {
      pool,
      wake: () => events.wake(),
      remove: (stream) => this.#streams.delete(stream.id),
      signal: (frame) => {
        this.#signals.push(frame);
        events.wake();
      },
    };
  }

  get streamCount(): number {
    return this.#streams.size;
  }

  /** Every stream has ended both ways, although some may still have bytes for their readers. */
  get ended(): boolean {
    return [...this.#streams.values()].every((stream) => stream.ended);
  }

  /** The bytes of frames that could be sent now. */
  get backlog(): number {
    let bytes = 0;
    for (const frame of this.#signals) bytes += frameBytes(frame);
    for (const stream of this.#streams.values()) bytes += stream.backlog;
    return bytes;
  }

  /** The stream has already failed if there are too many. */
  open(destination: Destination): Stream {
    const full = this.#full;
    const stream = this.#add(this.#lastId + 1);
    if (full) stream.fail(new StreamError('too-many-streams'));
    else {
      this.#owner.signal({ kind: 'open', stream: stream.id, destination });
      stream.grantOpeningCredit();
    }
    return stream;
  }

  /** False if the other end broke the protocol, after which the caller must `fail`. */
  receive(frames: readonly StreamFrame[]): boolean {
    const touched = new Set<Stream>();
    for (const frame of frames) {
      if (this.#signals.length > maxSignals) return false;
      if (frame.kind === 'open') {
        if (!this.#events.incoming || frame.stream <= this.#lastId) return false;
        this.#admit(frame.stream, frame.destination);
      } else {
        const stream = this.#streams.get(frame.stream);
        stream?.receive(frame);
        if (stream) touched.add(stream);
      }
    }
    for (const stream of touched) stream.onChange();
    return true;
  }

  /** Takes frames of at most `room` bytes in all. Streams take turns. */
  take(room: number): StreamFrame[] {
    const frames = this.#takeSignals(room);
    if (this.#signals.length > 0) return frames;

    let left = frames.reduce((rest, frame) => rest - frameBytes(frame), room);
    const served: Stream[] = [];
    // Small backlogs go first, so that a download does not delay a keystroke beside it.
    const waiting = [...this.#streams.values()].filter((stream) => stream.backlog > 0);
    const isSmall = (stream: Stream) => Number(stream.backlog * 2 * waiting.length <= room);
    for (const stream of waiting.sort((a, b) => isSmall(b) - isSmall(a))) {
      if (left <= frameHeaderBytes) break;
      served.push(stream);
      while (left > frameHeaderBytes) {
        const frame = stream.nextFrame(left);
        if (!frame) break;
        frames.push(frame);
        left -= frameBytes(frame);
      }
      if (this.#streams.delete(stream.id)) this.#streams.set(stream.id, stream);
    }

    for (const stream of served) stream.onChange();
    return frames;
  }

  /** Frames that were taken but lost, to go again before anything else. */
  putBack(frames: readonly StreamFrame[]): void {
    this.#signals = [...frames, ...this.#signals];
  }

  fail(error: StreamError): void {
    for (const stream of [...this.#streams.values()]) stream.fail(error);
    this.#signals = [];
  }

  get #full(): boolean {
    return !hasPlace(this.#streams.size, this.#owner.pool.streamCount);
  }

  #admit(id: number, destination: Destination): void {
    const full = this.#full;
    const stream = this.#add(id);
    if (full) stream.reset('too-many-streams');
    else this.#events.incoming?.(stream, destination);
  }

  #add(id: number): Stream {
    const stream = new Stream(id, this.#owner);
    this.#lastId = id;
    this.#streams.set(id, stream);
    return stream;
  }

  #takeSignals(room: number): StreamFrame[] {
    let left = room;
    let count = 0;
    for (const frame of this.#signals) {
      if (frameBytes(frame) > left) break;
      left -= frameBytes(frame);
      count++;
    }
    const frames = this.#signals.splice(0, count);

    const next = this.#signals[0];
    if (next?.kind === 'data' && left > frameHeaderBytes) {
      frames.push({ ...next, bytes: next.bytes.subarray(0, left - frameHeaderBytes) });
      this.#signals[0] = { ...next, bytes: next.bytes.subarray(left - frameHeaderBytes) };
    }
    return frames;
  }
}
