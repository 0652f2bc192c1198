import { maxHopRoundTripMs, maxPipelineDepth } from './settings.ts';

/** A late cell still shows how far away its user is, so calls are remembered past their rounds. */
const keptCalls = 2 * maxPipelineDepth;
/** The weight of a sample below the estimate. One above it is taken whole. */
const decay = 1 / 4;

/** The first mix's measure of how long each user takes to answer a call. */
export class UserRoundTrips {
  readonly #calledAtMs = new Map<number, number>();
  readonly #users = new Map<string, { roundTripMs: number; round: number }>();

  called(round: number, nowMs: number): void {
    this.#calledAtMs.set(round, nowMs);
    this.#calledAtMs.delete(round - keptCalls);
  }

  /** Only a user's first answer to a call counts. */
  answered(user: string, round: number, nowMs: number): void {
    const calledAtMs = this.#calledAtMs.get(round);
    const before = this.#users.get(user);
    if (calledAtMs === undefined || (before && round <= before.round)) return;

    const tookMs = Math.min(nowMs - calledAtMs, maxHopRoundTripMs);
    const lastMs = before?.roundTripMs ?? tookMs;
    const roundTripMs = Math.max(tookMs, lastMs + decay * (tookMs - lastMs));
    this.#users.set(user, { roundTripMs, round });
  }

  /** When a user's cells for a round should be here. One that never answered may be far away. */
  dueAtMs(user: string, round: number): number {
    const roundTripMs = this.#users.get(user)?.roundTripMs ?? maxHopRoundTripMs;
    return (this.#calledAtMs.get(round) ?? 0) + roundTripMs;
  }
}
