import { asBuffer, concat, utf8 } from '../../bytes.ts';
import { HushbusError, messageOf } from '../../errors.ts';
import { printable } from '../../text.ts';
import { ChannelError } from '../alerts.ts';
import { maxDataBytes } from '../record/format.ts';
import type { SecureChannel } from '../secure-channel.ts';
import { noBytes, parse, uint } from '../wire.ts';

/** Each record holds one frame, which starts with its kind. */
const frames = { data: 0, credit: 1, end: 2, endHeard: 3, reset: 4 } as const;

/** The most that may be in flight or unread, in each direction. */
const windowBytes = 2 ** 20;
/** Counted against the window for each frame, so that tiny ones cannot fill memory. */
const frameCostBytes = 256;
const maxReasonLength = 200;

export const heartbeatMs = 2000;
const maxSilentBeats = 7;

/**
 * A byte stream in a ready channel, for a carrier that has no back-pressure and may lose messages
 * silently. Credit bounds what is in flight. Whatever follows a lost record fails to decrypt, and
 * heartbeats make sure that something follows. An end is acknowledged.
 */
export class Link {
  /** Called after anything that a reader or writer may be waiting for. */
  onChange: () => void = () => {};
  error: Error | undefined;
  /** Whether the peer has had all that we wrote, and its end. */
  delivered = false;
  /** Counts the records that have come, heartbeats among them. */
  heard = 0;
  readonly #unsent: Uint8Array[] = [];
  readonly #unread: Uint8Array[] = [];
  #credit = windowBytes;
  /** How much more the peer may send, and how much we have read since we last gave credit. */
  #allowed = windowBytes;
  #owed = 0;
  #writing: 'open' | 'ending' | 'ended' = 'open';
  #heardEnd = false;
  #owesUpdate = false;
  #silentBeats = 0;

  constructor(
    private readonly channel: SecureChannel,
    private readonly carrier: Carrier,
  ) {}

  /** Whether earlier writes still wait for credit. */
  get blocked(): boolean {
    return this.#unsent.length > 0;
  }

  /** Whether the peer has ended and everything has been read. */
  get exhausted(): boolean {
    return this.#heardEnd && this.#unread.length === 0;
  }

  /** Keeps `data`, uncopied, while it is `blocked`. */
  write(data: Uint8Array): void {
    this.#act(() => {
      if (this.#writing !== 'open') throw new HushbusError('the stream was written after its end');
      for (let offset = 0; offset < data.length; offset += maxDataBytes - 1) {
        this.#unsent.push(data.subarray(offset, offset + maxDataBytes - 1));
      }
    });
  }

  /** Writes, and then moves to new keys, so that the keys held from then on cannot open it. */
  writeAndForget(data: Uint8Array): void {
    this.#owesUpdate = true;
    this.write(data);
  }

  end(): void {
    if (this.#writing === 'open') this.#act(() => (this.#writing = 'ending'));
  }

  /** What arrived before a failure can still be read. */
  read(): Uint8Array | undefined {
    const data = this.#unread.shift();
    if (data) this.#owed += data.length + frameCostBytes;
    if (this.#owed >= windowBytes / 4) this.#act(() => this.#giveCredit());
    return data;
  }

  /** Ends both directions badly, and tells the peer why. Does nothing once the link is over. */
  reset(why: string): void {
    this.#act(() => {
      this.#send(frames.reset, utf8(why.slice(0, maxReasonLength)));
      throw new HushbusError(why);
    });
  }

  hear(message: Uint8Array): void {
    this.#act(() => {
      try {
        this.channel.receive(message);
      } finally {
        for (const record of this.channel.takeData()) this.#take(record);
      }
      if (this.channel.ended && !this.#finished) throw new HushbusError('the peer broke off');
    });
    this.onChange();
  }

  /** Call every `heartbeatMs`. Silence does not count while `isExcused`. */
  beat(isExcused = false): void {
    this.#act(() => {
      if (isExcused || ++this.#silentBeats <= maxSilentBeats) return this.#giveCredit();
      const seconds = (maxSilentBeats * heartbeatMs) / 1000;
      throw new ChannelError('TRUNCATED', `nothing has come from the peer for ${seconds} s`);
    });
  }

  get #finished(): boolean {
    return this.#heardEnd && this.delivered;
  }

  /** Runs an action, sends what is then due, and lets go of the carrier if the link is over. */
  #act(action: () => void): void {
    if (this.error || this.#finished) return;
    try {
      action();
      this.#pump();
    } catch (error) {
      // Once both ends are acknowledged, nothing that follows can matter.
      if (!this.#finished) this.error = new HushbusError(messageOf(error));
    }

    const over = this.error !== undefined || this.#finished;
    const output = over ? this.channel.shutdown() : this.channel.takeOutput();
    if (output.length > 0) this.carrier.transmit(output);
    if (over) this.carrier.release();
    if (this.error) this.onChange();
  }

  #pump(): void {
    for (let next = this.#unsent[0]; next; next = this.#unsent[0]) {
      if (this.#credit < next.length + frameCostBytes) return;
      this.#credit -= next.length + frameCostBytes;
      this.#send(frames.data, next);
      this.#unsent.shift();
    }
    if (this.#owesUpdate) this.carrier.transmit(this.channel.updateKeys());
    this.#owesUpdate = false;
    if (this.#writing !== 'ending') return;
    this.#writing = 'ended';
    this.#send(frames.end);
  }

  #take(record: Uint8Array): void {
    const [kind, body] = [record[0], record.subarray(1)];
    this.#silentBeats = 0;
    this.heard++;

    if (kind === frames.data && !this.#heardEnd) {
      this.#allowed -= body.length + frameCostBytes;
      if (this.#allowed < 0) throw new HushbusError('the peer sent more than it had credit for');
      this.#unread.push(body);
    } else if (kind === frames.credit) {
      const granted = parse(body, 'credit', (reader) => reader.uint(3));
      this.#credit = Math.min(windowBytes, this.#credit + granted);
    } else if (kind === frames.end && !this.#heardEnd) {
      this.#heardEnd = true;
      if (this.channel.ready) this.#send(frames.endHeard);
    } else if (kind === frames.endHeard && this.#writing === 'ended') {
      this.delivered = true;
    } else if (kind === frames.reset) {
      const why = printable(asBuffer(body).toString().slice(0, maxReasonLength));
      throw new HushbusError(`the peer reset the channel: ${why}`);
    } else {
      throw new HushbusError('the peer sent a frame out of turn');
    }
  }

  #giveCredit(): void {
    this.#send(frames.credit, uint(3, this.#owed));
    this.#allowed += this.#owed;
    this.#owed = 0;
  }

  #send(kind: number, body: Uint8Array = noBytes): void {
    this.channel.send(concat([uint(1, kind), body]));
  }
}

interface Carrier {
  /** Must neither throw nor call back into the link. */
  transmit(bytes: Uint8Array): void;
  /** The link is over, and will transmit no more. */
  release(): void;
}
