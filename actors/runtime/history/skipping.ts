// Decides when a reader of the bus asks the clients for a snapshot: when it must, because the bus lacks
// what comes next, and when that is quicker than reading on.

import type { Delivery } from '../../../bus/bus.ts';
import { positionInMarker } from '../../../domain/snapshots/messages.ts';
import { within } from '../clock.ts';
import type { Settings } from '../settings.ts';
import type { LogCopy } from '../storage/log-copy.ts';
import type { World } from '../world.ts';
import type { CatchUp } from './catch-up.ts';

/** How long it waits for the clients when it could go on without: to save time, or to be sure. */
const shortcutMs = 3000;
const markerPatienceMs = 10_000;
/** Any member can store a marker, so after a false one an actor that is at work hears none for a while. */
const deafMs = 60_000;

/** The sequence number from which to seek a snapshot's record, if the actor has taken one. */
type Skip = Promise<number | undefined>;

export class Skipping {
  /** It has yet to consider starting from a snapshot, in place of reading what it missed. */
  #isStarting: boolean;
  /** It has asked the clients about every marker up to this sequence number. */
  #askedUpTo = 0;
  #deafUntil = 0;
  /** A marker about which the clients did not answer in time, and where the copy then ended. */
  #unanswered: { readonly claimed: number; readonly position: number } | undefined;
  #cancelRetry = () => {};

  constructor(
    private readonly world: World,
    { isOnDemand = false, keepsHistory }: Settings,
    private readonly copy: LogCopy,
    private readonly catchUp: CatchUp,
    /** Has the reader begin again, and so come to `atStart`. */
    private readonly restart: () => void,
  ) {
    this.#isStarting = copy.replay.position === 1 || (isOnDemand && !keepsHistory);
  }

  /** Before it reads anything. Undefined unless its token or an earlier marker tells of a snapshot. */
  atStart(signal: AbortSignal): Skip | undefined {
    const claimed = this.#doubtedMarker;
    if (claimed && this.world.clock.now() >= this.#deafUntil)
      return this.#askAboutMarker(claimed, true, signal);
    if (!this.#isStarting || !this.catchUp.isBehindToken) return undefined;
    return Promise.resolve(this.world.bus.connected?.(shortcutMs)).then(() => {
      this.#isStarting = false;
      return this.ask(signal, shortcutMs);
    });
  }

  /** Undefined unless this delivery calls for asking. Then the reader must wait for the result. */
  before(delivery: Delivery, isInStep: boolean, signal: AbortSignal): (() => Skip) | undefined {
    if (delivery.kind === 'cut') return () => this.catchUp.run(signal);
    if (delivery.kind === 'end') this.#isStarting = false;
    if (delivery.kind === 'rewound') [this.#askedUpTo, this.#deafUntil] = [0, 0];
    if (delivery.kind !== 'record') return undefined;

    const { replay, certified } = this.copy;
    const { snapshots, sharing } = replay.state;
    const usual = snapshots ? snapshots.every + sharing.secrets.size : Number.POSITIVE_INFINITY;
    if (this.#isStarting && delivery.backlog > usual) {
      this.#isStarting = false;
      return () => this.ask(signal, shortcutMs);
    }

    const marked = positionInMarker(delivery.record) ?? 0;
    const isDeaf = isInStep && this.world.clock.now() < this.#deafUntil;
    const isNews = !isDeaf && marked > (certified.latest?.after ?? 0);
    if (!isNews || delivery.cursor.sequence <= this.#askedUpTo) return undefined;
    return () => this.#askAboutMarker(marked, isInStep || !snapshots, signal);
  }

  /** With no patience given, it never gives up. */
  async ask(signal: AbortSignal, patienceMs = 0, claimed = 0): Skip {
    const { certified } = this.copy;
    const before = certified.latest;
    const run = (limit: AbortSignal) =>
      this.catchUp.run(limit, claimed).catch((error: unknown) => {
        if (signal.aborted || !limit.aborted) throw error;
        return 1;
      });
    const from = await (patienceMs
      ? within(this.world.clock, patienceMs, signal, run)
      : run(signal));
    return certified.latest === before ? undefined : from;
  }

  stop(): void {
    this.#cancelRetry();
  }

  /** After a true marker every record is junk to this copy, so one more event shows that it was false. */
  get #doubtedMarker(): number | undefined {
    const { claimed, position } = this.#unanswered ?? {};
    return position === this.copy.replay.position ? claimed : undefined;
  }

  async #askAboutMarker(claimed: number, mayGiveUp: boolean, signal: AbortSignal): Skip {
    const { bus, clock } = this.world;
    const last = (await bus.lastSequence?.(shortcutMs)) ?? 0;
    const askedAt = clock.now();
    const from = await this.ask(signal, mayGiveUp ? markerPatienceMs : 0, claimed);
    this.#askedUpTo = last;
    this.#unanswered = undefined;
    this.#cancelRetry();
    if (from !== undefined) return from;

    this.#deafUntil = clock.now() + deafMs;
    // An answer that was merely slow is taken for none, which costs only one more question.
    if (mayGiveUp && clock.now() - askedAt > markerPatienceMs / 2) {
      this.#unanswered = { claimed, position: this.copy.replay.position };
      this.#cancelRetry = clock.after(deafMs, () => {
        this.#deafUntil = 0;
        if (this.#doubtedMarker) this.restart();
      });
    }
    return undefined;
  }
}
