const forgivenPerSecond = 10;
const onionCost = 0.1;
const noOnionsAbove = 32;
const floodingAbove = 64;
const banMs = 5000;
/** A user that is too far away slows everyone each time that it tries again. */
const tooSlowBanMs = 30_000;
/** A user may miss this many rounds in a short time, then one per `waitsPerForgivenMiss` waits. */
const missesAllowed = 16;
const waitsPerForgivenMiss = 10;

/** The first mix keeps a score for each user, which useless work raises and time lowers. */
export class RateLimiter {
  readonly #users = new Map<string, { score: number; atMs: number; bannedUntilMs: number }>();
  readonly #misses = new Map<string, { count: number; atMs: number }>();

  isBanned(user: string, nowMs: number): boolean {
    return nowMs < (this.#users.get(user)?.bannedUntilMs ?? 0);
  }

  /** Notes a message that was malformed, forged, repeated or late. True if that is a flood. */
  offends(user: string, nowMs: number): boolean {
    const record = this.#recordOf(user, nowMs);
    if (++record.score <= floodingAbove) return false;
    record.bannedUntilMs = nowMs + banMs;
    return true;
  }

  /**
   * Notes a round that this user missed. True if it misses too many, and is now banned. Neither an
   * occasional answer nor a fresh channel resets the count.
   */
  keptWaiting(user: string, waitedMs: number, nowMs: number): boolean {
    const forgivenMs = waitsPerForgivenMiss * waitedMs;
    const before = this.#misses.get(user) ?? { count: 0, atMs: nowMs };
    const count = Math.max(0, before.count - Math.max(0, nowMs - before.atMs) / forgivenMs) + 1;
    this.#misses.set(user, { count, atMs: nowMs });
    if (count <= missesAllowed) return false;
    this.#recordOf(user, nowMs).bannedUntilMs = nowMs + Math.max(banMs, forgivenMs);
    return true;
  }

  banAsTooSlow(user: string, nowMs: number): void {
    this.#recordOf(user, nowMs).bannedUntilMs = nowMs + tooSlowBanMs;
  }

  /** Whether to spend a decapsulation on this user. */
  affordsOnion(user: string, nowMs: number): boolean {
    const record = this.#recordOf(user, nowMs);
    if (record.score > noOnionsAbove) return false;
    record.score += onionCost;
    return true;
  }

  #recordOf(user: string, nowMs: number) {
    const record = this.#users.get(user) ?? { score: 0, atMs: nowMs, bannedUntilMs: 0 };
    const forgiven = (Math.max(0, nowMs - record.atMs) / 1000) * forgivenPerSecond;
    record.score = Math.max(0, record.score - forgiven);
    record.atMs = nowMs;
    this.#users.set(user, record);
    return record;
  }
}
