// The queue in which signatures wait. An actor has one too, but a wait there uses up the timeout.

import { Semaphore } from '../../../actors/runtime/waiting.ts';
import { HushbusError } from '../../../domain/errors.ts';

/** As many as an actor works on at once. */
const atOnce = 6;
/** sshd gives a whole login 120 s. This leaves time to connect, and then to sign. */
export const longestLoginWaitMs = 100_000;

export class SigningTurns {
  readonly #semaphore = new Semaphore(atOnce);

  /** Throws if the caller leaves first, which `signal` says, or if no turn comes in time. */
  async take<T>(signal: AbortSignal, task: () => Promise<T>): Promise<T> {
    const patience = new AbortController();
    const leave = () => patience.abort(signal.reason);
    const giveUp = () => {
      const waited = `a signature waited ${longestLoginWaitMs / 1000} s for its turn`;
      patience.abort(new HushbusError(`${waited}. Ask for fewer at once.`));
    };

    signal.throwIfAborted();
    signal.addEventListener('abort', leave);
    const timer = setTimeout(giveUp, longestLoginWaitMs);
    try {
      return await this.#semaphore.take(patience.signal, task);
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', leave);
    }
  }
}
