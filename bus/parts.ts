// Records travel in parts, each a message: "hbp" and the version 1, the record's random id (8
// bytes), its length and the part's offset (4 bytes each, big-endian), then the part's bytes.
import { asBuffer, concat, sameBytes } from '../domain/bytes.ts';
import { HushbusError } from '../domain/errors.ts';
import { maxRecordBytes } from '../domain/log/log-file.ts';
import type { SizeLimit } from './bus.ts';

export const recordIdBytes = 8;
/** Small enough that others' events pass between two parts, even on a slow link. */
export const partBytes = 32 * 1024;

const magic = Buffer.from('hbp\x01', 'latin1');
const headerBytes = 20;

/** A record is given up once this much has followed its first part, from anyone. */
const defaultWindowBytes = 4 * maxRecordBytes;
/** Counted for every message, so that the window also bounds their number. */
const messageOverheadBytes = 1024;

/** The messages that carry `record`, none larger than `maxMessageBytes`. */
export function* partsOf(
  record: Uint8Array,
  id: Uint8Array,
  maxMessageBytes: number,
): Generator<Uint8Array> {
  if (record.length > maxRecordBytes) {
    throw new HushbusError(`a record of ${record.length} bytes is over the limit of 128 MiB`);
  }
  const room = maxMessageBytes - headerBytes;
  for (let offset = 0; offset === 0 || offset < record.length; offset += room) {
    yield concat([headerOf(id, record.length, offset), record.subarray(offset, offset + room)]);
  }
}

/** A record of several parts that is not gathered, and the length that it declares. */
interface Oversized {
  readonly declaredBytes: number;
}

interface Unfinished {
  readonly id: Uint8Array;
  readonly length: number;
  readonly firstSequence: number;
  readonly trafficAtStart: number;
  readonly parts: Uint8Array[];
  received: number;
}

/**
 * Joins parts into records, one at a time for each subject. The fate of a record depends only on
 * its limit and the messages from its first part on, so readers agree wherever they began to read.
 */
export class Assembler {
  /** Whether the last message added to a record of several parts. */
  hasGrown = false;
  /** In order of their first parts. */
  readonly #unfinished = new Map<string, Unfinished>();
  readonly #windowBytes: number;
  #traffic = 0;

  constructor(windowBytes = defaultWindowBytes) {
    this.#windowBytes = windowBytes;
  }

  /** The sequence number of the first part of each unfinished record, oldest first. */
  get gathering(): number[] {
    return [...this.#unfinished.values()].map((record) => record.firstSequence);
  }

  /**
   * Returns the record that `message` completes. A message that is no part is its own record.
   * `limitFor` is asked only if `message` is the first of several parts.
   */
  add(
    subject: string,
    sequence: number,
    message: Uint8Array,
    limitFor?: SizeLimit,
  ): Uint8Array | Oversized | undefined {
    this.#advance(message.length + messageOverheadBytes);
    this.hasGrown = false;
    const part = parsePart(asBuffer(message));
    if (!part) return message;

    if (part.offset === 0) {
      this.#unfinished.delete(subject);
      if (part.bytes.length === part.length) return part.bytes;
      if (limitFor && part.length > limitFor(part.bytes)) return { declaredBytes: part.length };
      this.#unfinished.set(subject, {
        id: part.id,
        length: part.length,
        firstSequence: sequence,
        trafficAtStart: this.#traffic,
        parts: [],
        received: 0,
      });
    }

    const record = this.#unfinished.get(subject);
    if (record?.received !== part.offset || record.length !== part.length) return undefined;
    if (!sameBytes(record.id, part.id)) return undefined;

    this.hasGrown = true;
    record.parts.push(part.bytes);
    record.received += part.bytes.length;
    if (record.received < record.length) return undefined;
    this.#unfinished.delete(subject);
    return concat(record.parts);
  }

  #advance(bytes: number): void {
    this.#traffic += bytes;
    for (const [subject, record] of this.#unfinished) {
      if (this.#traffic - record.trafficAtStart <= this.#windowBytes) return;
      this.#unfinished.delete(subject);
    }
  }
}

function headerOf(id: Uint8Array, length: number, offset: number): Uint8Array {
  const header = Buffer.alloc(headerBytes);
  header.set(magic);
  header.set(id, 4);
  header.writeUInt32BE(length, 12);
  header.writeUInt32BE(offset, 16);
  return header;
}

function parsePart(message: Buffer) {
  if (message.length < headerBytes || !sameBytes(message.subarray(0, 4), magic)) return undefined;

  const length = message.readUInt32BE(12);
  const offset = message.readUInt32BE(16);
  const bytes = message.subarray(headerBytes);
  if (length > maxRecordBytes || offset + bytes.length > length) return undefined;
  return { id: message.subarray(4, 12), length, offset, bytes };
}
