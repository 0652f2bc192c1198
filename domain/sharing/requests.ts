// A reader's request to the clients, for a secret or a key: how it is opened, answered and closed.

import { required } from '../errors.ts';
import { idOf, maxBatch, positionOf } from '../log/ids.ts';
import { allows } from '../log/level.ts';
import type { EventContext } from '../log/rule.ts';
import { filterValues, withEntry } from '../maps.ts';
import { maxOpenUses, maxOpenUsesOfService } from './limits.ts';
import { checkReader } from './readers.ts';
import { type ReadRequest, type SharingState, secretOf, withSharing } from './state.ts';

/** What the event that opens a request decides. */
type Opening = Pick<ReadRequest, 'kind' | 'secret' | 'key' | 'grant'>;

/** What one client's answer did to a request. */
export interface Release {
  readonly request: ReadRequest;
  readonly isFirst: boolean;
  /** With it, the reader has t of one version. */
  readonly completes: boolean;
  /** The clients that have answered with the present shares. */
  readonly givers: readonly string[];
  /** A client that reads has a share of its own, and need not log using it. */
  readonly withOwn: boolean;
}

/** Why no client may act on this request now. */
export function checkOpen(state: SharingState, id: number): string | undefined {
  const request = state.sharing.requests.get(id);
  if (!request) return 'that recovery is over';
  const reader = required(state.roster.get(request.reader), 'the reader');
  const problem = checkReader(state, secretOf(state, request.secret), reader);
  return (
    problem ??
    (reader.admittedAt > positionOf(id) ? 'the reader has been replaced since' : undefined)
  );
}

export function requestOf({ sharing }: SharingState, id: number): ReadRequest {
  return required(sharing.requests.get(id), 'the request');
}

/** The present version of the shares that this request is for. */
export function versionFor(state: SharingState, id: number): number {
  return secretOf(state, requestOf(state, id).secret).version;
}

export function hasReleased(state: SharingState, id: number, client: string): boolean {
  return requestOf(state, id).released.get(client) === versionFor(state, id);
}

/** Uses up the grants that they name. */
export function opened(
  state: SharingState,
  openings: readonly Opening[],
  { sender: { name: reader, isService }, position }: EventContext,
): SharingState {
  const requests = new Map(state.sharing.requests);
  for (const [k, opening] of openings.entries()) {
    const [id, { name }] = [idOf(position, k), secretOf(state, opening.secret)];
    requests.set(id, { id, reader, name, released: new Map(), isComplete: false, ...opening });
  }

  const own = [...requests.values()].filter((each) => each.reader === reader);
  const maxUses = isService ? maxOpenUsesOfService : maxOpenUses;
  const oldestUses = own.filter(({ kind }) => kind === 'use').slice(0, -maxUses);
  for (const { id } of [...own.slice(0, -maxOpenRequests(state)), ...oldestUses]) {
    requests.delete(id);
  }

  const used = openings.flatMap(({ grant }) => grant ?? []);
  const { grants } = state.sharing;
  const left = used.length > 0 ? grants.filter((grant) => !used.includes(grant)) : grants;
  return withSharing(state, { requests, grants: left });
}

/** What this client's answer would do to the request. */
export function releaseOf(state: SharingState, id: number, client: string): Release {
  const { seats, threshold } = state.sharing;
  const [request, version] = [requestOf(state, id), versionFor(state, id)];
  const released = withEntry(request.released, client, version);
  const givers = [...released.keys()].filter((each) => released.get(each) === version);
  const withOwn = seats.has(request.reader) && !givers.includes(request.reader);
  const completes = !request.isComplete && givers.length + Number(withOwn) >= threshold;
  return { request, isFirst: request.released.size === 0, completes, givers, withOwn };
}

/** The reader may never say that it finished, so the clients' answers are what counts. */
export function released(
  state: SharingState,
  ids: readonly number[],
  { sender, time }: EventContext,
): { state: SharingState; releases: Release[] } {
  const requests = new Map(state.sharing.requests);
  const releases = ids.map((id) => releaseOf(state, id, sender.name));
  for (const { request, completes } of releases) {
    const released = withEntry(request.released, sender.name, versionFor(state, request.id));
    requests.set(request.id, { ...request, released, isComplete: request.isComplete || completes });
  }
  const begun = releases.filter(({ isFirst }) => isFirst).map(({ request }) => request);
  return {
    state: withSharing(state, { requests, ...lastUsesAfter(state, begun, time) }),
    releases,
  };
}

function lastUsesAfter(state: SharingState, begun: readonly ReadRequest[], time: number) {
  const notesAll = allows(state, 'last-use');
  const noted = begun.filter(({ kind }) => notesAll || kind === 'use');
  if (noted.length === 0) return {};

  const [lastUses, lastUsesBy] = [
    new Map(state.sharing.lastUses),
    new Map(state.sharing.lastUsesBy),
  ];
  for (const { secret, reader } of noted) {
    lastUses.set(secret, { user: reader, time });
    if (notesAll) lastUsesBy.set(reader, time);
  }
  return { lastUses, lastUsesBy };
}

/** Only the sender's own are closed. */
export function closed(
  state: SharingState,
  ids: readonly number[],
  { sender }: EventContext,
): SharingState {
  const ending = new Set(ids);
  const stays = ({ id, reader }: ReadRequest) => reader !== sender.name || !ending.has(id);
  return withSharing(state, { requests: filterValues(state.sharing.requests, stays) });
}

/** A reader's oldest open request gives way to its newest. */
export function maxOpenRequests(state: SharingState): number {
  return allows(state, 'batches') ? 4 * maxBatch : 32;
}
