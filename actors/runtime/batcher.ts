import type { Clock } from './clock.ts';
import { requireRoom } from './waiting.ts';

/** After a batch of several, their callers are likely to ask again. The next waits a moment for them. */
const linger = { quietMs: 10, mostMs: 50 };

/** One caller's part of a batch. Only its first `resolve` or `reject` counts. */
export interface Ticket<Item, Result> {
  readonly item: Item;
  readonly signal: AbortSignal;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** Rejects the tickets whose callers have given up, and gives the others. */
export function stillWanted<T extends Pick<Ticket<never, never>, 'signal' | 'reject'>>(
  tickets: readonly T[],
): T[] {
  for (const { signal, reject } of tickets) if (signal.aborted) reject(signal.reason);
  return tickets.filter(({ signal }) => !signal.aborted);
}

interface Plan<Item, Result> {
  /** How many batches may run at once, and how long one must have run before the next may start. */
  lanes(): number;
  readonly staggerMs: number;
  /** Whether `item` may join these, which are not none. */
  fits(item: Item, batch: readonly Item[]): boolean;
  /** Settles each ticket. If it throws, the rest get that. `signal` aborts once no caller waits. */
  run(tickets: readonly Ticket<Item, Result>[], signal: AbortSignal): Promise<void>;
}

interface Running<Item, Result> {
  /** The tickets whose callers still wait. */
  readonly awaited: Set<Ticket<Item, Result>>;
  readonly wanted: AbortController;
  /** The signal of a caller that gave up. */
  left?: AbortSignal;
}

/** Gathers what arrives while a batch runs into the next, so that a lone request waits for nothing. */
export class Batcher<Item, Result> {
  readonly #waiting = new Set<Ticket<Item, Result>>();
  readonly #batches = new WeakMap<Ticket<Item, Result>, Running<Item, Result>>();
  #running = 0;
  #expected = { count: 0, untilMs: 0 };
  #cancelLinger = () => {};
  #cancelStagger: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly plan: Plan<Item, Result>,
  ) {}

  /** Throws unless this many can be added in this turn of the event loop. */
  requireRoomFor(count: number): void {
    requireRoom(this.#waiting.size + count - 1);
  }

  /** Items that are added in one turn of the event loop go together. */
  add(item: Item, signal: AbortSignal): Promise<Result> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      this.requireRoomFor(1);

      // The signal may live long, and its listener would keep the item and the result.
      const leave = () => this.#leave(ticket);
      const settling =
        <T>(settle: (value: T) => void) =>
        (value: T) => {
          signal.removeEventListener('abort', leave);
          settle(value);
          this.#forget(ticket);
        };
      const ticket = { item, signal, resolve: settling<Result>(resolve), reject: settling(reject) };
      signal.addEventListener('abort', leave);
      this.#waiting.add(ticket);
      this.#startSoon();
    });
  }

  #leave(ticket: Ticket<Item, Result>): void {
    this.#waiting.delete(ticket);
    const batch = this.#batches.get(ticket);
    if (batch) batch.left = ticket.signal;
    // The last to leave stay for the cause, which the batch gives as it stops.
    if (batch && [...batch.awaited].every(({ signal }) => signal.aborted)) this.#forget(ticket);
    else ticket.reject(ticket.signal.reason);
  }

  /** Stops a batch that works on only for callers that gave up. */
  #forget(ticket: Ticket<Item, Result>): void {
    const batch = this.#batches.get(ticket);
    batch?.awaited.delete(ticket);
    if (batch?.left && batch.awaited.size === 0) batch.wanted.abort(batch.left.reason);
  }

  #startSoon(): void {
    const { count, untilMs } = this.#expected;
    this.#cancelLinger();
    if (this.#waiting.size === 0) return;
    if (this.#waiting.size >= count || this.clock.now() >= untilMs)
      queueMicrotask(() => this.#start());
    else this.#cancelLinger = this.clock.after(linger.quietMs, () => this.#start());
  }

  #start(): void {
    const { plan } = this;
    if (this.#waiting.size === 0 || this.#cancelStagger || this.#running >= plan.lanes()) return;

    const batch: Ticket<Item, Result>[] = [];
    const items: Item[] = [];
    for (const ticket of this.#waiting) {
      if (items.length > 0 && !plan.fits(ticket.item, items)) continue;
      this.#waiting.delete(ticket);
      batch.push(ticket);
      items.push(ticket.item);
    }

    const running = { awaited: new Set(batch), wanted: new AbortController() };
    for (const ticket of batch) this.#batches.set(ticket, running);

    const next = () => {
      this.#cancelStagger?.();
      this.#cancelStagger = undefined;
      this.#startSoon();
    };
    this.#running++;
    this.#cancelStagger = this.clock.after(plan.staggerMs, next);
    plan
      .run(batch, running.wanted.signal)
      .catch((error: unknown) => {
        for (const ticket of batch) ticket.reject(error);
      })
      .finally(() => {
        this.#running--;
        const count = batch.length + this.#waiting.size;
        this.#expected = { count, untilMs: this.clock.now() + linger.mostMs };
        next();
      });
  }
}
