import { concat, sameBytes, toHex } from '../../../domain/bytes.ts';
import { decodeState, encodeState } from '../../../domain/deployment/encoding.ts';
import { Replay } from '../../../domain/deployment/replay.ts';
import { fileHeader, frame, readFrame } from '../../../domain/log/log-file.ts';
import { positionInMarker } from '../../../domain/snapshots/messages.ts';
import { openSegment } from '../../../domain/snapshots/segment.ts';
import { Violation } from './violation.ts';

const restoreEvery = 37;

/**
 * Every log that anyone has held, as a tree of places, each with what the log alone says there.
 * It is folded apart from any actor, from the bytes on their disks and on the bus.
 */
export class Histories {
  /** Whether two logs have ever differed. */
  hasBranched = false;
  #crypto;
  #onPlace;
  #start;
  #ends = new WeakMap();
  /** The places at which a snapshot was due, by their running hashes. */
  #snapshots = new Map();

  constructor(crypto, founding, onPlace) {
    this.#crypto = crypto;
    this.#onPlace = onPlace;
    const { replay, entry } = Replay.start(crypto, founding);
    this.#start = concat([fileHeader, frame(founding, entry.id)]);
    this.root = placeOf(replay, entry, founding);
  }

  /**
   * Where a stream on the bus ends. What strayed in before the founding event is not the log. After
   * a marker, it goes on from the snapshot whose record follows, unless it has been there already.
   * A reader that has got only to `sequence` cannot know of a later marker.
   */
  endOf(stream, sequence = stream.length) {
    let { place, read, leaps } = this.#ends.get(stream) ?? { read: 0, leaps: [] };
    for (; read < stream.length; read++) {
      const { record } = stream[read];
      const marked = read > 0 && positionInMarker(stream[read - 1].record);
      const resumed = marked && this.#snapshotWith(marked, record);
      if (resumed && !(place && extendsFrom(place, resumed))) {
        leaps.push({ marker: read, from: place ?? this.root });
        place = resumed;
      } else if (place) place = this.#after(place, record);
      else if (sameBytes(record, this.root.record)) place = this.root;
    }
    this.#ends.set(stream, { place, read, leaps });
    return leaps.find(({ marker }) => marker > sequence)?.from ?? place ?? this.root;
  }

  /** Reads an actor's log file on from `place`, as far as whole records go within `length`. */
  readOn(file, place, length) {
    const { read, start } = this.segmentIn(file, length) ?? {};
    const first = start ? this.#snapshots.get(toHex(start.hash)) : this.root;
    if (!first) throw new Violation('snapshots', 'a log starts where no history had a snapshot');
    if (!read || (!start && !sameBytes(read(0, first.offset), this.#start))) return this.root;
    for (let end = place.position > first.position ? place : first; ; ) {
      const found = readFrame(read, end.offset);
      if (found.kind !== 'record') return end;
      const known = end.children.find(({ record }) => sameBytes(record, found.record));
      const id = known?.entry.id ?? this.#crypto.hash('sha256', found.record);
      if (!sameBytes(found.check, id.subarray(0, 4))) return end;
      const next = known ?? this.#after(end, Buffer.from(found.record));
      if (next === end) return end;
      end = next;
    }
  }

  /** Undefined while its start is not whole. */
  segmentIn(file, length = file.length) {
    try {
      const view = (offset, count) => file.view(offset, Math.min(count, length - offset));
      return openSegment(this.#crypto, view);
    } catch {
      return undefined;
    }
  }

  #snapshotWith(position, record) {
    return [...this.#snapshots.values()].find(
      (each) => each.position === position && sameBytes(each.record, record),
    );
  }

  /** A fold of its own, from the founding event to this place. */
  replayTo(place) {
    const { replay } = Replay.start(this.#crypto, this.root.record);
    for (const { record } of pathTo(place).slice(1)) replay.apply(record);
    return replay;
  }

  /** Goes on from the encoded state alone. Actors, which folded every event, must still agree. */
  #restored({ progress }) {
    const state = decodeState(encodeState(progress.state));
    return new Replay(this.#crypto, { ...progress, state });
  }

  #after(parent, record) {
    const known = parent.children.find((child) => sameBytes(child.record, record));
    if (known) return known;

    let replay = parent.replay ?? this.replayTo(parent);
    if (parent.position % restoreEvery === 0) replay = this.#restored(replay);
    parent.replay = undefined;
    const entry = replay.apply(record);
    if (entry.isJunk) return Object.assign(parent, { replay });
    const place = placeOf(replay, entry, record, parent);
    this.hasBranched ||= parent.children.length > 0;
    parent.children.push(place);
    if (replay.ownSnapshot?.position === place.position) {
      this.#snapshots.set(toHex(place.hash), place);
      place.digest = replay.ownSnapshot.digest;
    }
    this.#onPlace(place);
    return place;
  }
}

export function pathTo(place) {
  const path = [];
  for (let each = place; each; each = each.parent) path.push(each);
  return path.reverse();
}

export function ancestorAt(place, position) {
  let each = place;
  while (each.position > position) each = each.parent;
  return each;
}

export function extendsFrom(place, earlier) {
  return ancestorAt(place, earlier.position) === earlier;
}

export function agree(one, other) {
  return extendsFrom(one, other) || extendsFrom(other, one);
}

function placeOf(replay, entry, record, parent) {
  const { state, position, hash, progress } = replay;
  const { offset } = progress;
  return { parent, children: [], record, entry, replay, state, position, hash, offset };
}
