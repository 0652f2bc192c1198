import { type ClientStatus, type Status, statusOf } from '../../domain/deployment/status.ts';
import { observe } from '../host/monitoring/observe.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Head } from '../runtime/presence.ts';

const answerMs = 1000;

/** The log's picture, and who answers just now. It writes nothing. */
export async function observeStatus(
  actor: Actor,
  signal: AbortSignal,
  amend?: (client: ClientStatus) => ClientStatus,
): Promise<Status> {
  const { silent, servers, timekeeping, ...findings } = await observe(
    actor,
    { answerMs, serversAgeMs: 0 },
    signal,
  );
  const { records, bytes } = actor.junk;
  const observed = {
    ...findings,
    events: actor.replay.position,
    junk: { records, bytes },
    advice: actor.world.bus.warnings ?? [],
    servers: servers.servers.map(({ url, problem, expiresAt }) => ({
      url,
      problem: problem ?? null,
      certificateExpiresAt: expiresAt ? new Date(expiresAt).toISOString() : null,
    })),
    clocks: timekeeping.clocks,
    renewalOverdueMs: timekeeping.renewalOverdueMs,
  };
  return statusOf(actor.state, observed, amend);
}

export function headsOfClients(actor: Actor, signal: AbortSignal): Promise<Map<string, Head>> {
  return actor.presence.ask([...actor.state.sharing.seats.keys()], answerMs, signal);
}
