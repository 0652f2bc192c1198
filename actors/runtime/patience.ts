// Everyone reads the one log in order, so on a slow link all else waits for a large record. That is
// nobody's silence: a wait ends only once its whole length has passed with no transfer moving.

import { longestPostponementMs } from '../../bus/bus.ts';
import type { Replay } from '../../domain/deployment/replay.ts';
import { type Clock, within } from './clock.ts';
import type { Presence } from './presence.ts';
import type { Conditions } from './waiting.ts';
import type { World } from './world.ts';

/** 256 kbit/s. Another's word that it is still reading counts only while such a link would be. */
const slowestBytesPerMs = 32;
/** Less than this is within every timeout anyway. */
const notableBacklogMs = 2000;
const answerMs = 1000;

/** Waits that are put off while this actor, or one that it waits for, is receiving the log. */
export class Patience {
  #offset: number;
  /** When the slowest link would have read the log so far, and the last time that was far off. */
  #readAt = 0;
  #notablyAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly world: World,
    private readonly replay: Replay,
    private readonly presence: Presence,
    private readonly conditions: Conditions,
    private readonly stopping: AbortSignal,
  ) {
    this.#offset = replay.progress.offset;
  }

  /** Call after each new record. */
  notice(): void {
    const now = this.world.clock.now();
    const { offset } = this.replay.progress;
    const readAt = Math.max(this.#readAt, now) + (offset - this.#offset) / slowestBytesPerMs;
    this.#readAt = Math.min(readAt, now + longestPostponementMs);
    this.#offset = offset;
    if (readAt - now > notableBacklogMs) this.#notablyAt = this.#readAt;
  }

  /** The actor's clock, but with timers that are put off. `peers` are those waited for. */
  clock(peers: readonly string[] = []): Clock {
    const { clock } = this.world;
    return {
      now: () => clock.now(),
      wall: () => clock.wall(),
      after: (ms, run) => {
        let cancel = clock.after(ms, () => {
          cancel = this.postpone(ms, peers, run);
        });
        return () => cancel();
      },
    };
  }

  /** As `Actor.until`, with a time limit that is put off. */
  async until(holds: () => unknown, signal: AbortSignal, ms: number, peers?: readonly string[]) {
    try {
      return await within(this.clock(peers), ms, signal, (limit) =>
        this.conditions.until(holds, limit),
      );
    } catch {
      signal.throwIfAborted();
      return Boolean(holds());
    }
  }

  /** For a wait of `ms` that is up: calls `expire` now, or when it should. Returns a way to cancel. */
  postpone(ms: number, peers: readonly string[], expire: () => void): () => void {
    const { world, presence, stopping } = this;
    const { clock } = world;
    const lastChance = clock.now() + longestPostponementMs;
    let isCancelled = false;
    let cancelTimer = () => {};

    const decide = (peersQuietMs = Number.POSITIVE_INFINITY) => {
      const leftMs = Math.min(ms - Math.min(this.#quietMs, peersQuietMs), lastChance - clock.now());
      if (isCancelled) return;
      if (leftMs > 0 && !stopping.aborted) cancelTimer = clock.after(leftMs, check);
      else expire();
    };
    const check = () => {
      const mayBeReading = world.bus.pace && peers.length > 0 && clock.now() < this.#notablyAt + ms;
      if (!mayBeReading || this.#quietMs < ms) return decide();
      presence.ask(peers, answerMs, stopping).then(
        (heads) => decide(Math.min(...[...heads.values()].flatMap(({ quietMs }) => quietMs ?? []))),
        () => decide(),
      );
    };
    check();
    return () => {
      isCancelled = true;
      cancelTimer();
    };
  }

  get #quietMs(): number {
    return this.world.bus.pace?.quietMs ?? Number.POSITIVE_INFINITY;
  }
}
