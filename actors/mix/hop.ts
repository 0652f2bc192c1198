import { ChannelTable } from '../../domain/cascade/channel-table.ts';
import type { ReplyBatch, RequestBatch } from '../../domain/cascade/messages.ts';
import { onionBytes } from '../../domain/cascade/onion.ts';
import type { OnionKeys } from '../../domain/cascade/onion-keys.ts';
import {
  type CascadeSettings,
  maxPipelineDepth,
  minCellBytes,
  stallLimitMs,
} from '../../domain/cascade/settings.ts';
import {
  type ChannelChange,
  type Flow,
  flowOf,
  noDigest,
  paddingPercent,
  type Summary,
  type Tally,
  tallied,
} from '../../domain/cascade/summary.ts';
import { aeadTagBytes } from '../../domain/crypto/provider.ts';
import type { MessageTransport } from '../transport/cascade/message-transport.ts';
import { Timer } from '../transport/cascade/timer.ts';
import type { CascadeWorld } from '../transport/cascade/world.ts';
import { type Dial, ExitMix } from './exit.ts';

/** What the parts of one mix share. */
export interface MixContext {
  readonly world: CascadeWorld;
  readonly settings: CascadeSettings;
  readonly transport: MessageTransport;
  readonly keys: OnionKeys;
  readonly dial: Dial;
  /** The layers on a cell that reaches this mix, its own included. */
  readonly layers: number;
  /** Undefined for the last mix. */
  readonly next: string | undefined;
  summarised(summary: Summary, changes: readonly ChannelChange[]): void;
}

/** The side of a hop that faces the users: the previous mix, or the entry. */
interface Front {
  /** Wraps the replies and sends them on. Returns what went out. */
  deliver(batch: ReplyBatch): Flow;
  /** A round is complete. */
  settled?(): void;
  stalled(): void;
}

interface RoundInFlight extends ChannelChange {
  readonly summarise: boolean;
  readonly received: Flow;
  readonly sent: Flow;
}

/** One session at one mix: rounds pass in order towards the exit, and come back in that order. */
export class Hop {
  readonly table: ChannelTable;

  readonly #exit: ExitMix | undefined;
  readonly #watchdog: Timer;
  readonly #stallMs: number;
  /** Rounds whose replies are due, oldest first. */
  readonly #inFlight: RoundInFlight[] = [];
  #nextRound = 0;
  #progressAtMs: number;
  #tally: Tally | undefined;
  #tallySinceMs: number;

  constructor(
    private readonly context: MixContext,
    readonly session: number,
    private readonly front: Front,
  ) {
    const { world, settings, keys, dial, next } = context;
    this.#stallMs = stallLimitMs(settings, world.mixes.length);
    this.table = new ChannelTable(keys, world.random, this.#stallMs);
    this.#progressAtMs = this.#tallySinceMs = world.clock.now();
    this.#watchdog = new Timer(world.clock, () => this.#watch());
    this.#watchdog.ensure(this.#stallMs);
    if (next === undefined) {
      this.#exit = new ExitMix(world, settings, dial, (batch, payloadBytes) => {
        this.reply(batch, noDigest, payloadBytes);
      });
    }
  }

  /** No channel is open and no reply is due. */
  get finished(): boolean {
    return this.table.size === 0 && this.#inFlight.length === 0;
  }

  /** Takes the previous mix's batch. False if the session cannot go on after it. */
  request(sender: string, batch: RequestBatch, digest: Uint8Array): boolean {
    if (batch.round < this.#nextRound) return true;
    if (!this.#fits(batch)) return false;

    const { table } = this;
    const nowMs = this.context.world.clock.now();
    for (const id of batch.closes) table.release(id);
    for (const cell of batch.cells) table.accept(batch.round, cell, nowMs);
    for (const open of batch.opens) {
      if (table.has(open.id)) return false;
      if (!table.establish(sender, open, 0, nowMs)) table.establishFiller(open, nowMs);
    }
    this.forward(batch.cellBytes, batch.summarise, { received: flowOf(batch, digest) });
    return true;
  }

  /** Sends the next round on. The first mix gives no `received`: its batch is what it gathered. */
  forward(
    cellBytes: number,
    summarise: boolean,
    { received, establishes }: { received?: Flow; establishes?: boolean },
  ): void {
    const { transport, next, world } = this.context;
    const round = this.#nextRound++;
    const header = { session: this.session, round, summarise, cellBytes };
    const batch = this.table.flush(header, world.clock.now(), establishes);
    const sent = flowOf(batch, next === undefined ? noDigest : transport.send(next, batch));

    this.#inFlight.push({
      round,
      summarise,
      established: batch.opens.length,
      released: batch.closes.length,
      received: received ?? { ...sent, bytes: batch.cells.length * cellBytes, digest: noDigest },
      sent,
    });
    this.#exit?.receive(batch);
  }

  /** Takes the next mix's replies. False if the session cannot go on after them. */
  reply(batch: ReplyBatch, digest: Uint8Array, payloadBytes = 0): boolean {
    const oldest = this.#inFlight[0];
    if (batch.round < (oldest?.round ?? this.#nextRound)) return true;
    if (batch.round !== oldest?.round) return false;
    this.#inFlight.shift();

    const { world } = this.context;
    const tally = tallied(world.crypto, this.#tally, {
      ...oldest,
      front: { requests: oldest.received, replies: this.front.deliver(batch) },
      back: { requests: oldest.sent, replies: flowOf(batch, digest) },
      payloadBytes,
    });
    this.#progressAtMs = world.clock.now();
    this.#tally = oldest.summarise ? undefined : tally;
    if (oldest.summarise) this.#summarise(tally, oldest.sent.cells);
    this.front.settled?.();
    return true;
  }

  stop(): void {
    this.#watchdog.clear();
    this.#exit?.stop();
  }

  #summarise(tally: Tally, open: number): void {
    const { firstRound, rounds, front, back, changes } = tally;
    const durationMs = Math.round(this.#progressAtMs - this.#tallySinceMs);
    const padding = this.#exit ? { paddingPercent: paddingPercent(tally) } : {};
    const summary = { session: this.session, firstRound, rounds, durationMs, open, front, back };
    this.#tallySinceMs = this.#progressAtMs;
    this.context.summarised({ ...summary, ...padding }, changes);
  }

  #fits(batch: RequestBatch): boolean {
    const { layers, settings } = this.context;
    const { cellBytes, cells, opens, closes } = batch;
    return (
      batch.round === this.#nextRound &&
      this.#inFlight.length < maxPipelineDepth &&
      this.table.size + opens.length - closes.length <= settings.maxChannels &&
      this.table.size <= settings.maxChannels &&
      cellBytes >= minCellBytes + layers * aeadTagBytes &&
      (cells[0]?.bytes.length ?? cellBytes) === cellBytes &&
      opens.every((open) => open.bytes.length === onionBytes(layers))
    );
  }

  #watch(): void {
    const leftMs = this.#stallMs - (this.context.world.clock.now() - this.#progressAtMs);
    if (leftMs > 0) this.#watchdog.ensure(leftMs);
    else this.front.stalled();
  }
}
