// Moves closed segments out of a folder. Running actors never write to those, so they can go on.

import * as fs from 'node:fs';
import { join } from 'node:path';
import { type OpenFile, withCopyFiles } from '../../actors/runtime/storage/copy-files.ts';
import { folderDisk } from '../../actors/runtime/storage/disk.ts';
import { archivedFileName, archivedUpTo } from '../../actors/runtime/storage/segments.ts';
import { makeFolder, syncFolder, writePrivate } from '../../bus/files/atomic-file.ts';
import { hashOfFile } from '../../bus/files/log-file.ts';
import { loadConfig } from '../../config/config.ts';
import type { Folder } from '../../config/folder.ts';
import { asOwner } from '../../config/owner.ts';
import { sameBytes, utf8 } from '../../domain/bytes.ts';
import { HushbusError } from '../../domain/errors.ts';
import { type NamedSegment, segmentsAmong } from '../../domain/snapshots/segment.ts';
import { isWhole } from './copies/whole-segment.ts';

export interface Archived {
  /** The files that were added to the archive. */
  readonly segments: number;
  readonly bytes: number;
  /** The last event that any moved segment holds, or 0. */
  readonly upTo: number;
}

/** A segment leaves the folder only once the archive has it durably. If it is interrupted, run it again. */
export function archiveSegments(dir: Folder, archive: string): Archived {
  const keepers = loadConfig(dir).log.keep_history
    ? dir.localActors()
    : dir.localActorsIn('client');
  if (keepers.length === 0) {
    throw new HushbusError(
      `no actor in ${dir.root} keeps the history. Run this on a client's machine.`,
      'usage',
    );
  }
  makeFolder(archive);
  if (keepers.some((name) => fs.realpathSync(dir.actor(name)) === fs.realpathSync(archive))) {
    throw new HushbusError(`${archive} is an actor's own folder. Name another.`, 'usage');
  }

  const total = { segments: 0, bytes: 0, upTo: 0 };
  for (const folder of keepers.map((name) => dir.actor(name))) {
    for (const segment of segmentsAmong(fs.readdirSync(folder))) {
      const bytes = addTo(archive, folder, segment);
      if (bytes > 0) total.segments++;
      total.bytes += bytes;
      total.upTo = Math.max(total.upTo, segment.last);
      asOwner(dir, () => forget(folder, segment));
    }
  }
  return total;
}

/** Gives the bytes that it added. Several clients on one machine usually have the same segments. */
function addTo(archive: string, folder: string, segment: NamedSegment): number {
  const [source, target] = [join(folder, segment.name), join(archive, segment.name)];
  return withCopyFiles((files) => {
    const file = files.open(source);
    const whole = isWhole(file, segment);
    if (!whole) {
      throw new HushbusError(
        `${source} is damaged, so it stays. Delete it and restart that actor, which then fetches it from the clients.`,
      );
    }

    if (!fs.existsSync(target)) {
      writePrivate(target, (write) => void hashOfFile(file.read, whole.length, write));
      return whole.length;
    }
    const there: OpenFile = files.open(target);
    const other = isWhole(there, segment);
    if (other && sameBytes(other.digest, whole.digest)) return 0;
    throw new HushbusError(
      `${target} exists, and is damaged or of another log. Nothing was overwritten.`,
    );
  });
}

/** The note comes first, or the actor would fetch the segment again. */
function forget(folder: string, { name, last }: NamedSegment): void {
  const disk = folderDisk(folder);
  if (last > archivedUpTo(disk)) disk.write(archivedFileName, utf8(`${last}\n`));
  fs.rmSync(join(folder, name));
  syncFolder(folder);
}
