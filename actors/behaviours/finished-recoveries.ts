import type { Event } from '../../domain/deployment/rules.ts';
import { maxBatch } from '../../domain/log/ids.ts';
import { allows } from '../../domain/log/level.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';

/** How long a finished recovery waits for a new request to carry it into the log. */
const finishAfterMs = 200;

/** Tells the log which recoveries and uses are over, in as few events as it can. */
export class FinishedRecoveries implements Behaviour {
  readonly #finished: number[] = [];
  #finishedAt = 0;
  /** Those of its latest event, which may still be on its way. */
  #told: number[] = [];

  constructor(private readonly actor: Actor) {}

  /** `bad` names the clients that sent a bad answer. */
  finish(recovery: number, recovered: boolean, bad: string[]): void {
    const { actor } = this;
    if (!allows(actor.state, 'batches') || bad.length > 0) {
      actor.write({ type: 'recovery.finished', recovery, recovered, bad }).catch(() => {});
    } else if (this.#finished.push(recovery) === 1) {
      this.#finishedAt = actor.world.clock.now();
      actor.isDue(this.#finishedAt + finishAfterMs);
    }
  }

  /** Writes a request that also names those that have finished so far, and gives its position. */
  async request(eventWith: (finished: number[]) => Event, signal: AbortSignal): Promise<number> {
    const carried = this.#finished.splice(0, maxBatch);
    try {
      return (await this.actor.write(eventWith(carried), signal)).position;
    } catch (error) {
      this.#finished.push(...carried);
      this.actor.wake();
      throw error;
    }
  }

  step(): Event | undefined {
    const isDue = this.#finished.length > 0 && this.actor.isDue(this.#finishedAt + finishAfterMs);
    return isDue ? this.#tell() : undefined;
  }

  /** Stopping would abandon an event that is on its way, so this names its recoveries again. */
  lastEvent(): Event | undefined {
    const { requests } = this.actor.state.sharing;
    this.#finished.push(...this.#told.filter((id) => requests.has(id)));
    return this.#tell();
  }

  #tell(): Event | undefined {
    if (this.#finished.length === 0 || !this.actor.canSign) return undefined;
    this.#told = this.#finished.splice(0, maxBatch);
    return { type: 'recoveries.finished', recoveries: this.#told };
  }
}
