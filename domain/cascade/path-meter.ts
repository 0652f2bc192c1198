// The last mix measures the path here: from its call for a round, through every user, and back.
import { maxPipelineDepth, type ReplySettings } from './settings.ts';

/** What the measurements allow. */
export interface Path {
  /** The round trip while nothing large is on its way. */
  readonly roundTripMs: number;
  /** The rounds in flight that fill the path. With 1, it is too short for overlap to help. */
  readonly depth: number;
  /** The largest batch that the slowest link carries without a long queue. */
  readonly batchBytes: number;
}

interface CalledRound {
  readonly atMs: number;
  /** The larger of the batch that called for it, and the batch that was called for. */
  readonly bytes: number;
  /** Its cells, or those of the reply that called for it, are larger than the smallest. */
  readonly large: boolean;
  /** It and all the rounds in flight before it have the smallest cells. */
  readonly unloaded: boolean;
}

/** Rounds that are closer than this would queue for the mixes' processors. */
const minSpacingMs = 40;
const spacingMsPerChannel = 1 / 8;
/** The round trip is the least of this many samples, so that one late user does not count. */
const keptRoundTrips = 3;
/** Batches may lengthen the round trip by this, or by half if that is more. */
const queueMs = 250;
const firstBatchBytes = 64 * 1024;
const maxGrowth = 16;
/** One late user delays all the rounds in flight, and it takes one more than those to shrink. */
const keptAllowances = maxPipelineDepth + 1;
/** If smaller batches have not shortened the queue by then, the path itself may have changed. */
const maxQueuedRounds = 3 * maxPipelineDepth;
/** Channels that open all the time must not keep the batches small. */
const minRoundsBetweenRestarts = 8 * maxPipelineDepth;

/** Delay-based congestion control: batches grow until they start to lengthen the round trip. */
export class PathMeter {
  readonly #called = new Map<number, CalledRound>();
  #roundTrips: number[] = [];
  /** The batch sizes that the latest rounds have shown to be safe. */
  #allowances = [firstBatchBytes];
  /** What a transfer starts with. It is less than at first if that has proved too much. */
  #startBytes = firstBatchBytes;
  #queuedRounds = 0;
  /** The last round that travels with, or just behind, cells larger than the smallest. */
  #lastLoaded = -1;
  #lastArrived = 0;
  /** The first round that was called after batches last started small again. */
  #restartedAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly settings: ReplySettings) {}

  path(channels: number): Path {
    const roundTripMs = this.#roundTripMs;
    const fitting = Math.floor(roundTripMs / (minSpacingMs + channels * spacingMsPerChannel));
    return {
      roundTripMs,
      depth: Math.min(Math.max(fitting, 1), this.settings.maxDepth),
      // The smallest cells empty the queues, after which the round trip is measured afresh.
      batchBytes: this.#queuedRounds > maxQueuedRounds ? 0 : Math.max(...this.#allowances),
    };
  }

  /** A reply has left that calls for `count` rounds. `cellBytes` is its size or theirs, if more. */
  called(
    { first, count }: { first: number; count: number },
    { channels, cellBytes }: { channels: number; cellBytes: number },
    nowMs: number,
  ): void {
    const large = cellBytes > this.settings.minReplyLength;
    if (large) this.#lastLoaded = first + Math.max(count - 1, 0);
    const unloaded = this.#lastLoaded <= this.#lastArrived;
    // A mix that sends rounds before they are called must not make the table grow.
    for (let round = Math.max(first, this.#lastArrived + 1); round < first + count; round++) {
      this.#called.set(round, { atMs: nowMs, bytes: channels * cellBytes, large, unloaded });
    }
  }

  /** A new channel may be behind a slower link than any so far, so batches start small again. */
  channelsOpened(nextCall: number): void {
    if (nextCall - this.#restartedAt < minRoundsBetweenRestarts) return;
    const allowed = Math.max(...this.#allowances);
    if (allowed <= firstBatchBytes) return;
    this.#restartedAt = nextCall;
    this.#allowances = [firstBatchBytes];
  }

  arrived(round: number, nowMs: number): void {
    const called = this.#called.get(round);
    this.#called.delete(round);
    this.#lastArrived = round;
    if (!called) return;

    const tookMs = nowMs - called.atMs;
    if (called.unloaded || tookMs < this.#roundTripMs) {
      this.#roundTrips = [...this.#roundTrips, tookMs].slice(-keptRoundTrips);
    }
    if (round < this.#restartedAt) return;

    const addedMs = Math.max(tookMs - this.#roundTripMs, 1);
    const allowedMs = Math.max(queueMs, this.#roundTripMs / 2);
    // The first ratio is exact once a link is full. The second finds that point quickly.
    const toFit = (this.#roundTripMs + allowedMs) / Math.max(tookMs, 1);
    const growth = Math.min(Math.max(toFit, allowedMs / (2 * addedMs)), maxGrowth);
    const bytes = Math.max(called.bytes * growth, called.unloaded ? this.#startBytes : 0);

    const queued = addedMs > allowedMs;
    const lowersStart = queued && called.large;
    if (lowersStart || bytes > this.#startBytes)
      this.#startBytes = Math.min(bytes, firstBatchBytes);
    this.#queuedRounds = queued ? this.#queuedRounds + 1 : 0;
    this.#allowances = [...this.#allowances, bytes].slice(-keptAllowances);
  }

  get #roundTripMs(): number {
    return this.#roundTrips.length === 0 ? 0 : Math.min(...this.#roundTrips);
  }
}
