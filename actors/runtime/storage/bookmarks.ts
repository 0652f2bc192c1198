// When the bus loses the end of the log, an actor must find the last event that both still have.
// It remembers where some earlier events stood on the bus, and tries those places, latest first.

import type { Cursor } from '../../../bus/bus.ts';
import { fileHeader } from '../../../domain/log/log-file.ts';

/** What an actor has read on the bus and left out of the log. */
export interface JunkCount {
  readonly records: number;
  readonly bytes: number;
}

/** How far the bus has been read: a position and an offset in the log, and the bus's own cursor. */
export interface Place {
  readonly position: number;
  readonly offset: number;
  readonly cursor?: Cursor;
  readonly junk: JunkCount;
}

export const startOfLog: Place = {
  position: 0,
  offset: fileHeader.length,
  junk: { records: 0, bytes: 0 },
};

/** Thinning leaves fewer than this, even of a terabyte. */
const thinAtLength = 128;

/**
 * Places in the log, oldest first. They are further apart the older they are, so that after any
 * loss the nearest one is at most half as many bytes back as were lost.
 */
export class Bookmarks {
  #places: Place[];

  constructor(places: readonly Place[]) {
    this.#places = [...places];
  }

  get places(): readonly Place[] {
    return this.#places;
  }

  add(place: Place): void {
    if (this.#places.push(place) >= thinAtLength) this.#thin(place.offset);
  }

  /** A sequence number on the bus from which a reader gets this event, or this offset, and all that follows. */
  sequenceBefore(position: number, offset = 0): number {
    const isBefore = (place: Place) => place.position < position || place.offset <= offset;
    return this.#places.findLast(isBefore)?.cursor?.resumeAt ?? 1;
  }

  /** The latest place up to `offset` that the bus may still have, if it has nothing after `sequence`. */
  backTo(sequence: number, offset = Number.POSITIVE_INFINITY): Place {
    this.#places = this.#places.filter(
      (place) => place.cursor && place.cursor.sequence <= sequence && place.offset <= offset,
    );
    return this.#places.at(-1) ?? startOfLog;
  }

  #thin(end: number): void {
    const kept: Place[] = [];
    for (const [index, place] of [...this.#places.entries()].reverse()) {
      const earlier = this.#places[index - 1] ?? startOfLog;
      const later = kept.at(-1);
      if (!later || later.offset - earlier.offset > (end - later.offset) / 2) kept.push(place);
    }
    this.#places = kept.reverse();
  }
}
