import type { NatsConnection } from 'nats';
import { longestPostponementMs, type Pace } from './bus.ts';

const pingEveryMs = 5000;
/** A connection that brings no byte for this long, though it was pinged, is dead. */
const deadAfterMs = 15_000;
const samplesKept = 3;
/** More than any path takes, so that a slow server cannot stretch every wait. */
const longestRoundTripMs = 2000;
/** What a transfer queues ahead of a small message, at most, once its bursts fit the link. */
const queueMs = 1000;
/** A ping that takes this much longer than usual has waited behind other bytes. */
const congestedMs = 500;
/** And one that is this late, while bytes arrive, shows a link that is full. */
const saturatedMs = 2000;

/** What one connection has been carrying, so that a slow link can be told from a dead one. */
export class Traffic implements Pace {
  /** Set while one message is awaited that may take long by itself. */
  awaitsLargeMessage = false;
  #heardAt = performance.now();
  #transferAt = Number.NEGATIVE_INFINITY;
  #samples: number[] = [];
  /** When each unanswered ping was sent, oldest first. */
  readonly #pings: number[] = [];

  /** The path's round trip, without queues. */
  get roundTripMs(): number {
    return this.#samples.length > 0 ? Math.min(...this.#samples, longestRoundTripMs) : 0;
  }

  get delayMs(): number {
    return this.roundTripMs + (this.quietMs < 2 * queueMs ? queueMs : 0);
  }

  get quietMs(): number {
    return performance.now() - this.#transferAt;
  }

  /** Some bytes have arrived. */
  heard(): void {
    this.#heardAt = performance.now();
    const waitedMs = this.#heardAt - (this.#pings[0] ?? this.#heardAt);
    if (this.awaitsLargeMessage || waitedMs > this.roundTripMs + saturatedMs) this.transferred();
  }

  /** A large record or a long backlog has moved on. */
  transferred(): void {
    this.#transferAt = performance.now();
  }

  /**
   * Pings until the connection closes, and closes it if it is dead. The client's own pings would
   * give up while their answers were queued behind bytes that are still arriving.
   */
  async keepAlive(nats: NatsConnection): Promise<void> {
    // The first answer may be slow for reasons of this process, which has just started.
    for (let pings = 1; !nats.isClosed(); pings++) {
      const tookMs = await this.#ping(nats, deadAfterMs);
      if (tookMs === undefined) return nats.close();
      this.#samples = [...this.#samples, tookMs].slice(-samplesKept);
      if (pings > 1) await new Promise((resolve) => setTimeout(resolve, pingEveryMs).unref());
    }
  }

  /**
   * Calls `expire` after `ms`, unless an answer could still be on its way. A ping shows that, since
   * it queues behind the request, and its own answer behind the server's. Returns a way to cancel.
   */
  whenOverdue(nats: NatsConnection, ms: number, expire: () => void): () => void {
    const lastChance = performance.now() + longestPostponementMs;
    let isCancelled = false;
    const check = async () => {
      const tookMs = await this.#ping(nats, ms);
      if (isCancelled) return;
      const wasQueued = tookMs !== undefined && tookMs > this.roundTripMs + congestedMs;
      if (wasQueued && performance.now() < lastChance) timer.refresh();
      else expire();
    };
    const timer = setTimeout(check, ms + this.roundTripMs);
    return () => {
      isCancelled = true;
      clearTimeout(timer);
    };
  }

  /** How long the answer took. Undefined if no byte came for `silenceMs`, or the connection broke. */
  #ping(nats: NatsConnection, silenceMs: number): Promise<number | undefined> {
    const sentAt = performance.now();
    return new Promise((resolve) => {
      const end = (tookMs?: number) => {
        clearTimeout(timer);
        resolve(tookMs);
      };
      const check = () => {
        const now = performance.now();
        const leftMs = Math.max(sentAt, this.#heardAt) + silenceMs - now;
        if (leftMs <= 0 || now - sentAt > longestPostponementMs || nats.isClosed()) end();
        else timer = later(leftMs);
      };
      // Timers run before sockets are read, so a process that was busy must first read.
      const later = (ms: number) => setTimeout(() => setImmediate(check), ms).unref();
      let timer = later(silenceMs);
      this.#pings.push(sentAt);
      nats
        .flush()
        .then(
          () => end(performance.now() - sentAt),
          () => end(),
        )
        .finally(() => this.#pings.shift());
    });
  }
}
