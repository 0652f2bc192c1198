// The exit is the last mix's side towards the destinations.
import type { Duplex } from 'node:stream';
import type { ReplyBatch, RequestBatch } from '../../domain/cascade/messages.ts';
import { PathMeter } from '../../domain/cascade/path-meter.ts';
import { decideReply } from '../../domain/cascade/reply-decision.ts';
import { type CascadeSettings, stallLimitMs } from '../../domain/cascade/settings.ts';
import { BufferPool, hasPlace } from '../../domain/cascade/streams/buffer-pool.ts';
import type { Destination } from '../../domain/cascade/streams/destination.ts';
import { Endpoint } from '../../domain/cascade/streams/endpoint.ts';
import { Multiplexer } from '../../domain/cascade/streams/multiplexer.ts';
import type { Stream } from '../../domain/cascade/streams/stream.ts';
import { StreamError } from '../../domain/cascade/streams/stream-error.ts';
import { spliceStream } from '../transport/cascade/splice.ts';
import { Timer } from '../transport/cascade/timer.ts';
import type { CascadeWorld } from '../transport/cascade/world.ts';

/** The exit's way out. The socket allows half-open connections. Rejects with a StreamError. */
export type Dial = (destination: Destination, signal: AbortSignal) => Promise<Duplex>;

interface ExitChannel {
  readonly id: number;
  readonly cohort: Set<ExitChannel>;
  /** Absent once the channel has expired or broken the protocol. */
  endpoint: Endpoint | undefined;
  requestBacklog: number;
  /** What its latest cell carried, if that was more than the smallest cell holds. */
  uploadedBytes: number;
  heardAtMs: number;
  /** A look-up cannot be cancelled, so a dial counts until it returns, wanted or not. */
  dials: number;
}

interface Round {
  readonly session: number;
  readonly round: number;
  readonly channels: readonly ExitChannel[];
  readonly payloadBytes: number;
}

/** The far end of every channel of one session: it connects streams, and decides the replies. */
export class ExitMix {
  readonly #pool = new BufferPool();
  readonly #channels = new Map<number, ExitChannel>();
  /** Rounds that await their reply, oldest first. */
  readonly #rounds: Round[] = [];
  readonly #check: Timer;
  readonly #timeout: Timer;
  readonly #meter: PathMeter;
  #nextCall = 1;
  #calledAtMs = 0;
  #dials = 0;
  #waitingSinceMs: number;
  #trafficAtMs: number;
  #scratch = Buffer.alloc(0);

  /** The cells given to `reply` are good only until it returns. */
  constructor(
    private readonly world: CascadeWorld,
    private readonly settings: CascadeSettings,
    private readonly dial: Dial,
    private readonly reply: (batch: ReplyBatch, payloadBytes: number) => void,
  ) {
    this.#meter = new PathMeter(settings);
    this.#check = new Timer(world.clock, () => this.#decide());
    this.#timeout = new Timer(world.clock, () => this.#decide());
    this.#waitingSinceMs = this.#trafficAtMs = world.clock.now();
  }

  /** Takes a batch from which every layer has been removed. */
  receive(batch: RequestBatch): void {
    const nowMs = this.world.clock.now();
    this.#meter.arrived(batch.round, nowMs);
    if (batch.opens.length > 0) this.#meter.channelsOpened(this.#nextCall);
    for (const id of batch.closes) {
      const channel = this.#channels.get(id);
      if (channel) this.#expire(channel);
      this.#channels.delete(id);
    }
    const cohort = new Set<ExitChannel>();
    for (const { id } of batch.opens) this.#add(id, cohort, nowMs);

    let payloadBytes = 0;
    for (const { id, bytes } of [...batch.opens, ...batch.cells]) {
      const channel = this.#channels.get(id);
      if (channel) payloadBytes += this.#receiveCell(channel, batch.round, bytes, nowMs);
    }

    const { replyTimeoutMs, idleTimeoutMs } = this.settings;
    const isNews = payloadBytes > 0 || batch.opens.length > 0;
    if (isNews) this.#trafficAtMs = nowMs;
    const overlaps = this.#meter.path(this.#channels.size).depth > 1;
    const restarts = this.#rounds.length === 0 || (overlaps && isNews);
    // At a fixed rate the timeout runs from reply to reply, whenever the batch came.
    if (restarts && replyTimeoutMs < idleTimeoutMs) this.#waitingSinceMs = nowMs;
    const { session, round } = batch;
    this.#rounds.push({ session, round, channels: [...this.#channels.values()], payloadBytes });
    this.#wake();
  }

  /** Resets every connection. */
  stop(): void {
    this.#rounds.length = 0;
    this.#check.clear();
    this.#timeout.clear();
    for (const channel of this.#channels.values()) this.#expire(channel);
  }

  #add(id: number, cohort: Set<ExitChannel>, nowMs: number): void {
    const streams = new Multiplexer(this.#pool, {
      wake: () => this.#wake(),
      incoming: (stream, destination) => this.#connect(channel, stream, destination),
    });
    const endpoint = new Endpoint(streams);
    const channel: ExitChannel = {
      id,
      cohort,
      endpoint,
      requestBacklog: 0,
      uploadedBytes: 0,
      heardAtMs: nowMs,
      dials: 0,
    };
    cohort.add(channel);
    this.#channels.set(id, channel);
  }

  /** Returns the bytes that were not padding. */
  #receiveCell(channel: ExitChannel, round: number, cell: Uint8Array, nowMs: number): number {
    const report = channel.endpoint?.receive(round, cell) ?? 'filler';
    if (typeof report === 'string') {
      const limitMs = stallLimitMs(this.settings, this.world.mixes.length);
      const inactive = nowMs - channel.heardAtMs > limitMs;
      if (inactive || report === 'broken') this.#expire(channel);
      return 0;
    }
    channel.heardAtMs = nowMs;
    const { backlog, payloadBytes } = report;
    channel.requestBacklog = backlog;
    channel.uploadedBytes = payloadBytes > this.settings.minReplyLength ? payloadBytes : 0;
    return payloadBytes;
  }

  #expire(channel: ExitChannel): void {
    channel.endpoint?.streams.fail(new StreamError('cascade'));
    channel.endpoint = undefined;
    channel.requestBacklog = channel.uploadedBytes = 0;
    channel.cohort.delete(channel);
  }

  #connect(channel: ExitChannel, stream: Stream, destination: Destination): void {
    if (!hasPlace(channel.dials, this.#dials)) {
      stream.reset('too-many-streams');
      return;
    }
    channel.dials++;
    this.#dials++;

    const unwanted = new AbortController();
    const { connectTimeoutMs } = this.settings;
    const cancelTimeout = this.world.clock.after(connectTimeoutMs, () => stream.reset('timeout'));
    stream.onChange = () => stream.error && unwanted.abort();

    this.dial(destination, unwanted.signal)
      .then((socket) => {
        stream.accept();
        spliceStream(stream, socket);
      })
      .catch((error) => stream.reset(error instanceof StreamError ? error.failure : 'reset'))
      .finally(() => {
        cancelTimeout();
        channel.dials--;
        this.#dials--;
      });
  }

  #wake(): void {
    if (this.#rounds.length > 0) this.#check.ensure(this.settings.checkIntervalMs);
  }

  #decide(): void {
    const oldest = this.#rounds[0];
    if (!oldest) return;
    const nowMs = this.world.clock.now();
    const channels = oldest.channels.length;
    const path = this.#meter.path(channels);
    const replyBacklogs = oldest.channels.map((channel) => channel.endpoint?.backlog ?? 0);
    // An upload that waits for credit reports no backlog, but has one when a far call reaches it.
    const requestBacklogs = oldest.channels.map(({ requestBacklog, uploadedBytes }) =>
      Math.max(requestBacklog, path.depth > 1 ? uploadedBytes : 0),
    );
    if ([...replyBacklogs, ...requestBacklogs].some(Boolean)) this.#trafficAtMs = nowMs;

    const waitedMs = nowMs - this.#waitingSinceMs;
    const quietMs = nowMs - this.#trafficAtMs;
    const sinceCallMs = nowMs - this.#calledAtMs;
    const traffic = { replyBacklogs, requestBacklogs, waitedMs, quietMs, sinceCallMs, path };
    const decision = decideReply(traffic, this.settings);
    if (decision.kind === 'wait') {
      this.#timeout.reset(decision.atMostMs);
      return;
    }

    this.#timeout.clear();
    this.#rounds.shift();
    const first = this.#nextCall;
    this.#nextCall = Math.max(first, oldest.round + 1 + decision.depth);
    const call = { first, count: this.#nextCall - first, cellBytes: decision.requestBytes };
    // A reply that calls for nothing gives users no turn, so the next need not wait for its own.
    if (call.count > 0) this.#calledAtMs = nowMs;
    if (call.count > 0 || path.depth === 1) this.#waitingSinceMs = nowMs;
    const cellBytes = Math.max(decision.replyBytes, decision.requestBytes);
    this.#meter.called(call, { channels, cellBytes }, nowMs);
    this.#send(oldest, call, decision.replyBytes);
    this.#wake();
  }

  #send(answered: Round, call: ReplyBatch['call'], size: number): void {
    const { session, round, channels } = answered;
    const total = size * channels.length;
    if (this.#scratch.length < total) this.#scratch = Buffer.allocUnsafe(total);
    const busy = channels.filter((channel) => channel.endpoint?.idle === false);
    const busyCohorts = new Set(busy.map((channel) => channel.cohort));

    let { payloadBytes } = answered;
    const cells = channels.map(({ id, endpoint, cohort }, index) => {
      if (!endpoint) return { id, bytes: this.world.random(size) };
      const bytes = this.#scratch.subarray(index * size, (index + 1) * size);
      payloadBytes += endpoint.fill(round, bytes, { cohortBusy: busyCohorts.has(cohort) });
      return { id, bytes };
    });
    this.reply({ kind: 'reply-batch', session, round, call, cells }, payloadBytes);
  }
}
