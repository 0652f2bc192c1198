// Reads an actor's copy of the log, or an archive of one, from outside the actor. It changes nothing.

import * as fs from 'node:fs';
import { join } from 'node:path';
import { readerOf } from '../../../bus/files/log-file.ts';
import { native } from '../../../domain/crypto/native.ts';
import { codeOf, HushbusError } from '../../../domain/errors.ts';
import type { ReadAt } from '../../../domain/log/log-file.ts';
import {
  joined,
  leadsTo,
  openSegment,
  type Segment,
  segmentsAmong,
} from '../../../domain/snapshots/segment.ts';
import { logFileName } from './segments.ts';

/** A stretch of the log, which ends at the offset `size`. */
export interface Stretch extends Segment {
  readonly size: number;
}

export interface OpenFile {
  readonly size: number;
  readonly read: ReadAt;
}

/** The paths of a folder's closed segments, oldest first. */
export function segmentPathsIn(folder: string): string[] {
  return segmentsAmong(fs.readdirSync(folder)).map(({ name }) => join(folder, name));
}

/** Throws, with the cause as a clause, unless the file starts as a segment does. */
export function stretchIn({ read, size }: OpenFile): Stretch {
  const segment = openSegment(native, read);
  return { ...segment, size: size - segment.headBytes + segment.from };
}

/** `last`, after all of `earlier` that lead to it without a gap. */
export function runEndingIn(last: Stretch, earlier: readonly Stretch[]): Stretch {
  const oldestFirst = earlier.toSorted((a, b) => a.after - b.after);
  const run = [last];
  for (let first: Stretch | undefined = last; first; ) {
    const later: Stretch = first;
    first = oldestFirst.find((each) => each.after < later.after && leadsTo(each, later));
    if (first) run.unshift(first);
  }
  const [first = last, ...rest] = run;
  return { ...joined(first, ...rest), size: last.size };
}

/** Files stay readable until `close`, though the actor cuts its log or moves them meanwhile. */
export class CopyFiles {
  readonly #descriptors: number[] = [];

  /** It does not block, as opening a named pipe otherwise would. */
  open(path: string): OpenFile {
    const descriptor = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
    this.#descriptors.push(descriptor);
    const stats = fs.fstatSync(descriptor);
    if (!stats.isFile()) throw new HushbusError('it is not a plain file');
    return { size: stats.size, read: readerOf(descriptor) };
  }

  /** Undefined if there is no such file, or its start is damaged. */
  stretchAt(path: string): Stretch | undefined {
    try {
      return stretchIn(this.open(path));
    } catch (error) {
      if (error instanceof HushbusError || codeOf(error) === 'ENOENT') return undefined;
      throw error;
    }
  }

  /** An actor's copy, as far back as its own files and those in `others` go without a gap. */
  copyIn(folder: string, others: readonly string[] = []): Stretch | undefined {
    const last = this.stretchAt(join(folder, logFileName));
    if (!last?.start) return last;
    const paths = [
      ...segmentPathsIn(folder),
      ...others.flatMap((other) => [...segmentPathsIn(other), join(other, logFileName)]),
    ];
    return runEndingIn(
      last,
      paths.flatMap((path) => this.stretchAt(path) ?? []),
    );
  }

  close(): void {
    for (const descriptor of this.#descriptors.splice(0)) fs.closeSync(descriptor);
  }
}

/** Opens files for `work`, and closes them after it. */
export function withCopyFiles<T>(work: (files: CopyFiles) => T): T {
  const files = new CopyFiles();
  try {
    return work(files);
  } finally {
    files.close();
  }
}
