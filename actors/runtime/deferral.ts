import type { Delivery } from '../../bus/bus.ts';
import type { Clock } from './clock.ts';

/** Longer than a `get` or a `put` takes, so that on one machine only their own actors need a core. */
export const longestDeferralMs = 200;
const most = { deliveries: 128, bytes: 2 ** 20 };

/**
 * Lets routine records wait a moment while the actor has no use for them, since reading several in a
 * row costs far less than reading each alone. Order is kept: any other record brings them all along.
 */
export class Deferral {
  readonly #waiting: Delivery[] = [];
  readonly #demands = new Set<object>();
  #bytes = 0;
  #isReleasing = false;
  #cancelTimer: (() => void) | undefined;

  /** `take` must not throw. */
  constructor(
    private readonly clock: Clock,
    private readonly isRoutine: (record: Uint8Array) => boolean,
    private readonly take: (delivery: Delivery) => void,
  ) {}

  add(delivery: Delivery): void {
    const mayWait = this.#mayWait(delivery);
    // Behaviours need to run only after the last of them.
    if (mayWait && this.#waiting.at(-1)?.kind === 'end') this.#waiting.pop();
    this.#waiting.push(delivery);
    if (delivery.kind === 'record') this.#bytes += delivery.record.length;

    if (!mayWait || this.#waiting.length > most.deliveries || this.#bytes > most.bytes)
      this.release();
    else this.#cancelTimer ??= this.clock.after(longestDeferralMs, () => this.release());
  }

  release(): void {
    if (this.#isReleasing) return;
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    this.#bytes = 0;

    this.#isReleasing = true;
    for (const delivery of this.#waiting.splice(0)) this.take(delivery);
    this.#isReleasing = false;
  }

  /** Lets nothing wait until the result is called. What already waits is read in a microtask. */
  suspend(): () => void {
    const demand = {};
    this.#demands.add(demand);
    // The caller may be in the middle of a step, under which the state must not change.
    if (this.#waiting.length > 0) queueMicrotask(() => this.release());
    return () => this.#demands.delete(demand);
  }

  /** Runs `work` after all that waits has been read, and lets nothing wait until it ends. */
  async suspended<T>(work: () => Promise<T>): Promise<T> {
    const resume = this.suspend();
    try {
      if (this.#waiting.length > 0) await Promise.resolve();
      return await work();
    } finally {
      resume();
    }
  }

  #mayWait(delivery: Delivery): boolean {
    if (this.#demands.size > 0) return false;
    if (delivery.kind === 'record') return this.isRoutine(delivery.record);
    return delivery.kind === 'end' && !delivery.restoring && this.#waiting.length > 0;
  }
}
