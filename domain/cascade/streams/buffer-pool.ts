/** The credit that every stream starts with, and never loses. */
export const baseWindowBytes = 32 * 1024;

const maxStreams = 2048;
const maxStreamsPerChannel = 256;
const maxStreamsWhenCrowded = 8;
const maxWindowBytes = 4 * 1024 * 1024;
const openingWindowBytes = 512 * 1024;
/** Each byte that is read widens the window by this many. */
const growth = 7;
const lendableBytes = 32 * 1024 * 1024;
const sendBytes = 12 * 1024 * 1024;
const minSendBytes = 16 * 1024;
const maxSendBytes = 1536 * 1024;

/** Whether a channel with `own` streams may add one. Half of all places are for those with few. */
export function hasPlace(own: number, total: number): boolean {
  const allowed = total < maxStreams / 2 ? maxStreamsPerChannel : maxStreamsWhenCrowded;
  return own < allowed && total < maxStreams;
}

/** Shares a process's memory among its streams: a few may go fast, and many stay bounded. */
export class BufferPool {
  #streams = 0;
  #lent = 0;

  get streamCount(): number {
    return this.#streams;
  }

  /** How much a stream queues for sending before it asks its writer to wait. */
  get sendLimit(): number {
    return Math.min(Math.max(sendBytes / this.#streams, minSendBytes), maxSendBytes);
  }

  join(): void {
    this.#streams++;
  }

  leave(window: number): void {
    this.#streams--;
    this.#lent -= window - baseWindowBytes;
  }

  /**
   * What a new stream's window gains at once, which saves it round trips on a long path. It may
   * never use it, so only the first quarter of the budget is lent in this way.
   */
  lendAtOpening(): number {
    const loan = openingWindowBytes - baseWindowBytes;
    if (this.#lent + loan > lendableBytes / 4) return 0;
    this.#lent += loan;
    return loan;
  }

  /** The next window of a stream whose reader has just taken `read` bytes, of `total` so far. */
  resize(window: number, read: number, total: number): number {
    const fair = Math.min(baseWindowBytes + lendableBytes / this.#streams, maxWindowBytes);
    // The loan at opening was an advance on this growth.
    const earned = Math.min(window + growth * read, baseWindowBytes + growth * total);
    const wanted = Math.min(Math.max(earned, window), window + lendableBytes - this.#lent, fair);
    // Credit cannot be taken back, so a window shrinks only by what was read.
    const next = Math.floor(Math.max(wanted, window - read));
    this.#lent += next - window;
    return next;
  }
}
