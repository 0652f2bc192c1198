// Most of a busy log is reading and dealing, which matters to a bystander only through its channels:
// a client that lies in a deal is excluded. So an actor puts nothing off while a channel is in use.

import type { Role } from '../log/roster.ts';
import { typeIn } from './size-limit.ts';
import type { State } from './state.ts';

const reading = new Set([
  'recoveries.requested',
  'shares.released',
  'recoveries.finished',
  'use.requested',
  'use.answered',
]);

const dealing = new Set([
  'deal.requested',
  'deals.requested',
  'round.joined',
  'round.contributed',
  'round.acknowledged',
]);

/**
 * Whether this record asks nothing of an actor in this role, by the type that it claims. Clients
 * must answer a deal. Any other round changes keys or ends channels, which concerns everyone.
 */
export function isRoutine({ level, sharing }: State, role: Role, record: Uint8Array): boolean {
  if (level < 2) return false;
  const type = typeIn(record);
  if (!dealing.has(type)) return reading.has(type);
  return role !== 'client' && sharing.jobs.every(({ task }) => task.kind === 'deal');
}
