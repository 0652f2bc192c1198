import { type ClientStatus, type Status, statusOf } from '../../domain/report/status.ts';
import { observe } from '../host/monitoring/observe.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Healer } from '../runtime/loss-claims.ts';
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

/** An actor that has only just connected first has a moment to hear from the others. */
export async function healersOf(actor: Actor, signal: AbortSignal): Promise<Healer[]> {
  await actor.until(() => knowsHowItStands(actor), signal, 3 * answerMs);
  return actor.healers;
}

/** Whether it is in step with the log, or has found out why it is not. */
export function knowsHowItStands({ inStepSince, healers, trouble }: Actor): boolean {
  return inStepSince !== undefined || healers.length > 0 || trouble !== undefined;
}
