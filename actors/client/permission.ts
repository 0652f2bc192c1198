// What a client makes sure of before a share, or anything made with one, leaves it.

import { sameBytes } from '../../domain/bytes.ts';
import type { Event } from '../../domain/deployment/rules.ts';
import { positionOf } from '../../domain/log/ids.ts';
import { allows } from '../../domain/log/level.ts';
import { expiryOf } from '../../domain/sharing/grants.ts';
import type { Share } from '../../domain/sharing/polynomial.ts';
import { dueAt } from '../../domain/sharing/prefixes/revisions.ts';
import { checkOpen, hasReleased } from '../../domain/sharing/requests.ts';
import { readsUntil } from '../../domain/sharing/right-ends.ts';
import { secretOf } from '../../domain/sharing/state.ts';
import type { Actor } from '../runtime/actor.ts';
import { RefusedError } from '../runtime/writer.ts';
import type { ShareStore } from './share-store.ts';

/** An answer can lose a race with a deletion or a revocation, which changes what is permitted. */
const maxWrites = 3;

/** `key` signed the request, and `peer` is at the other end of the channel. */
export type Asker = { readonly key: Uint8Array; readonly peer: string } & (
  | { readonly epoch: number }
  | { readonly version: number }
);

/** Waits until this client has read all that the asker had. */
export async function catchUp(
  actor: Actor,
  asker: Asker,
  ids: readonly number[],
  signal: AbortSignal,
) {
  const hasCaughtUp = ({ sharing } = actor.state) =>
    ids.every((id) => positionOf(id) <= actor.replay.position) &&
    ('epoch' in asker ? sharing.epoch >= asker.epoch : sharing.lastCommit >= asker.version);
  await actor.until(() => hasCaughtUp() && actor.inStepSince !== undefined, signal);
}

/** This client's share for an open recovery or use of the asker's, or why it must not be used. */
export function permittedShare(
  actor: Actor,
  store: ShareStore,
  asker: Asker,
  id: number,
): Share | string {
  const { state } = actor;
  const request = state.sharing.requests.get(id);
  if (request?.reader !== asker.peer || !sameBytes(request.key, asker.key)) {
    return 'the log holds no such open recovery';
  }
  const objection = checkOpen(state, id);
  if (objection) return objection;

  // The bus can hold back the events that would end it, so the client looks at its own clock.
  const grant = allows(state, 'approvals-end') && request.grant;
  if (grant && expiryOf(grant) <= actor.world.clock.wall()) return 'the approval has expired';

  const secret = secretOf(state, request.secret);
  if (dueAt(secret, actor.name) <= actor.world.clock.wall())
    return 'the time of that revision is up';
  if (readsUntil(state, secret, request.reader) <= actor.world.clock.wall()) {
    return `the right of ${request.reader} has ended`;
  }
  const isCurrent =
    'epoch' in asker ? asker.epoch === state.sharing.epoch : asker.version === secret.version;
  if (!isCurrent) return 'its share has been renewed';

  const seat = state.sharing.seats.get(actor.name);
  const share = seat && store.validShare(secret, seat.index);
  if (!share) actor.wake();
  return share || 'it has no valid share';
}

/**
 * Gives what `decide` does for each id, once every share among those is durably in the log as
 * given. It decides anew after each write, so that what was revoked meanwhile stays here.
 */
export async function loggedFirst(
  actor: Actor,
  ids: readonly number[],
  decide: (id: number) => Share | string,
  eventFor: (unlogged: number[]) => Event,
  signal: AbortSignal,
): Promise<(Share | string)[]> {
  for (let writes = 0; ; writes++) {
    const verdicts = ids.map(decide);
    const unlogged = ids.filter(
      (id, k) => typeof verdicts[k] !== 'string' && !hasReleased(actor.state, id, actor.name),
    );
    if (unlogged.length === 0) {
      actor.copy.sync();
      return verdicts;
    }
    await actor.write(eventFor(unlogged), signal).catch((error: unknown) => {
      if (!(error instanceof RefusedError && error.late) || writes >= maxWrites) throw error;
    });
  }
}
