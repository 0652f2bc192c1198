import { HushbusError } from '../../domain/errors.ts';
import type { Clock } from './clock.ts';

/** Lets code wait for a condition. Whoever may have changed one calls `notify`. */
export class Conditions {
  readonly #clock: Clock;
  readonly #waiters = new Set<() => void>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  notify(): void {
    for (const check of this.#waiters) check();
  }

  /** True once `holds`, or false after `ms`. Rejects when `signal` aborts or `holds` throws. */
  until(holds: () => unknown, signal: AbortSignal, ms?: number): Promise<boolean> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      if (holds()) return resolve(true);

      const end = (settle: () => void) => {
        this.#waiters.delete(check);
        signal.removeEventListener('abort', abort);
        cancel?.();
        settle();
      };
      const check = () => {
        try {
          if (holds()) end(() => resolve(true));
        } catch (error) {
          end(() => reject(error));
        }
      };
      const abort = () => end(() => reject(signal.reason));
      const cancel = ms === undefined ? ms : this.#clock.after(ms, () => end(() => resolve(false)));
      signal.addEventListener('abort', abort);
      this.#waiters.add(check);
    });
  }
}

export const maxWaiting = 1024;

/** Throws if a queue that holds `waiting` requests may take no more. */
export function requireRoom(waiting: number): void {
  if (waiting < maxWaiting) return;
  throw new HushbusError(
    `${maxWaiting} requests are already waiting. Try again later.`,
    'failed',
    'busy',
  );
}

/** Lets a fixed number of tasks run at once. The rest wait in order. */
export class Semaphore {
  #free: number;
  readonly #waiting = new Set<() => void>();

  constructor(atOnce: number) {
    this.#free = atOnce;
  }

  async take<T>(signal: AbortSignal, task: () => Promise<T>): Promise<T> {
    signal.throwIfAborted();
    if (this.#free > 0) this.#free--;
    else await this.#wait(signal);

    try {
      return await task();
    } finally {
      const [next] = this.#waiting;
      if (next) next();
      else this.#free++;
    }
  }

  #wait(signal: AbortSignal): Promise<void> {
    requireRoom(this.#waiting.size);
    return new Promise((resolve, reject) => {
      const start = () => {
        this.#waiting.delete(start);
        signal.removeEventListener('abort', abort);
        resolve();
      };
      const abort = () => {
        this.#waiting.delete(start);
        reject(signal.reason);
      };
      signal.addEventListener('abort', abort);
      this.#waiting.add(start);
    });
  }
}

/** Stops waiting for `work` when `signal` aborts. The work itself goes on. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}
