import { randomUUID } from 'node:crypto';
import { AckPolicy, DeliverPolicy, type Msg, nanos, type Subscription } from 'nats';
import { Burst } from './burst.ts';
import type { NatsSession } from './link.ts';
import { partBytes } from './parts.ts';
import { askJetStream } from './stream.ts';
import { apiPrefix, pullSubject, streamName } from './subjects.ts';

export interface StoredMessage {
  readonly subject: string;
  readonly sequence: number;
  readonly data: Uint8Array;
  /** Nothing more was stored when the server sent this. */
  readonly last: boolean;
}

/**
 * `idle`: the server has had nothing to send for a second. `expired`: nor for much longer.
 * `lost`: the consumer is gone, silent or out of step, and must be replaced.
 */
type Arrival = StoredMessage | 'idle' | 'expired' | 'lost';

const pullMessages = 512;
const leastPullBytes = 3 * partBytes;
const pullTargetMs = 600;
/** To be behind for this long is to be working through a backlog. */
const backlogMs = 1000;
/** Subjects and framing. */
const messageOverheadBytes = 128;
const pullExpiryMs = 15_000;
const heartbeatMs = 1000;
const inactiveMs = 30_000;

/**
 * An ephemeral pull consumer. It asks for more only when its reader has taken all that came, so
 * at most one pull is held in memory, or stands on the link ahead of live messages. The client's
 * ordered consumer has no such bound.
 */
export class Consumer {
  readonly #session: NatsSession;
  readonly #inboxPrefix: string;
  readonly #arrived: Msg[] = [];
  readonly #burst = new Burst(leastPullBytes, pullTargetMs);
  /** The latest pull: when it was sent, and what it has brought by when. */
  #pulled = { at: 0, bytes: 0, lastAt: 0 };
  /** The next message is larger than a pull, so it is asked for by itself. */
  #isNextLarge = false;
  #behindSince: number | undefined;
  #name = '';
  #subscription: Subscription | undefined;
  #wake: (() => void) | undefined;
  #pulls = 0;
  #owed = 0;
  #delivered = 0;
  /** The lowest sequence number that the reader has yet to see. */
  #wanted = 0;
  /** Between accounts, an empty message ends the answer to a pull, and the rest of it is lost. */
  #isCutOff = false;

  constructor(session: NatsSession, inboxPrefix: string) {
    this.#session = session;
    this.#inboxPrefix = inboxPrefix;
  }

  async start(sequence: number): Promise<void> {
    this.#name = randomUUID();
    this.#arrived.length = 0;
    this.#owed = 0;
    this.#delivered = 0;
    this.#isCutOff = false;
    this.#subscription = this.#session.nats.subscribe(`${this.#inbox}.*`, {
      callback: (error, message) => {
        // More than was asked for is dropped, which shows as a gap.
        if (!error && this.#arrived.length < 2 * pullMessages) this.#arrived.push(message);
        this.#pulled.lastAt = performance.now();
        this.#wake?.();
      },
    });

    const config = {
      name: this.#name,
      deliver_policy: DeliverPolicy.StartSequence,
      opt_start_seq: sequence,
      ack_policy: AckPolicy.None,
      inactive_threshold: nanos(inactiveMs),
      mem_storage: true,
      num_replicas: 1,
    };
    await askJetStream(this.#session, ({ consumers }) => consumers.add(streamName, config));
  }

  /** Throws when the connection breaks or `signal` aborts. */
  async next(silenceMs: number, signal: AbortSignal): Promise<Arrival> {
    for (;;) {
      if (this.#isCutOff && !(await this.#startAgain())) return 'lost';
      if (this.#arrived.length === 0) await this.#wait(silenceMs, signal);
      signal.throwIfAborted();
      this.#session.broken.throwIfAborted();

      const message = this.#arrived.shift();
      if (!message) return 'lost';

      const arrival = this.#isStatus(message) ? this.#status(message) : this.#stored(message);
      if (arrival) return arrival;
    }
  }

  stop(): void {
    const { nats, traffic } = this.#session;
    traffic.awaitsLargeMessage = false;
    if (nats.isClosed()) return;
    this.#subscription?.unsubscribe();
    nats.publish(`${apiPrefix}.CONSUMER.DELETE.${streamName}.${this.#name}`, undefined, {
      reply: `${this.#inbox}.deleted`,
    });
  }

  get #inbox(): string {
    return `${this.#inboxPrefix}.${this.#name}`;
  }

  #startAgain(): Promise<boolean> {
    this.stop();
    return this.start(this.#wanted).then(
      () => true,
      () => false,
    );
  }

  #wait(silenceMs: number, signal: AbortSignal): Promise<void> | undefined {
    const { nats, broken, traffic } = this.#session;
    if (signal.aborted || broken.aborted) return undefined;
    if (this.#owed === 0 && !nats.isClosed()) this.#pull();

    return new Promise((resolve) => {
      const wake = () => {
        cancel();
        signal.removeEventListener('abort', wake);
        broken.removeEventListener('abort', wake);
        this.#wake = undefined;
        resolve();
      };
      const cancel = traffic.whenOverdue(nats, silenceMs, wake);
      signal.addEventListener('abort', wake);
      broken.addEventListener('abort', wake);
      this.#wake = wake;
    });
  }

  #pull(): void {
    const { nats, traffic } = this.#session;
    const { at, bytes, lastAt } = this.#pulled;
    if (bytes > 0) this.#burst.took(bytes, lastAt - at, traffic.roundTripMs);
    this.#pulled = { at: performance.now(), bytes: 0, lastAt };
    traffic.awaitsLargeMessage = this.#isNextLarge;

    const request = {
      ...(this.#isNextLarge ? { batch: 1 } : { batch: pullMessages, max_bytes: this.#burst.bytes }),
      expires: nanos(pullExpiryMs),
      idle_heartbeat: nanos(heartbeatMs),
    };
    this.#owed = request.batch;
    this.#isNextLarge = false;
    nats.publish(pullSubject(this.#name), JSON.stringify(request), {
      reply: `${this.#inbox}.${++this.#pulls}`,
    });
  }

  /** The reply subject ends in: stream sequence, consumer sequence, time, number pending. */
  #stored(message: Msg): Arrival | undefined {
    const tokens = (message.reply ?? '').split('.');
    const numbers = tokens.slice(tokens.length === 9 ? 5 : 7).map(Number);
    const [sequence, delivered, , pending] = numbers;
    if (!sequence || delivered !== ++this.#delivered) return 'lost';

    this.#owed = Math.max(0, this.#owed - 1);
    this.#measure(message, pending === 0);
    this.#isCutOff = message.data.length === 0;
    // A replica that is behind starts a consumer earlier than it was asked to.
    if (sequence < this.#wanted) return undefined;
    this.#wanted = sequence + 1;

    const last = pending === 0 && this.#arrived.every((next) => this.#isStatus(next));
    return { subject: message.subject, sequence, data: message.data, last };
  }

  #measure({ data }: Msg, isLast: boolean): void {
    const { traffic } = this.#session;
    const now = performance.now();
    this.#pulled.bytes += data.length + messageOverheadBytes;
    traffic.awaitsLargeMessage = false;
    if (now - (this.#behindSince ?? now) > backlogMs) traffic.transferred();
    this.#behindSince = isLast ? undefined : (this.#behindSince ?? now);
  }

  #isStatus(message: Msg): boolean {
    return message.subject.startsWith(this.#inbox);
  }

  #status({ subject, headers }: Msg): Arrival | undefined {
    if (subject !== `${this.#inbox}.${this.#pulls}`) return undefined;
    if (headers?.code === 100) return 'idle';

    this.#owed = 0;
    if (headers?.code === 408) return 'expired';
    const full = headers?.code === 409 && /MaxBytes|Batch Completed/i.test(headers.description);
    this.#isNextLarge = full && this.#pulled.bytes === 0;
    return full ? undefined : 'lost';
  }
}
