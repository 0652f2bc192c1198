import { knowsHowItStands } from '../../../actors/behaviours/status.ts';
import type { Handlers } from '../../../actors/host/control/requests.ts';
import { AlreadyRunningError } from '../../../actors/host/control/server.ts';
import type { IdleTimer } from '../../../actors/host/idle-timer.ts';
import type { Bus } from '../../../bus/bus.ts';
import type { Folder } from '../../../config/folder.ts';
import { required } from '../../../domain/errors.ts';
import { hostActor } from '../run.ts';

interface OnDemand {
  readonly bus: Bus;
  readonly idle: IdleTimer;
  /** Hears that it, or another process, now takes requests. */
  started(): Promise<unknown>;
}

/** Runs the actor until it is idle. */
export async function serveOnDemand(dir: Folder, name: string, { bus, idle, started }: OnDemand) {
  try {
    await hostActor(dir, name, { onDemand: bus }, async ({ actor, handlers }, offer) => {
      const status: Handlers['status'] = async (nothing, context) => {
        // Other requests wait for the log by themselves. This one would tell how things last stood.
        await actor.until(() => knowsHowItStands(actor), context.signal);
        return required(handlers.status, 'the status')(nothing, context);
      };
      offer(idle.watching(actor, { ...handlers, status }));
      void started();
      await idle.ended;
    });
  } catch (error) {
    if (!(error instanceof AlreadyRunningError)) throw error;
    await started();
  }
}
