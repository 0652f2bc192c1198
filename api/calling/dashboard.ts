// Any actor can serve the dashboard. One whose role is `dashboard` always does, and any other does
// while a `hushbus dashboard` is running.

import type { Handlers } from '../../actors/host/control/requests.ts';
import type { RunningActor } from '../../actors/start.ts';
import type { Config } from '../../config/config.ts';
import type { Folder } from '../../config/folder.ts';
import { toHex } from '../../domain/bytes.ts';
import { HushbusError } from '../../domain/errors.ts';

interface Terms {
  readonly port?: number;
  readonly token?: string;
}

interface Served {
  readonly url: Promise<string>;
  readonly closing: AbortController;
  holders: number;
}

export class DashboardHost {
  #served: Served | undefined;

  constructor(
    private readonly running: RunningActor,
    private readonly dir: Folder,
    private readonly config: Config,
  ) {}

  readonly handlers: Handlers = {
    address: async () => {
      if (this.#served) return this.#served.url;
      throw new HushbusError(`${this.running.actor.name} serves no dashboard`);
    },
    'dashboard.show': async ({ port, token }, { signal, progress }) => {
      const { actor } = this.running;
      const release = await this.hold({ port, token: toHex(token) }, progress);
      const ends = [signal, actor.stopping];
      await actor.until(() => false, AbortSignal.any(ends)).catch(() => {});
      release();
    },
  };

  /** Serves it, unless it already does, until the result is called or the actor stops. */
  async hold(terms: Terms = {}, tell = (_url: string) => {}): Promise<() => void> {
    this.#served ??= this.#serve(terms);
    const served = this.#served;
    served.holders++;
    const release = () => {
      if (--served.holders > 0) return;
      served.closing.abort();
      this.#served = undefined;
    };
    try {
      tell(await served.url);
    } catch (error) {
      release();
      throw error;
    }
    return release;
  }

  /** Until then, no actor loads the web server. */
  #serve({ port = this.config.dashboard.port, token }: Terms): Served {
    const { actor, handlers } = this.running;
    const closing = new AbortController();
    actor.stopping.addEventListener('abort', () => closing.abort(), { signal: closing.signal });
    const drills = this.config.drills && this.dir.localActorsIn('dashboard').includes(actor.name);
    const options = {
      folder: this.dir.actor(actor.name),
      port,
      token,
      drills,
      signal: closing.signal,
    };
    const url = import('../../actors/dashboard/server.ts').then(({ serveDashboard }) =>
      serveDashboard(actor, handlers, options),
    );
    return { url, closing, holders: 0 };
  }
}
