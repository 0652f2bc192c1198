// The layout of a log file: a header, framed records, and in an export a closing digest.
import { asBuffer, concat, sameBytes, utf8 } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';

export const maxRecordBytes = 128 * 1024 * 1024;

export const fileHeader = utf8('hushbus log 1\n');

/** A record's length, then the first bytes of its hash. */
export const frameHeadBytes = 8;

/** Stands where a length would. The SHA-256 of everything before it follows. */
export const digestMarker = Uint8Array.of(0xff, 0xff, 0xff, 0xff);

/** Bytes that can be read at any offset. Gives fewer than asked for only at the end. */
export type ReadAt = (offset: number, length: number) => Uint8Array;

export type Frame =
  | { readonly kind: 'record'; readonly record: Uint8Array; readonly check: Uint8Array }
  | { readonly kind: 'digest'; readonly digest: Uint8Array }
  | { readonly kind: 'end' }
  | { readonly kind: 'broken'; readonly cause: string };

/** `id` is the record's SHA-256. */
export function frame(record: Uint8Array, id: Uint8Array): Uint8Array {
  const head = Buffer.alloc(frameHeadBytes);
  head.writeUInt32BE(record.length);
  head.set(id.subarray(0, 4), 4);
  return concat([head, record]);
}

export function matchesCheck(check: Uint8Array, id: Uint8Array): boolean {
  return sameBytes(check, id.subarray(0, 4));
}

/** Why these are not the first bytes of a log that this version reads. */
export function checkHeader(read: ReadAt): string | undefined {
  const start = asBuffer(read(0, 32));
  if (sameBytes(start.subarray(0, fileHeader.length), fileHeader)) return undefined;
  const version = formatVersionOf(read);
  return version
    ? `it has format version ${version}, and this hushbus reads versions 1 and 2`
    : 'it does not start as a hushbus log does';
}

/** The version that a log's first line names. Undefined if it has no such line. */
export function formatVersionOf(read: ReadAt): string | undefined {
  return /^hushbus log (\d+)\n/.exec(asBuffer(read(0, 32)).toString('latin1'))?.[1];
}

export function readFrame(read: ReadAt, offset: number): Frame {
  const head = asBuffer(read(offset, frameHeadBytes));
  if (head.length === 0) return { kind: 'end' };
  if (head.length < frameHeadBytes) return { kind: 'broken', cause: 'the file ends inside it' };

  if (sameBytes(head.subarray(0, 4), digestMarker)) {
    const digest = read(offset + 4, 33);
    if (digest.length === 32) return { kind: 'digest', digest };
    return { kind: 'broken', cause: 'the closing digest is cut short, or bytes follow it' };
  }

  const length = head.readUInt32BE();
  if (length > maxRecordBytes) return { kind: 'broken', cause: 'its length is over the limit' };
  const record = read(offset + frameHeadBytes, length);
  if (record.length < length) return { kind: 'broken', cause: 'the file ends inside it' };
  return { kind: 'record', record, check: head.subarray(4) };
}

/** The record at this offset and its hash, unless it is missing or does not match its checksum. */
export function soundFrame(crypto: CryptoProvider, read: ReadAt, offset: number) {
  const found = readFrame(read, offset);
  if (found.kind !== 'record') return undefined;
  const id = crypto.hash('sha256', found.record);
  return matchesCheck(found.check, id) ? { record: found.record, id } : undefined;
}

/** The length of the record at this offset, if the file holds all of it. The record is not read. */
export function lengthAt(read: ReadAt, offset: number): number | undefined {
  const head = asBuffer(read(offset, frameHeadBytes));
  const length = head.length === frameHeadBytes ? head.readUInt32BE() : 0;
  const isWhole = length > 0 && read(offset + frameHeadBytes + length - 1, 1).length === 1;
  return isWhole && length <= maxRecordBytes ? length : undefined;
}

const blockBytes = 256 * 1024;

/** Reads ahead, for a pass from front to back over bytes that do not change. */
export function buffered(read: ReadAt): ReadAt {
  let start = 0;
  let block: Uint8Array = new Uint8Array();
  return (offset, length) => {
    if (offset < start || offset + length > start + block.length) {
      start = offset;
      block = read(offset, Math.max(length, blockBytes));
    }
    return block.subarray(offset - start, offset - start + length);
  };
}
