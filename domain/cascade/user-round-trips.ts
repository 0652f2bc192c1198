import { maxHopRoundTripMs, maxPipelineDepth } from './settings.ts';

/** A late cell still shows how far away its user is, so calls are remembered past their rounds. */
const keptCalls = 2 * maxPipelineDepth;
/** The weight of a sample below the estimate. One above it is taken whole. */
const decay = 1 / 4;
/** A queue that a transfer builds on a slow link is gone within this many rounds. */
const maxOverdueRounds = 6 * maxPipelineDepth;
/** What an answer in time takes off that count. */
const forgiven = 1 / 4;

interface UserRecord {
  readonly roundTripMs: number;
  /** The latest round that it answered. */
  readonly round: number;
  readonly overdueRounds: number;
}

/** The first mix's measure of how long each user takes to answer a call. */
export class UserRoundTrips {
  readonly #calledAtMs = new Map<number, number>();
  readonly #users = new Map<string, UserRecord>();

  constructor(private readonly lateMs: number) {}

  called(round: number, nowMs: number): void {
    this.#calledAtMs.set(round, nowMs);
    this.#calledAtMs.delete(round - keptCalls);
  }

  /**
   * Only a user's first answer to a call counts. Returns false if it is too often past the bound:
   * while rounds overlap, a user can fall far behind without ever missing one.
   */
  answered(user: string, round: number, nowMs: number): boolean {
    const calledAtMs = this.#calledAtMs.get(round);
    const before = this.#users.get(user);
    if (calledAtMs === undefined || (before && round <= before.round)) return true;

    const tookMs = Math.min(nowMs - calledAtMs, maxHopRoundTripMs);
    const lastMs = before?.roundTripMs ?? tookMs;
    const roundTripMs = Math.max(tookMs, lastMs + decay * (tookMs - lastMs));

    const overdue = nowMs - calledAtMs > maxHopRoundTripMs + this.lateMs;
    const count = Math.max((before?.overdueRounds ?? 0) + (overdue ? 1 : -forgiven), 0);
    this.#users.set(user, { roundTripMs, round, overdueRounds: Math.min(count, maxOverdueRounds) });
    return count <= maxOverdueRounds;
  }

  /** When a user's cells for a round should be here. One that never answered may be far away. */
  dueAtMs(user: string, round: number): number {
    const roundTripMs = this.#users.get(user)?.roundTripMs ?? maxHopRoundTripMs;
    return (this.#calledAtMs.get(round) ?? 0) + roundTripMs;
  }
}
