import type { ServerSurvey } from '../../../bus/bus.ts';
import type { DiskStatus } from '../../../domain/report/status.ts';
import type { Actor } from '../../runtime/actor.ts';
import { disksIn } from './disks.ts';
import { noSurvey } from './servers.ts';
import { survey, type Timekeeping } from './timekeeping.ts';

const answerMs = 1000;
const surveyEveryMs = 5000;
const serversEveryMs = 30_000;

/** What the actors last said of their clocks and disks. */
export interface ActorSurvey extends Timekeeping {
  readonly disks: readonly DiskStatus[];
}

/**
 * Surveys the actors until this one stops, and returns a way to get the latest result. So a
 * request waits for nobody, and a stranger's requests put nothing on the bus.
 */
export function watchActors(actor: Actor): () => ActorSurvey {
  const { stopping } = actor;
  let latest: ActorSurvey = { clocks: [], disks: [], renewalOverdueMs: 0, renewalTroubles: [] };

  async function watch(): Promise<never> {
    await actor.until(() => actor.inStepSince !== undefined || actor.trouble, stopping);
    for (;;) {
      const { seats, epoch } = actor.state.sharing;
      const { heads, timekeeping } = await survey(actor, [...seats.keys()], answerMs, stopping);
      latest = { ...timekeeping, disks: disksIn(heads) };
      const isMended = () => latest.renewalTroubles.length > 0 && actor.state.sharing.epoch > epoch;
      await actor.until(isMended, stopping, surveyEveryMs);
    }
  }

  // It rejects only when the actor stops.
  watch().catch(() => {});
  return () => latest;
}

/** The same for the servers. It starts at once, since they may be why the actor is not in step. */
export function watchServers(actor: Actor): () => ServerSurvey {
  let latest = noSurvey;

  async function watch(): Promise<never> {
    for (;;) {
      latest = (await actor.world.bus.surveyServers?.(serversEveryMs)) ?? noSurvey;
      await actor.until(() => false, actor.stopping, surveyEveryMs);
    }
  }

  watch().catch(() => {});
  return () => latest;
}
