import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { concat } from '../../domain/bytes.ts';
import { HushbusError } from '../../domain/errors.ts';
import { digestMarker, type ReadAt } from '../../domain/log/log-file.ts';
import type { Segment } from '../../domain/snapshots/segment.ts';

const blockBytes = 1024 * 1024;

/** Reads an open file. It never allocates more than the file holds, whatever length is asked. */
export function readerOf(file: number): ReadAt {
  return (offset, length) => {
    const wanted =
      length > blockBytes ? Math.min(length, fs.fstatSync(file).size - offset) : length;
    const bytes = Buffer.allocUnsafe(Math.max(wanted, 0));
    let filled = 0;
    while (filled < bytes.length) {
      const got = fs.readSync(file, bytes, filled, bytes.length - filled, offset + filled);
      if (got === 0) break;
      filled += got;
    }
    return bytes.subarray(0, filled);
  };
}

/** The SHA-256 of the first `length` bytes. `take` sees them pass, a block at a time. */
export function hashOfFile(
  read: ReadAt,
  length: number,
  take: (block: Uint8Array) => void = () => {},
): Uint8Array {
  const digest = createHash('sha256');
  for (let offset = 0; offset < length; offset += blockBytes) {
    const block = read(offset, Math.min(blockBytes, length - offset));
    if (block.length < Math.min(blockBytes, length - offset)) {
      throw new HushbusError('a copy of the log changed while it was being read. Try again.');
    }
    digest.update(block);
    take(block);
  }
  return digest.digest();
}

type Copy = Pick<Segment, 'head' | 'from' | 'read'>;

/** Writes a copy of the log as one file, up to the offset `end`. Gives the SHA-256 of that file. */
export function writeLog(log: Copy, end: number, write: (bytes: Uint8Array) => void): Uint8Array {
  const head = log.head();
  const read: ReadAt = (offset, length) => {
    const first = head.subarray(offset, offset + length);
    const from = log.from + Math.max(0, offset - head.length);
    return first.length > 0
      ? concat([first, log.read(from, length - first.length)])
      : log.read(from, length);
  };
  return hashOfFile(read, head.length + end - log.from, write);
}

/** An export is that file, and its digest. */
export function exportLog(log: Copy, end: number, write: (bytes: Uint8Array) => void): void {
  write(concat([digestMarker, writeLog(log, end, write)]));
}
