// Follows the copies of the log that a folder's actors keep, with a fold of its own. It reads only
// files, so it works beside an actor of any release, and finds what came while nobody watched.

import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  type OpenFile,
  type Stretch,
  withCopyFiles,
} from '../../../actors/runtime/storage/copy-files.ts';
import {
  decodeFold,
  encodeFold,
  foldFileName,
  lastOf,
  type SavedFold,
} from '../../../actors/runtime/storage/saved-fold.ts';
import { logFileName } from '../../../actors/runtime/storage/segments.ts';
import { writePrivate } from '../../../bus/files/atomic-file.ts';
import type { Folder } from '../../../config/folder.ts';
import { sameBytes } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import type { Entry } from '../../../domain/deployment/entry.ts';
import { Replay } from '../../../domain/deployment/replay.ts';
import { progressAt } from '../../../domain/deployment/snapshot.ts';
import { unlessFailure } from '../../../domain/errors.ts';
import * as layout from '../../../domain/log/log-file.ts';
import { firstSegment } from '../../../domain/snapshots/segment.ts';

type Saved = Pick<SavedFold, 'progress' | 'last'>;

export interface Copies {
  readonly dir: Folder;
  readonly names: readonly string[];
  /** Where the fold is saved. That file is only a cache. */
  readonly cache: string;
}

export class CopyTail {
  /** The actor whose copy was read last. */
  #source: string | undefined;

  private constructor(
    private readonly copies: Copies,
    readonly replay: Replay,
    private last: Saved['last'],
  ) {}

  /**
   * Starts from the latest saved fold, its own or an actor's, that is not past `position`. With
   * none, it starts where the copies do. Undefined while no actor has a copy.
   */
  static open(copies: Copies, position = Infinity): CopyTail | undefined {
    const { dir, names, cache } = copies;
    const saved = [cache, ...names.map((name) => join(dir.actor(name), foldFileName))]
      .filter((path) => existsSync(path))
      .flatMap((path) => decodeFold<Saved>(native, readFileSync(path)) ?? [])
      .map(({ progress, last }) => new CopyTail(copies, new Replay(native, progress), last))
      .filter((tail) => tail.replay.position <= position && tail.isInCopy)
      .sort((a, b) => b.replay.position - a.replay.position);
    if (saved[0]) return saved[0];

    const starts = names.flatMap((name) => reading(dir, name, 0, (log) => startOf(log)) ?? []);
    const [first] = starts.sort((a, b) => a.replay.position - b.replay.position);
    return first && new CopyTail(copies, first.replay, first.last);
  }

  /** False once every copy has lost the last record that was read, as after `fork --keep`. */
  get isInCopy(): boolean {
    const { dir, names } = this.copies;
    return names.some((name) =>
      reading(dir, name, this.replay.progress.offset, (log) => this.#isIn(log)),
    );
  }

  /** Folds the next record, if a copy has all of it. Throws a HaltError if this build cannot. */
  next(): Entry | undefined {
    const { dir, names } = this.copies;
    const { offset } = this.replay.progress;
    for (const name of new Set([this.#source ?? [], names].flat())) {
      const found = reading(
        dir,
        name,
        offset,
        (log) => this.#isIn(log) && layout.soundFrame(native, log.read, offset),
      );
      if (!found) continue;
      const entry = this.replay.apply(found.record, { id: found.id });
      // A build that an upgrade left behind keeps junk in its copy.
      if (entry.isJunk) continue;
      this.#source = name;
      this.last = { offset, id: found.id };
      return entry;
    }
    return undefined;
  }

  save(): void {
    const saved: Saved = { progress: this.replay.progress, last: this.last };
    writePrivate(this.copies.cache, encodeFold(native, saved));
  }

  #isIn({ read, start }: Stretch): boolean {
    if (start && this.last.offset < start.offset)
      return sameBytes(lastOf(native, start).id, this.last.id);
    const head = read(this.last.offset, layout.frameHeadBytes);
    return layout.matchesCheck(head.subarray(4), this.last.id);
  }
}

/** Opens the copy anew each time, since it may have been cut or replaced. `offset` is what is wanted. */
function reading<T>(dir: Folder, name: string, offset: number, use: (log: Stretch) => T) {
  return withCopyFiles((files) => {
    const path = join(dir.actor(name), logFileName);
    // A saved fold needs nothing of the file's start, so damage there must not stop it.
    const open =
      files.stretchAt(path) ?? (existsSync(path) ? fromFounding(files.open(path)) : undefined);
    const log = open && open.from > offset ? files.copyIn(dir.actor(name)) : open;
    return log && use(log);
  });
}

function fromFounding({ read, size }: OpenFile): Stretch {
  return { ...firstSegment(read), size };
}

function startOf(log: Stretch): { replay: Replay; last: Saved['last'] } | undefined {
  const offset = layout.fileHeader.length;
  return unlessFailure(() => {
    if (log.start) {
      return {
        replay: new Replay(native, progressAt(native, log)),
        last: lastOf(native, log.start),
      };
    }
    const founding = layout.soundFrame(native, log.read, offset);
    const replay = founding && Replay.start(native, founding.record).replay;
    return replay && { replay, last: { offset, id: founding.id } };
  });
}
