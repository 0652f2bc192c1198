const forgivenPerSecond = 10;
const onionCost = 0.1;
const noOnionsAbove = 32;
const floodingAbove = 64;
const banMs = 5000;

/** The first mix's patience with each user: it wears with useless work, and recovers with time. */
export class Conduct {
  readonly #users = new Map<string, { score: number; atMs: number; bannedUntilMs: number }>();

  isBanned(user: string, nowMs: number): boolean {
    return nowMs < (this.#users.get(user)?.bannedUntilMs ?? 0);
  }

  /** Notes a message that was malformed, forged, repeated or late. True if that is a flood. */
  offends(user: string, nowMs: number): boolean {
    const standing = this.#standing(user, nowMs);
    if (++standing.score <= floodingAbove) return false;
    standing.bannedUntilMs = nowMs + banMs;
    return true;
  }

  /** Whether to spend a decapsulation on this user. */
  affordsOnion(user: string, nowMs: number): boolean {
    const standing = this.#standing(user, nowMs);
    if (standing.score > noOnionsAbove) return false;
    standing.score += onionCost;
    return true;
  }

  #standing(user: string, nowMs: number) {
    const standing = this.#users.get(user) ?? { score: 0, atMs: nowMs, bannedUntilMs: 0 };
    const forgiven = (Math.max(0, nowMs - standing.atMs) / 1000) * forgivenPerSecond;
    standing.score = Math.max(0, standing.score - forgiven);
    standing.atMs = nowMs;
    this.#users.set(user, standing);
    return standing;
  }
}
