import { allows } from '../../../domain/log/level.ts';
import type { Actor } from '../../runtime/actor.ts';
import { handshakesMs } from '../../transport/channel/allowance.ts';

export const askAgainMs = 500;
/** What the first t clients have at least, before the others are asked too. */
const leastHeadStartMs = 250;
/** The request, the release's way through the log, and the answer, with some to spare. */
const answerRoundTrips = 5;

/** How long a reader expects the clients to take. It is kept from one batch to the next. */
export class AnswerTimes {
  /** How long the last batch took that needed no handshake and met no fault. */
  usualMs = 0;
  /** The epoch in which each client last answered. A channel ends with its epoch. */
  readonly #answeredIn = new Map<string, number>();

  constructor(private readonly actor: Actor) {}

  noteAnswer(client: string, epoch: number): void {
    this.#answeredIn.set(client, epoch);
  }

  /** How many of these clients must first have a channel opened. At level 1, all must. */
  handshakesFor(clients: readonly string[], epoch: number): number {
    if (!allows(this.actor.state, 'batches')) return clients.length;
    return clients.filter((client) => this.#answeredIn.get(client) !== epoch).length;
  }

  /**
   * How long the first t clients have before the others are asked too. Each further client that is
   * asked costs a release, and perhaps a handshake, which all read.
   */
  headStartMs(handshakes: number, patienceMs: number): number {
    const { actor } = this;
    const { seats, threshold } = actor.state.sharing;
    const delayMs = actor.world.bus.pace?.delayMs ?? 0;
    const releasesMs = leastHeadStartMs + threshold * seats.size + answerRoundTrips * delayMs;
    const expectedMs = Math.max(releasesMs, 2 * this.usualMs) + handshakesMs(actor, handshakes);
    return Math.min(expectedMs, patienceMs / 2);
  }
}
