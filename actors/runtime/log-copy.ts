import type { Cursor } from '../../bus/bus.ts';
import { concat, sameBytes, toHex } from '../../domain/bytes.ts';
import type { Entry } from '../../domain/deployment/entry.ts';
import { HaltError, Replay } from '../../domain/deployment/replay.ts';
import { HushbusError } from '../../domain/errors.ts';
import { isSigned } from '../../domain/log/envelope.ts';
import * as layout from '../../domain/log/log-file.ts';
import { type Refusal, refused } from '../../domain/log/rule.ts';
import type { GrowingFile } from './disk.ts';
import type { JunkCount } from './snapshot.ts';
import { decodeSnapshot, encodeSnapshot, type Snapshot } from './snapshot.ts';
import type { World } from './world.ts';

export const logFileName = 'log';
export const snapshotFileName = 'snapshot';
const cutFileName = 'log.cut';
const snapshotEvery = 1000;

/** Damage in a part of the copy that a snapshot had let the actor skip. A restart mends it. */
export class DamagedCopyError extends HushbusError {}

/** How far the bus has been read: a position and an offset in the log, and the bus's own cursor. */
export interface Place {
  readonly position: number;
  readonly offset: number;
  readonly cursor?: Cursor;
  readonly junk: JunkCount;
}

export const startOfLog: Place = {
  position: 0,
  offset: layout.fileHeader.length,
  junk: { records: 0, bytes: 0 },
};

/** An actor's own copy of the log, and the fold over it. Neither ever goes back. */
export class LogCopy {
  readonly replay: Replay;
  /** Where the bus had been read to when the snapshot was taken. */
  readonly resumeFrom: Place = startOfLog;
  readonly #world: World;
  readonly #file: GrowingFile;
  #last: Snapshot['last'];
  #snapshotAt = 0;
  #isSynced = false;
  /** A second fold, for judging records where the bus is behind this copy. */
  #earlier: Replay | undefined;

  constructor(world: World, founding: Uint8Array) {
    this.#world = world;
    this.#file = world.disk.open(logFileName);
    const { replay, entry } = Replay.start(world.crypto, founding);
    this.#last = { offset: startOfLog.offset, id: entry.id };
    this.#requireStart(founding, entry.id);

    const snapshot = this.#loadSnapshot(replay.state.deployment);
    this.replay = snapshot ? new Replay(world.crypto, snapshot.progress) : replay;
    if (snapshot) {
      const { position, progress } = this.replay;
      this.resumeFrom = {
        position,
        offset: progress.offset,
        cursor: snapshot.cursor,
        junk: snapshot.junk,
      };
      this.#last = snapshot.last;
      this.#snapshotAt = position;
    }
    try {
      this.#readOn();
    } catch (error) {
      // The rest of the copy stays as it is, for a build that can read it.
      if (!(error instanceof HaltError)) throw error;
    }
  }

  /** Junk is not kept. Throws, and changes nothing, if the record cannot be folded or written. */
  append(record: Uint8Array): Entry {
    const id = this.#world.crypto.hash('sha256', record);
    const { offset } = this.replay.progress;
    this.#earlier = undefined;
    return this.#apply(record, id, () => {
      this.#isSynced = false;
      try {
        this.#file.write(offset, layout.frame(record, id));
      } catch (error) {
        this.#file.truncate(offset);
        throw error;
      }
    });
  }

  /** Why a reader that had got only as far as `position` would take this record for junk. */
  whyJunkAfter(position: number, record: Uint8Array): Refusal | undefined {
    const { crypto } = this.#world;
    const { level, levelSince, deployment } = this.replay.state;
    if (level < 2 || position < levelSince) return undefined;
    if (!isSigned(crypto, 'event', record)) return refused('it is not signed');

    let replay = this.#earlier;
    if (!replay || replay.position > position) {
      const snapshot = this.#snapshotAt <= position ? this.#loadSnapshot(deployment) : undefined;
      replay = snapshot
        ? new Replay(crypto, snapshot.progress)
        : Replay.start(crypto, this.recordAt(startOfLog.offset)).replay;
    }
    this.#earlier = replay;
    while (replay.position < position) replay.apply(this.recordAt(replay.progress.offset));
    return replay.whyJunk(record);
  }

  sync(): void {
    if (!this.#isSynced) this.#file.sync();
    this.#isSynced = true;
  }

  /** `offset` is where a record starts. */
  recordAt(offset: number): Uint8Array {
    const found = this.#soundAt(this.#file.read, offset);
    if (found) return found.record;
    this.#world.disk.remove(snapshotFileName);
    this.#snapshotAt = Number.POSITIVE_INFINITY;
    throw new DamagedCopyError('its copy of the log is damaged, and will be read again on restart');
  }

  /** `cursor` must be the bus's cursor for the latest record. */
  keepSnapshot(cursor: Cursor, junk: JunkCount, unlessFewerThan = snapshotEvery): void {
    const { position, progress } = this.replay;
    if (position - this.#snapshotAt < unlessFewerThan) return;
    this.sync();
    const { crypto, disk } = this.#world;
    this.#snapshotAt = position;
    disk.write(
      snapshotFileName,
      encodeSnapshot(crypto, { progress, last: this.#last, cursor, junk }),
    );
  }

  close(): void {
    this.#file.close();
  }

  #apply(record: Uint8Array, id: Uint8Array, keep?: () => void): Entry {
    const { offset } = this.replay.progress;
    const entry = this.replay.apply(record, { id, keep });
    if (!entry.isJunk) this.#last = { offset, id };
    return entry;
  }

  #requireStart(founding: Uint8Array, id: Uint8Array): void {
    const { read } = this.#file;
    const start = concat([layout.fileHeader, layout.frame(founding, id)]);
    if (sameBytes(read(0, start.length), start)) return;

    const other = this.#soundAt(read, startOfLog.offset);
    const problem = layout.checkHeader(read);
    if (problem?.includes('format version') || (other && !sameBytes(other.id, id))) {
      const cause = problem ?? `it belongs to the deployment ${toHex(other?.id ?? id)}`;
      throw new HushbusError(`cannot use the log in this actor's folder: ${cause}`, 'usage');
    }
    this.#cutAt(0);
    this.#file.write(0, start);
  }

  #loadSnapshot(deployment: string): Snapshot | undefined {
    const { disk, crypto, logger } = this.#world;
    const file = disk.read(snapshotFileName);
    if (!file) return undefined;

    const snapshot = decodeSnapshot(crypto, file);
    if (snapshot?.progress.state.deployment === deployment) {
      const last = this.#soundAt(this.#file.read, snapshot.last.offset);
      if (last && sameBytes(last.id, snapshot.last.id)) return snapshot;
    }
    logger.warn('its snapshot is damaged or out of date, so it reads its whole copy of the log');
    disk.remove(snapshotFileName);
    return undefined;
  }

  #readOn(): void {
    const read = layout.buffered(this.#file.read);
    for (;;) {
      const found = this.#soundAt(read, this.replay.progress.offset);
      if (!found) break;
      // An earlier build, left behind by an upgrade, keeps junk in its copy.
      if (this.#apply(found.record, found.id).isJunk) break;
    }
    this.#cutAt(this.replay.progress.offset);
  }

  #soundAt(
    read: layout.ReadAt,
    offset: number,
  ): { record: Uint8Array; id: Uint8Array } | undefined {
    const found = layout.readFrame(read, offset);
    if (found.kind !== 'record') return undefined;
    const id = this.#world.crypto.hash('sha256', found.record);
    return layout.matchesCheck(found.check, id) ? { record: found.record, id } : undefined;
  }

  /** What follows a torn or damaged record is set aside, and read from the bus again. */
  #cutAt(offset: number): void {
    const blockBytes = 1024 * 1024;
    const { read } = this.#file;
    if (read(offset, 1).length === 0) return;
    this.#world.logger.warn(
      `its copy of the log is damaged from byte ${offset}; see ${cutFileName}`,
    );

    const aside = this.#world.disk.open(cutFileName);
    try {
      aside.truncate(0);
      for (let done = 0; read(offset + done, 1).length > 0; done += blockBytes) {
        aside.write(done, read(offset + done, blockBytes));
      }
    } finally {
      aside.close();
    }
    this.#file.truncate(offset);
  }
}
