import { type BufferPool, baseWindowBytes } from './buffer-pool.ts';
import { ByteQueue } from './byte-queue.ts';
import { frameHeaderBytes, type StreamFrame } from './frames.ts';
import { type Failure, StreamError } from './stream-error.ts';

/** What a stream needs from its multiplexer. */
export interface StreamOwner {
  readonly pool: BufferPool;
  /** Sends a frame ahead of all data. */
  signal(frame: StreamFrame): void;
  /** The stream has data or its end to send. */
  wake(): void;
  remove(stream: Stream): void;
}

/** One end of a two-way byte stream. Each way has its own credit and its own end. */
export class Stream {
  /** Called after frames were received or sent, since any getter may then have changed. */
  onChange: () => void = () => {};

  readonly #outbox = new ByteQueue();
  readonly #inbox = new ByteQueue();
  #opened = false;
  #error: StreamError | undefined;
  #sending: 'open' | 'ending' | 'ended' = 'open';
  #receiving: 'open' | 'ended' = 'open';
  #abandoned = false;
  #removed = false;
  #credit = baseWindowBytes;
  /** What the other end may still send, what is unread and `#read` add up to the window. */
  #window = baseWindowBytes;
  #read = 0;
  #totalRead = 0;

  constructor(
    readonly id: number,
    private readonly owner: StreamOwner,
  ) {
    owner.pool.join();
  }

  /** The far end has connected. */
  get opened(): boolean {
    return this.#opened;
  }

  get error(): StreamError | undefined {
    return this.#error;
  }

  /** The other end has ended, and all that it sent has been read. */
  get exhausted(): boolean {
    return this.#receiving === 'ended' && this.#inbox.length === 0;
  }

  /** Both ends have ended, so it has no more need of its channel. */
  get ended(): boolean {
    return this.#sending === 'ended' && this.#receiving === 'ended';
  }

  /** Nothing more will be sent or read. */
  get over(): boolean {
    return this.#removed;
  }

  /** A writer must wait while this is false. */
  get hasRoom(): boolean {
    return this.#outbox.length < this.owner.pool.sendLimit;
  }

  /** The bytes of frames that the stream could send now. */
  get backlog(): number {
    const data = Math.min(this.#outbox.length, this.#credit);
    const ends = this.#sending === 'ending' && data === this.#outbox.length ? 1 : 0;
    return data + (Math.min(this.#outbox.pieceCount, data) + ends) * frameHeaderBytes;
  }

  /** Tells the end that opened the stream that its destination has answered. */
  accept(): void {
    this.#opened = true;
    if (this.#removed) return;
    this.owner.signal({ kind: 'opened', stream: this.id });
    this.grantOpeningCredit();
  }

  /** Follows the frame that opens or accepts the stream. */
  grantOpeningCredit(): void {
    const count = this.owner.pool.lendAtOpening();
    this.#window += count;
    if (count > 0) this.owner.signal({ kind: 'credit', stream: this.id, count });
  }

  /** Keeps `bytes` until they are delivered: the caller must not change them. */
  write(bytes: Uint8Array): void {
    if (this.#removed || this.#sending !== 'open') return;
    this.#outbox.append(bytes);
    this.owner.wake();
  }

  end(): void {
    if (this.#removed || this.#sending !== 'open') return;
    this.#sending = 'ending';
    this.owner.wake();
  }

  /** The next bytes received. Reading is what earns the other end more credit. */
  read(): Uint8Array | undefined {
    const bytes = this.#inbox.shift();
    if (bytes) this.#grant(bytes.length);
    this.#removeIfDone();
    return bytes;
  }

  /** As closing a TCP socket: what was written is still sent, and more data earns a reset. */
  abandon(): void {
    if (this.#inbox.length > 0 && this.#receiving === 'open') this.reset('reset');
    this.#abandoned = true;
    this.#inbox.clear();
    this.end();
    this.#removeIfDone();
  }

  reset(failure: Failure): void {
    if (this.#removed) return;
    this.owner.signal({ kind: 'reset', stream: this.id, failure });
    this.#drop(new StreamError(failure));
  }

  /** Fails this end only. */
  fail(error: StreamError): void {
    // With both ways ended nothing is missing, so the reader may still have the rest.
    if (!this.#removed && !this.ended) this.#drop(error);
  }

  /** The multiplexer's side: takes a frame of at most `room` bytes, which exceeds a header. */
  nextFrame(room: number): StreamFrame | undefined {
    const limit = Math.min(room - frameHeaderBytes, this.#credit);
    const bytes = limit > 0 ? this.#outbox.shift(limit) : undefined;
    if (bytes) {
      this.#credit -= bytes.length;
      return { kind: 'data', stream: this.id, bytes };
    }
    if (this.#removed || this.#sending !== 'ending' || this.#outbox.length > 0) return undefined;

    this.#sending = 'ended';
    this.#removeIfDone();
    return { kind: 'end', stream: this.id };
  }

  /** The multiplexer's side. A frame that breaks the rules resets the stream. */
  receive(frame: StreamFrame): void {
    if (frame.kind === 'opened') this.#opened = true;
    else if (frame.kind === 'credit') this.#credit += frame.count;
    else if (frame.kind === 'reset') this.fail(new StreamError(frame.failure));
    else if (frame.kind === 'end') this.#receiving = 'ended';
    else if (frame.kind === 'data' && this.#takes(frame.bytes))
      this.#inbox.append(detached(frame.bytes));
    else this.reset('reset');
    this.#removeIfDone();
  }

  #drop(error: StreamError): void {
    this.#error = error;
    this.#outbox.clear();
    this.#inbox.clear();
    this.#remove();
    this.onChange();
  }

  #takes(bytes: Uint8Array): boolean {
    const allowed = this.#window - this.#read - this.#inbox.length;
    return this.#receiving === 'open' && !this.#abandoned && bytes.length <= allowed;
  }

  #grant(read: number): void {
    this.#read += read;
    this.#totalRead += read;
    if (this.#receiving === 'ended' || this.#read < this.#window / 8) return;
    const window = this.owner.pool.resize(this.#window, this.#read, this.#totalRead);
    const count = this.#read + window - this.#window;
    this.#window = window;
    this.#read = 0;
    if (count > 0) this.owner.signal({ kind: 'credit', stream: this.id, count });
  }

  #removeIfDone(): void {
    if (!this.#removed && this.#sending === 'ended' && this.exhausted) this.#remove();
  }

  #remove(): void {
    this.#removed = true;
    this.owner.pool.leave(this.#window);
    this.owner.remove(this);
  }
}

/** Copies a small view, which would keep its whole cell in memory, uncounted by the window. */
function detached(bytes: Uint8Array): Uint8Array {
  return bytes.length * 4 >= bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
}
