/** An allowance that refills at a steady rate, up to a burst. */
export class TokenBucket {
  #tokens: number;
  #atMs: number;

  constructor(
    private readonly limit: { readonly burst: number; readonly perSecond: number },
    nowMs: number,
  ) {
    this.#tokens = limit.burst;
    this.#atMs = nowMs;
  }

  /** False, and nothing is taken, if there are too few. A time that goes back refills nothing. */
  take(count: number, nowMs: number): boolean {
    const { burst, perSecond } = this.limit;
    const passedMs = Math.max(0, nowMs - this.#atMs);
    this.#tokens = Math.min(burst, this.#tokens + (perSecond * passedMs) / 1000);
    this.#atMs += passedMs;
    if (this.#tokens < count) return false;
    this.#tokens -= count;
    return true;
  }

  /** For a cost that is known only afterwards. It may leave a debt. */
  spend(count: number): void {
    this.#tokens -= count;
  }
}
