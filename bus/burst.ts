const mostBytes = 4 * 2 ** 20;
const growth = 4;

/**
 * How many bytes to put on a link at once. Whatever else must pass waits behind them, so a burst
 * is sized to take about `targetMs`, or long enough that a far link is not mostly idle.
 */
export class Burst {
  #bytes: number;

  constructor(
    private readonly leastBytes: number,
    private readonly targetMs: number,
  ) {
    this.#bytes = leastBytes;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** A burst of `bytes` took `ms`, one round trip included. */
  took(bytes: number, ms: number, roundTripMs: number): void {
    const bytesPerMs = bytes / Math.max(1, ms - roundTripMs);
    const fitting = bytesPerMs * Math.max(this.targetMs, 2 * roundTripMs);
    // The time of a few bytes is mostly noise, and says nothing of how many more would fit.
    const tried = Math.max(this.#bytes, growth * Math.min(bytes, this.#bytes));
    const allowed = Math.min(fitting, tried, mostBytes);
    this.#bytes = Math.round(Math.max(this.leastBytes, allowed));
  }
}
