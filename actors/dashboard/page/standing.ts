// How the clients and mixes stand. The log cannot show that one has died, so for the present the
// page believes only a fresh pulse, and knows nothing without one.

import type { Condition } from '../../../domain/sharing/condition.ts';
import type { ClientView } from '../view.ts';
import { number } from './format.ts';
import type { PageSession } from './session.ts';

/** Why the page cannot say how they stand, if it cannot. */
export function whyUnknown({ link, sought, pulse, verdict, shown, cache }: PageSession) {
  const { doubtfulFrom = Number.POSITIVE_INFINITY } = verdict ?? {};
  const position = shown?.frame.position ?? 0;
  if (verdict?.doubtfulFrom && position >= Math.min(doubtfulFrom, cache?.length ?? 0)) {
    return `The log is damaged from event ${number(doubtfulFrom)} on.`;
  }
  if (link === 'report' || sought !== undefined) return undefined;
  if (link === 'stale') return 'This page is stale: the dashboard has gone silent.';
  if (link !== 'live') return 'This page is cut off from the dashboard.';
  return pulse ? pulse.cutOff : 'Asking the clients how they stand.';
}

export function isSilent({ isPresent, pulse }: PageSession, name: string): boolean {
  return isPresent && Boolean(pulse?.silent.includes(name));
}

export function conditionOn(session: PageSession, client: ClientView): Condition | 'unknown' {
  if (client.condition === 'excluded') return 'excluded';
  if (whyUnknown(session)) return 'unknown';
  return isSilent(session, client.name) ? 'offline' : client.condition;
}
