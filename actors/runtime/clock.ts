/** Actors take their time from here, so that a simulator can supply it. */
export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
  /** Returns a way to cancel. */
  after(ms: number, run: () => void): () => void;
}

const longestTimerMs = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(ms, run) {
    // A timer would make it a whole millisecond, which is a good part of a cascade's round.
    if (ms <= 0) {
      const immediate = setImmediate(run);
      return () => clearImmediate(immediate);
    }
    const timer = setTimeout(run, Math.min(ms, longestTimerMs));
    return () => clearTimeout(timer);
  },
};

/** Runs `work` with a signal that aborts when `parent` does, after `ms`, or when the work ends. */
export async function within<T>(
  clock: Clock,
  ms: number,
  parent: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  parent.throwIfAborted();
  const control = new AbortController();
  const follow = () => control.abort(parent.reason);
  parent.addEventListener('abort', follow);
  const cancel = clock.after(ms, () => control.abort(new Error(`no answer in ${ms / 1000} s`)));
  try {
    return await work(control.signal);
  } finally {
    cancel();
    parent.removeEventListener('abort', follow);
    control.abort(finished);
  }
}

const finished = new Error('no longer needed');
