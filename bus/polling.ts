// Waiting for what gives no notice when it changes, such as a file, a port or another process. An
// actor waits for its own state with `Actor.until` instead, on a clock that a simulator can supply.
import { setTimeout as sleep } from 'node:timers/promises';

export interface Schedule {
  /** By `performance.now`. It may be Infinity only where `signal` ends the wait. */
  readonly deadline: number;
  /** The pause after each look or attempt. */
  readonly everyMs: number;
  /** Ends the wait at the next pause, or during one, by throwing its reason. */
  readonly signal?: AbortSignal | undefined;
}

export function deadlineIn(ms: number): number {
  return performance.now() + ms;
}

/** True once `holds`, or false at the deadline. It does not look once the deadline has passed. */
export async function pollUntil(schedule: Schedule, holds: () => unknown): Promise<boolean> {
  while (performance.now() < schedule.deadline) {
    if (await holds()) return true;
    await pause(schedule);
  }
  return false;
}

/**
 * The result of the first attempt that succeeds. It makes at least one. It throws a failure that
 * is not `worthRepeating`, and any failure once the deadline has passed.
 */
export async function retry<T>(
  schedule: Schedule,
  attempt: () => T | Promise<T>,
  worthRepeating: (error: unknown) => boolean | Promise<boolean> = () => true,
): Promise<T> {
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (performance.now() >= schedule.deadline || !(await worthRepeating(error))) throw error;
    }
    await pause(schedule);
  }
}

async function pause({ everyMs, signal }: Schedule): Promise<void> {
  await sleep(everyMs, undefined, { signal }).catch(() => signal?.throwIfAborted());
}
