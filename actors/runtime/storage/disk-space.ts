import { closeSync, openSync, rmSync, statfsSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { codeOf } from '../../../domain/errors.ts';
import { count } from '../../../domain/log/fields.ts';

/** Room for the largest single write of the server, twice over. */
const leastFreeBytes = 2 * 2 ** 20;
/** A disk is low with under 15% free, but always under the least and never over the most. */
const lowSpace = { share: 0.15, leastBytes: 128 * 2 ** 20, mostBytes: 5 * 2 ** 30 };
const serverFileBytes = 8 * 2 ** 20;

export const spaceSchema = v.object({ freeBytes: count, totalBytes: count });
export type Space = v.InferOutput<typeof spaceSchema>;

/** Of the disk that holds `path`. Undefined where the system cannot tell. */
export function spaceAt(path: string): Space | undefined {
  try {
    const { blocks, bavail, bsize, files, ffree } = statfsSync(path);
    const freeBytes = files > 0 && ffree === 0 ? 0 : bavail * bsize;
    const space = { freeBytes, totalBytes: blocks * bsize };
    return blocks > 0 && v.is(spaceSchema, space) ? space : undefined;
  } catch {
    return undefined;
  }
}

export function isFull(space: Space | undefined): boolean {
  return space !== undefined && space.freeBytes < leastFreeBytes;
}

export function isLow({ freeBytes, totalBytes }: Space): boolean {
  const { share, leastBytes, mostBytes } = lowSpace;
  return freeBytes < Math.max(leastBytes, Math.min(share * totalBytes, mostBytes));
}

/** Whether a limit on file size is too low for the server. NATS 2.9 fails silently under one. */
export function limitsFileSize(folder: string): boolean {
  const probe = join(folder, 'size-probe');
  let file: number | undefined;
  try {
    file = openSync(probe, 'w', 0o600);
    writeSync(file, '.', serverFileBytes);
    return false;
  } catch (error) {
    return codeOf(error) === 'EFBIG';
  } finally {
    if (file !== undefined) closeSync(file);
    if (file !== undefined) rmSync(probe);
  }
}
