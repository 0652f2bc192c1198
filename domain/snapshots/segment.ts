// A segment is a file that holds a stretch of the log. The first starts with the founding event, and
// is an ordinary log file. Each later one starts with a certified snapshot, and can be read alone.
// Offsets are always those that the records would have in one file of the whole log.

import * as v from 'valibot';
import { concat, sameBytes, utf8 } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { HushbusError } from '../errors.ts';
import { decode, encode } from '../log/codec.ts';
import { anyBytes, count, hash } from '../log/fields.ts';
import * as layout from '../log/log-file.ts';
import { certificateSchema } from './certificate.ts';

const header = utf8('hushbus log 2\n');

const startSchema = v.strictObject({
  founding: anyBytes,
  certificate: certificateSchema,
  /** The record at the snapshot's position, where that ends, and the running hash there. */
  record: anyBytes,
  offset: count,
  hash,
  /** Those that its maker added for a rescue. They were dealt before the snapshot. */
  ciphertexts: v.optional(v.array(anyBytes)),
});

export type Start = v.InferOutput<typeof startSchema>;

export interface Segment {
  /** Absent if it starts with the founding event. */
  readonly start?: Start;
  /** The events before its first, and the offset at which its own bytes start. */
  readonly after: number;
  readonly from: number;
  /** The file's bytes that come before `from`: its header, its start and its snapshot. */
  readonly headBytes: number;
  head(): Uint8Array;
  /** Unchecked. It is empty where there is no start. */
  snapshot(): Uint8Array;
  readonly read: layout.ReadAt;
}

/** A segment that starts with a certified snapshot, taken for the sake of that. */
export type Snapshot = Segment & { readonly start: Start };

/** The file of a segment that has no record yet. */
export function segmentHead(crypto: CryptoProvider, start: Start, snapshot: Uint8Array) {
  const fields = encode(start);
  return concat([
    header,
    layout.frame(fields, crypto.hash('sha256', fields)),
    layout.frame(snapshot, start.certificate.digest),
  ]);
}

const nothing = () => new Uint8Array();

export function firstSegment(file: layout.ReadAt): Segment {
  return { after: 0, from: 0, headBytes: 0, head: nothing, snapshot: nothing, read: file };
}

/** Throws, with the cause as a clause, unless the file starts as a segment does. */
export function openSegment(crypto: CryptoProvider, file: layout.ReadAt): Segment {
  if (!sameBytes(file(0, header.length), header)) {
    const problem = layout.checkHeader(file);
    if (problem) throw new HushbusError(problem);
    return firstSegment(file);
  }

  const fields = layout.soundFrame(crypto, file, header.length)?.record;
  const start = fields && decode(startSchema, fields);
  const frameAt = header.length + layout.frameHeadBytes + (fields?.length ?? 0);
  const snapshotBytes = layout.lengthAt(file, frameAt);
  if (!start || snapshotBytes === undefined) throw new HushbusError('its start is damaged');

  const headBytes = frameAt + layout.frameHeadBytes + snapshotBytes;
  const from = start.offset;
  return {
    start,
    after: start.certificate.position,
    from,
    headBytes,
    head: () => file(0, headBytes),
    snapshot: () => file(headBytes - snapshotBytes, snapshotBytes),
    read: (offset, length) => (offset < from ? nothing() : file(offset - from + headBytes, length)),
  };
}

/** Throws, with the cause as a clause, unless `head` has a snapshot that matches its certificate. */
export function snapshotIn(crypto: CryptoProvider, head: Uint8Array): Snapshot {
  const segment = openSegment(crypto, (offset, length) => head.subarray(offset, offset + length));
  const { start } = segment;
  if (start && sameBytes(crypto.hash('sha256', segment.snapshot()), start.certificate.digest)) {
    return { ...segment, start };
  }
  throw new HushbusError('its snapshot is not the one that was certified');
}

/** Where its first record starts. */
export function firstOffset({ start }: Pick<Segment, 'start'>): number {
  return start?.offset ?? layout.fileHeader.length;
}

/** Reads segments, given oldest first, as one. Where two overlap, the later counts. */
export function joined(first: Segment, ...rest: readonly Segment[]): Segment {
  const all = [first, ...rest];
  const read: layout.ReadAt = (offset, length) => {
    const index = all.findLastIndex(({ from }) => from <= offset);
    const own = Math.min(length, (all[index + 1]?.from ?? Infinity) - offset);
    const bytes = all[index]?.read(offset, own) ?? new Uint8Array();
    if (own === length || bytes.length < own) return bytes;
    return concat([bytes, read(offset + own, length - own)]);
  };
  return rest.length === 0 ? first : { ...first, read };
}

/** Whether `later` starts within `earlier`, or just at its end. */
export function leadsTo(earlier: Segment, later: Segment): boolean {
  return later.from === earlier.from || earlier.read(later.from - 1, 1).length === 1;
}

/** A closed segment's file is named after its first and its last event. */
export function segmentName(first: number, last: number): string {
  const digits = (position: number) => String(position).padStart(12, '0');
  return `segment-${digits(first)}-${digits(last)}`;
}

export interface NamedSegment {
  readonly name: string;
  readonly first: number;
  readonly last: number;
}

/** The closed segments among these names of files, oldest first. */
export function segmentsAmong(names: readonly string[]): NamedSegment[] {
  return names.toSorted().flatMap((name) => {
    const [, first, last] = /^segment-(\d{12})-(\d{12})$/.exec(name) ?? [];
    return first && last ? { name, first: Number(first), last: Number(last) } : [];
  });
}
