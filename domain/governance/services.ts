// What the jobs of a service may write, and what becomes of the requests that they leave open.

import * as v from 'valibot';
import { positionOf } from '../log/ids.ts';
import type { Member } from '../log/roster.ts';
import { type Refusal, refused } from '../log/rule.ts';
import { filterValues } from '../maps.ts';
import { type ReadRequest, type SharingState, withSharing } from '../sharing/state.ts';
import { changeSchema, partsOf } from './change.ts';

/** Every job holds the service's own key, so this binds the member and not only its jobs. */
const forServices = new Set([
  'recoveries.requested',
  'recoveries.finished',
  'recovery.finished',
  'use.requested',
  'use.forgone',
  // Or an upgrade would leave it behind for good.
  'level.announced',
]);
const proposal = v.object({ type: v.literal('change.proposed'), change: changeSchema });

/** A service can read and use, and ask operators to approve that. */
export function checkService(
  { name, isService }: Member,
  event: { type: string },
): Refusal | undefined {
  if (!isService || forServices.has(event.type)) return undefined;
  const isAsking =
    v.is(proposal, event) &&
    partsOf(event.change).every((part) => part.kind === 'recover' && part.reader === name);
  if (isAsking) return undefined;
  return refused(`${name} is a service, which can only read secrets and use keys`);
}

/** A job that is killed never closes its request. That ends at the second renewal after it. */
export function withoutAbandoned<S extends SharingState>(before: SharingState, state: S): S {
  if (state.sharing.epoch === before.sharing.epoch) return state;
  const isAbandoned = ({ id, reader, secret }: ReadRequest) =>
    state.roster.get(reader)?.isService &&
    positionOf(id) < (before.sharing.secrets.get(secret)?.version ?? 0);
  const { requests } = state.sharing;
  if (![...requests.values()].some(isAbandoned)) return state;
  return withSharing(state, { requests: filterValues(requests, (each) => !isAbandoned(each)) });
}
