// The files that hold an actor's copy of the log: `log`, which grows, and the closed segments that
// came before it. Each step of a cut leaves a `log` that an actor can start from.

import type { CryptoProvider } from '../../../domain/crypto/provider.ts';
import { HushbusError } from '../../../domain/errors.ts';
import type { ReadAt } from '../../../domain/log/log-file.ts';
import {
  type NamedSegment,
  openSegment,
  type Segment,
  segmentName,
  segmentsAmong,
} from '../../../domain/snapshots/segment.ts';
import type { Disk, GrowingFile } from './disk.ts';

export const logFileName = 'log';
/** It holds the number of the last event that `log archive` has moved away. */
export const archivedFileName = 'archived';
export const asideFileName = 'log.cut';
const draftFileName = 'log.next';
const blockBytes = 1024 * 1024;

/** Where a segment is to end. */
export interface End {
  readonly position: number;
  readonly offset: number;
}

/** The events after `after` are in no segment, up to the snapshot that `before` starts with. */
export interface Gap {
  readonly after: number;
  readonly before: NonNullable<Segment['start']>;
}

export class Segments {
  #file: GrowingFile;
  #open: Segment | undefined;
  /** The closed segment that was read last. */
  #closed: { name: string; file: GrowingFile; segment: Segment } | undefined;

  constructor(
    private readonly disk: Disk,
    private readonly crypto: CryptoProvider,
  ) {
    this.#file = disk.open(logFileName);
  }

  /** The file `log` as it is, head and all. */
  get file(): GrowingFile {
    return this.#file;
  }

  /** Throws if `log` does not start as a segment does. */
  get open(): Segment {
    this.#open ??= openSegment(this.crypto, this.#file.read);
    return this.#open;
  }

  /** Within one segment. It gives nothing where none has that offset. */
  readonly read: ReadAt = (offset, length) =>
    this.holding(offset)?.read(offset, length) ?? new Uint8Array();

  holding(offset: number): Segment | undefined {
    const holds = ({ read }: Segment) => read(offset, 1).length === 1;
    if (offset >= this.open.from) return this.open;
    if (this.#closed && holds(this.#closed.segment)) return this.#closed.segment;
    for (const { name } of this.#list().reverse()) {
      const segment = this.#openClosed(name);
      if (segment && segment.from <= offset) return holds(segment) ? segment : undefined;
    }
    return undefined;
  }

  write(offset: number, bytes: Uint8Array): void {
    this.#file.write(this.placeOf(offset), bytes);
  }

  /** Where this offset of the log is in the file `log`. */
  placeOf(offset: number): number {
    return offset - this.open.from + this.open.headBytes;
  }

  /** Moves what `log` has from this byte on to a file of its own. */
  setAside(place: number): void {
    // After an interrupted skip, that name is a second one of `log` itself.
    this.disk.remove(asideFileName);
    const aside = this.disk.open(asideFileName);
    try {
      copy(this.#file.read, place, aside, 0);
    } finally {
      aside.close();
    }
    this.#file.truncate(place);
    if (place === 0) this.#open = undefined;
  }

  /** Starts `log` again with `head` and its records from `from` on. What it had up to `end` is closed. */
  cut(head: Uint8Array, from: number, end: End | undefined): void {
    const { disk } = this;
    const old = this.#file;
    const { after, read } = this.open;
    const closesAt = end && end.position > after ? this.placeOf(end.offset) : undefined;

    const draft = disk.open(draftFileName);
    try {
      draft.truncate(0);
      draft.write(0, head);
      copy(read, from, draft, head.length);
      draft.sync();
      old.sync();
      if (end && closesAt) disk.link(logFileName, segmentName(after + 1, end.position));
      disk.rename(draftFileName, logFileName);
    } catch (error) {
      draft.close();
      disk.remove(draftFileName);
      throw error;
    }

    this.#file = draft;
    this.#open = undefined;
    try {
      if (closesAt) old.truncate(closesAt);
    } finally {
      old.close();
    }
  }

  /** Removes the closed segments, but for one that `log` follows directly. */
  dropOld(): void {
    for (const { name, last } of this.#list()) if (last !== this.open.after) this.disk.remove(name);
  }

  /** The first of the segments that lead to `log` without a gap. It is valid until the next read. */
  earliest(): Segment {
    const closed = this.#list();
    for (let later = this.open; ; ) {
      const { after } = later;
      const named = closed.find(({ first, last }) => first <= after && after <= last);
      const earlier = named && this.#openClosed(named.name);
      if (!earlier || earlier.after >= after) return later;
      later = earlier;
    }
  }

  /** The latest stretch of history that is not here, unless it is archived. */
  gapAfter(archived: number): Gap | undefined {
    const { start, after } = this.earliest();
    if (!start || after <= archived) return undefined;
    const ends = this.#list().flatMap(({ last }) => (last < after ? last : []));
    return { after: Math.max(archived, ...ends), before: start };
  }

  close(): void {
    this.#file.close();
    this.#closed?.file.close();
  }

  #list(): NamedSegment[] {
    return segmentsAmong(this.disk.list());
  }

  /** Undefined if its start is damaged. */
  #openClosed(name: string): Segment | undefined {
    if (this.#closed?.name === name) return this.#closed.segment;
    const file = this.disk.open(name);
    try {
      const segment = openSegment(this.crypto, file.read);
      this.#closed?.file.close();
      this.#closed = { name, file, segment };
      return segment;
    } catch (error) {
      file.close();
      if (error instanceof HushbusError) return undefined;
      throw error;
    }
  }
}

export function archivedUpTo(disk: Disk): number {
  return Number(Buffer.from(disk.read(archivedFileName) ?? []).toString()) || 0;
}

function copy(read: ReadAt, from: number, to: GrowingFile, at: number): void {
  for (let done = 0; from < Infinity && read(from + done, 1).length > 0; done += blockBytes) {
    to.write(at + done, read(from + done, blockBytes));
  }
}
