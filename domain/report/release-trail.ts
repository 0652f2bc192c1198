// How each recovery and each use of a key ended, by the parts that clients logged for it. One that
// had some parts but fewer than t may have been completed out of the log's sight.

import type { Entry } from '../deployment/entry.ts';
import type { Claims } from '../keys/claims.ts';
import { isUse } from '../keys/keys.ts';
import { positionOf } from '../log/ids.ts';
import { releaseOf } from '../sharing/requests.ts';
import type { ReadRequest, SharingState } from '../sharing/state.ts';

/** An event, with the time that its sender gave. */
export interface Stamp {
  readonly position: number;
  readonly time?: number;
}

/** A request for which at least one client logged a part. It is plain data. */
export interface ServedRequest {
  readonly id: number;
  readonly secret: number;
  readonly name: string;
  readonly reader: string;
  /** Absent in the recovery of a secret. */
  readonly claims?: Claims;
  /** The clients that logged a part. */
  readonly parts: readonly string[];
  readonly isComplete: boolean;
  readonly first: Stamp;
  readonly latest: Stamp;
}

/** By id. Another trail can go on from these. */
export type Unsettled = ReadonlyMap<number, ServedRequest>;

/** Gives each request once. It holds only those that are still open, which the state bounds. */
export class ReleaseTrail {
  readonly #pending: Map<number, ServedRequest>;
  #open: unknown;
  #hasBegun: boolean;

  constructor(unsettled?: Unsettled) {
    this.#pending = new Map(unsettled);
    this.#hasBegun = unsettled !== undefined;
  }

  /** It changes with the next entry. */
  get unsettled(): Unsettled {
    return this.#pending;
  }

  /** Takes every entry in order, with the state after it, and gives what that entry settles. */
  take(entry: Entry, { sharing: { requests } }: SharingState): ServedRequest[] {
    if (!this.#hasBegun) this.#begin(entry, (entry.before?.sharing.requests ?? requests).values());
    const completed = answeredBy(entry).flatMap((id) => this.#notePart(entry, id) ?? []);
    if (requests === this.#open) return completed;
    this.#open = requests;
    return [...completed, ...this.#giveUp((id) => !requests.has(id))];
  }

  /** Those that are still open where the log ends. */
  finish(): ServedRequest[] {
    return this.#giveUp(() => true);
  }

  /** In a log that starts with a snapshot, some have parts already. */
  #begin(entry: Entry, requests: Iterable<ReadRequest>): void {
    this.#hasBegun = true;
    for (const request of requests) {
      if (request.isComplete || request.released.size === 0) continue;
      this.#pending.set(request.id, servedOf(request, stampOf(entry)));
    }
  }

  /** An event's own date can end the request that it is for, so this goes by the state before it. */
  #notePart(entry: Entry, id: number): ServedRequest | undefined {
    const { before, sender } = entry;
    if (!before || !sender) return undefined;
    const { request, completes } = releaseOf(before, id, sender);
    if (request.isComplete) return undefined;

    const latest = stampOf(entry);
    const known = this.#pending.get(id) ?? servedOf(request, latest);
    const parts = [...new Set([...known.parts, sender])];
    const served = { ...known, parts, latest, isComplete: completes };
    if (completes) this.#pending.delete(id);
    else this.#pending.set(id, served);
    return completes ? served : undefined;
  }

  #giveUp(isOver: (id: number) => boolean): ServedRequest[] {
    const over = [...this.#pending.values()].filter(({ id }) => isOver(id));
    for (const { id } of over) this.#pending.delete(id);
    return over.sort((a, b) => positionOf(a.id) - positionOf(b.id) || a.id - b.id);
  }
}

/** The recoveries or uses for which this entry logs a client's part. */
function answeredBy({ event }: Entry): readonly number[] {
  if (event?.type === 'use.answered') return [event.use];
  if (event?.type === 'share.released') return [event.recovery];
  return event?.type === 'shares.released' ? event.recoveries : [];
}

function servedOf(request: ReadRequest, stamp: Stamp): ServedRequest {
  const { id, secret, name, reader, released } = request;
  const progress = { parts: [...released.keys()], isComplete: false, first: stamp, latest: stamp };
  return {
    id,
    secret,
    name,
    reader,
    ...progress,
    ...(isUse(request) && { claims: request.claims }),
  };
}

function stampOf({ position, time }: Entry): Stamp {
  return { position, time };
}
