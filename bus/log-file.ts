import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { concat } from '../domain/bytes.ts';
import { digestMarker, type ReadAt } from '../domain/log/log-file.ts';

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
export function digestOf(
  read: ReadAt,
  length: number,
  take: (block: Uint8Array) => void = () => {},
): Uint8Array {
  const digest = createHash('sha256');
  for (let offset = 0; offset < length; offset += blockBytes) {
    const block = read(offset, Math.min(blockBytes, length - offset));
    digest.update(block);
    take(block);
  }
  return digest.digest();
}

/** An export is the first `length` bytes of a copy of the log, and their digest. */
export function exportLog(read: ReadAt, length: number, write: (bytes: Uint8Array) => void): void {
  write(concat([digestMarker, digestOf(read, length, write)]));
}
