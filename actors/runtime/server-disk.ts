import type { Replay } from '../../domain/deployment/replay.ts';
import type { Presence } from './presence.ts';
import { isFull } from './storage/disk-space.ts';
import type { Conditions } from './waiting.ts';

const answerMs = 500;
const askEveryMs = 2000;

/**
 * A NATS server whose disk is full only falls silent, or says that it has no JetStream. It still
 * passes messages on, so while the bus fails, an actor asks the members that can see that disk.
 */
export class ServerDisk {
  isFull = false;

  constructor(
    private readonly replay: Replay,
    private readonly presence: Presence,
    private readonly conditions: Conditions,
  ) {}

  /** Rejects when `signal` aborts. */
  async watch(busFails: () => unknown, signal: AbortSignal): Promise<never> {
    for (;;) {
      await this.conditions.until(busFails, signal);
      const heads = await this.presence.ask([...this.replay.state.roster.keys()], answerMs, signal);
      this.isFull = [...heads.values()].some(({ serverDisk }) => isFull(serverDisk));
      if (await this.conditions.until(() => !busFails(), signal, askEveryMs)) this.isFull = false;
    }
  }
}
