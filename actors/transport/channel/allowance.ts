// How long it takes to reach clients in private: one estimate, for all who wait for that.

import { allows } from '../../../domain/log/level.ts';
import { workMs } from '../../../domain/sharing/rounds/work.ts';
import type { Actor } from '../../runtime/actor.ts';

/** A handshake is four events, and each is stored and read back before the next. */
const handshakeRoundTrips = 8;

/**
 * A generous allowance for handshakes with `count` clients at once. Every client reads all of
 * them, and the whole committee may share one slow machine.
 */
export function handshakesMs({ state, world }: Actor, count: number): number {
  if (count === 0) return 0;
  const delayMs = world.bus.pace?.delayMs ?? 0;
  // A live session takes one round trip, and is no work for anyone but its two ends.
  if (allows(state, 'live-sessions')) return count * 20 + 2 * delayMs;
  return count * (50 + 8 * state.sharing.seats.size) + handshakeRoundTrips * delayMs;
}

/** How long a channel may take to open, among those to every client and during a round. */
export function openWithinMs(actor: Actor): number {
  const { seats, attempt } = actor.state.sharing;
  return 5000 + handshakesMs(actor, seats.size) + (attempt ? workMs(attempt) : 0);
}
