import type { Cursor } from '../../../bus/bus.ts';
import { concat, sameBytes, toHex } from '../../../domain/bytes.ts';
import type { Entry } from '../../../domain/deployment/entry.ts';
import { HaltError, Replay } from '../../../domain/deployment/replay.ts';
import { type Progress, progressAt } from '../../../domain/deployment/snapshot.ts';
import { HushbusError, unlessFailure } from '../../../domain/errors.ts';
import { isSigned } from '../../../domain/log/envelope.ts';
import { allows } from '../../../domain/log/level.ts';
import * as layout from '../../../domain/log/log-file.ts';
import { type Refusal, refused } from '../../../domain/log/rule.ts';
import {
  type Snapshot,
  type Start,
  segmentHead,
  snapshotIn,
} from '../../../domain/snapshots/segment.ts';
import { isComplete } from '../../../domain/snapshots/state.ts';
import type { Settings } from '../settings.ts';
import { causeOf } from '../trouble.ts';
import type { World } from '../world.ts';
import { Bookmarks, type JunkCount, type Place, startOfLog } from './bookmarks.ts';
import { Certified } from './certified.ts';
import { CiphertextStore } from './ciphertext-store.ts';
import { Ciphertexts } from './ciphertexts.ts';
import { keepHandovers } from './handovers.ts';
import { decodeFold, encodeFold, foldFileName, lastOf, type SavedFold } from './saved-fold.ts';
import { asideFileName, logFileName, Segments } from './segments.ts';

/** After a crash, all that follows the saved fold is read from the bus again. */
const saveEvery = { records: 1000, bytes: 4 * 2 ** 20 };

/** How large the file `log` gets before it is cut, in snapshots or in bytes. */
const segmentSizes = {
  kept: { snapshots: 32, bytes: 64 * 2 ** 20 },
  recent: { snapshots: 4, bytes: 8 * 2 ** 20 },
};

/** Damage in a part of the copy that a saved fold had let the actor skip. A restart mends it. */
export class DamagedCopyError extends HushbusError {}

/** An actor's own copy of the log, and the fold over it. Neither ever goes back. */
export class LogCopy {
  readonly replay: Replay;
  /** Where the bus had been read to when the fold was saved. */
  readonly resumeFrom: Place = startOfLog;
  readonly bookmarks: Bookmarks;
  readonly ciphertexts: Ciphertexts;
  readonly segments: Segments;
  readonly certified: Certified;
  /** Counts the times that it went on from a snapshot, past events that it never read. */
  skips = 0;
  /** Until then, by `clock.now`, even an actor that keeps no history drops no segment. */
  keepsSegmentsUntil = 0;
  #last: SavedFold['last'];
  #savedAt = { position: 0, offset: 0 };
  #isSynced = false;
  /** A second fold, for judging records where the bus is behind this copy. */
  #earlier: Replay | undefined;

  constructor(
    private readonly world: World,
    readonly founding: Uint8Array,
    private readonly settings: Pick<Settings, 'keepsHistory' | 'segmentSnapshots'> = {},
  ) {
    const { disk, crypto } = world;
    this.segments = new Segments(disk, crypto);
    const { replay, entry } = Replay.start(crypto, founding);
    this.replay = replay;
    this.#last = { offset: startOfLog.offset, id: entry.id };
    this.#requireStart(entry.id);

    const saved = this.#loadFold();
    const usable = saved && this.#isOfCopy(saved) ? saved : undefined;
    if (usable) {
      replay.skipTo(usable.progress);
      replay.ownSnapshot = usable.ownSnapshot;
      this.#last = usable.last;
      this.#savedAt = { position: replay.position, offset: usable.progress.offset };
    } else this.#startFromHead(entry.id);

    // A fold from before the last cut still knows where the bus had been read to.
    const placed = usable ?? (saved && this.#isBeforeCut(saved) ? saved : undefined);
    if (placed) {
      const { cursor, junk, progress } = placed;
      this.resumeFrom = {
        position: progress.history.position,
        offset: progress.offset,
        cursor,
        junk,
      };
    } else if (saved) this.#dropFold();
    this.bookmarks = new Bookmarks(placed?.bookmarks ?? []);
    const [recordAt, store] = [
      (at: number) => this.recordAt(at),
      new CiphertextStore(disk, crypto),
    ];
    this.ciphertexts = new Ciphertexts(crypto, recordAt, store, usable?.ciphertexts);
    this.certified = new Certified(disk, crypto, founding, this.segments.open);

    try {
      this.#readOn();
      const { latest } = this.certified;
      if (latest && !this.#holds(latest.start)) this.#recoverFrom(latest);
    } catch (error) {
      // The rest of the copy stays as it is, for a build that can read it.
      if (!(error instanceof HaltError)) throw error;
    }
  }

  /** Junk is not kept. Throws, and changes nothing, if the record cannot be folded or written. */
  append(record: Uint8Array): Entry {
    const id = this.world.crypto.hash('sha256', record);
    const { offset } = this.replay.progress;
    this.#earlier = undefined;
    return this.#apply(record, id, () => {
      this.#isSynced = false;
      try {
        this.segments.write(offset, layout.frame(record, id));
      } catch (error) {
        this.segments.file.truncate(this.segments.placeOf(offset));
        throw error;
      }
    });
  }

  /**
   * Takes a certified snapshot that the caller trusts, and that is later than its own. If the copy
   * ends before that, it goes on from there. False if the copy has another record in its place.
   * `progress` is from `progressAt`, which shows that the snapshot's record is the certified one.
   */
  adopt(snapshot: Snapshot, progress: Progress): boolean {
    const isAhead = snapshot.after > this.replay.position;
    if (!isAhead && !this.#holds(snapshot.start)) return false;

    this.sync();
    if (isAhead) this.#skipTo(snapshot, progress, this.certified.latest?.start);
    this.#unlessFailing('keep a snapshot', () => this.certified.keep(snapshot));
    return true;
  }

  /** Closes the file `log` at the latest certified snapshot, if it has grown enough. */
  cutIfDue(): void {
    const { latest } = this.certified;
    const { open } = this.segments;
    const { state } = this.replay;
    const { keepsHistory, segmentSnapshots } = this.settings;
    const size = keepsHistory ? segmentSizes.kept : segmentSizes.recent;
    const events = (segmentSnapshots ?? size.snapshots) * (state.snapshots?.every ?? Infinity);
    if (!latest || (latest.after - open.after < events && latest.from - open.from < size.bytes)) {
      return;
    }

    if (keepsHistory) this.ciphertexts.carry(state, latest.after);
    this.segments.cut(latest.head(), latest.from, endOf(latest.start));
    this.#noteCut();
  }

  /** Why a reader that had got only as far as `position` would take this record for junk. */
  whyJunkAfter(position: number, record: Uint8Array): Refusal | undefined {
    const { level, levelSince } = this.replay.state;
    if (!allows({ level }, 'junk-left-out')) return undefined;
    // Before the last upgrade, only a fold of the log up to there knows which level applied.
    if (position >= levelSince && !isSigned(this.world.crypto, 'event', record))
      return refused('it is not signed');

    const isBefore = this.#earlier && this.#earlier.position <= position;
    const replay = (isBefore && this.#earlier) || this.#foldBefore(position);
    this.#earlier = replay;
    while (replay.position < position) replay.apply(this.recordAt(replay.progress.offset));
    return replay.whyJunk(record);
  }

  sync(): void {
    if (!this.#isSynced) this.segments.file.sync();
    this.#isSynced = true;
  }

  /** `offset` is where a record starts. */
  recordAt(offset: number): Uint8Array {
    const found = layout.soundFrame(this.world.crypto, this.segments.read, offset);
    if (found) return found.record;
    if (offset < this.segments.open.from) {
      throw new HushbusError('that part of its copy of the log has been cut off, or is damaged');
    }
    this.world.disk.remove(foldFileName);
    this.#savedAt = { position: Infinity, offset: Infinity };
    throw new DamagedCopyError('its copy of the log is damaged, and will be read again on restart');
  }

  /** `cursor` must be the bus's cursor for the latest record. */
  saveFold(cursor: Cursor, junk: JunkCount, unlessFewerThan = saveEvery.records): void {
    const { position, progress, state } = this.replay;
    const isDue =
      position - this.#savedAt.position >= unlessFewerThan ||
      // A round's contributions are large, and the state holds them only until it ends.
      (progress.offset - this.#savedAt.offset >= saveEvery.bytes && !state.sharing.attempt) ||
      this.#savedAt.position < this.segments.open.after;
    if (!isDue) return;

    this.sync();
    const { crypto, disk } = this.world;
    this.#savedAt = { position, offset: progress.offset };
    this.ciphertexts.prune(state);
    const ownSnapshot = state.snapshots?.open && this.replay.ownSnapshot;
    const places = { bookmarks: this.bookmarks.places, ciphertexts: this.ciphertexts.offsets };
    const saved = { progress, last: this.#last, cursor, junk, ownSnapshot, ...places };
    disk.write(foldFileName, encodeFold(crypto, saved));
  }

  close(): void {
    this.segments.close();
    this.ciphertexts.store.close();
  }

  #apply(record: Uint8Array, id: Uint8Array, keep?: () => void): Entry {
    const { offset } = this.replay.progress;
    const entry = this.replay.apply(record, { id, keep });
    if (!entry.isJunk) this.#last = { offset, id };
    this.ciphertexts.note(entry, offset);
    const type = entry.event?.type;
    if (type === 'snapshot.signed')
      this.#unlessFailing('keep a snapshot', () => this.#keepCertified());
    if (type === 'handover.signed')
      this.#unlessFailing('keep a handover', () => this.#keepHandovers());
    return entry;
  }

  /** For what follows a step that cannot be undone. The next such step makes up for a failure. */
  #unlessFailing(what: string, work: () => void): void {
    try {
      work();
    } catch (error) {
      this.world.logger.warn(`cannot ${what}: ${causeOf(error)}`);
    }
  }

  #keepCertified(): void {
    const certificate = this.replay.state.snapshots?.latest;
    const own = this.replay.ownSnapshot;
    const isNew = certificate && certificate.position > (this.certified.latest?.after ?? 0);
    if (!isNew || !own || !sameBytes(own.digest, certificate.digest)) return;

    this.sync();
    const { record, offset, hash, bytes } = own;
    const start = { founding: this.founding, certificate, record, offset, hash };
    const { crypto } = this.world;
    this.certified.keep(snapshotIn(crypto, segmentHead(crypto, start, bytes)));
  }

  #keepHandovers(): void {
    const handovers = this.replay.state.snapshots?.handovers.filter(isComplete) ?? [];
    if (this.settings.keepsHistory) keepHandovers(this.world.disk, handovers);
  }

  /** Only up to a certified snapshot is the copy sure to be of the history that went on. */
  #skipTo(snapshot: Snapshot, progress: Progress, sure: Start | undefined): void {
    const { segments } = this;
    if (this.settings.keepsHistory) {
      this.ciphertexts.carry(progress.state, Infinity);
      if (!sure && this.replay.position > 1) this.world.disk.link(logFileName, asideFileName);
    }
    segments.cut(snapshot.head(), Infinity, sure && endOf(sure));
    this.replay.skipTo(progress);
    this.skips++;
    this.#last = lastOf(this.world.crypto, snapshot.start);
    this.#earlier = undefined;
    this.#unlessFailing('drop what it no longer needs', () => this.#noteCut());
  }

  #noteCut(): void {
    this.ciphertexts.noteCut(this.replay.state, this.segments.open.after);
    const keepsAll = this.settings.keepsHistory || this.world.clock.now() < this.keepsSegmentsUntil;
    if (!keepsAll) this.segments.dropOld();
  }

  /** The copy has lost the record of the snapshot that the actor last saw certified. */
  #recoverFrom(latest: Snapshot): void {
    unlessFailure(() => {
      const progress = progressAt(this.world.crypto, latest);
      if (latest.after > this.replay.position) this.#skipTo(latest, progress, undefined);
    });
    if (!this.#holds(latest.start)) this.certified.forget(this.segments.open);
  }

  #holds(start: Start): boolean {
    const { offset, id } = lastOf(this.world.crypto, start);
    return this.#hasRecord(offset, id);
  }

  /** The record of the snapshot that `log` starts with counts too. */
  #hasRecord(offset: number, id: Uint8Array): boolean {
    const { start, read } = this.segments.open;
    const found =
      start && offset < start.offset
        ? lastOf(this.world.crypto, start)
        : layout.soundFrame(this.world.crypto, read, offset);
    return found !== undefined && sameBytes(found.id, id);
  }

  #foldBefore(position: number): Replay {
    const { crypto } = this.world;
    const saved = this.#savedAt.position <= position ? this.#loadFold() : undefined;
    if (saved && this.#isOfCopy(saved)) return new Replay(crypto, saved.progress);
    const { latest } = this.certified;
    return latest
      ? new Replay(crypto, progressAt(crypto, latest))
      : Replay.start(crypto, this.founding).replay;
  }

  #requireStart(id: Uint8Array): void {
    const { crypto } = this.world;
    const { read } = this.segments.file;
    let other: Uint8Array | undefined;
    try {
      const { start } = this.segments.open;
      other = start
        ? crypto.hash('sha256', start.founding)
        : layout.soundFrame(crypto, read, startOfLog.offset)?.id;
    } catch (error) {
      if (!(error instanceof HushbusError)) throw error;
      if (Number(layout.formatVersionOf(read)) > 2) throw unusable(error.message);
    }
    if (!other) this.#startAfresh(id);
    else if (!sameBytes(other, id)) throw unusable(`it belongs to the deployment ${toHex(other)}`);
  }

  #startFromHead(foundingId: Uint8Array): void {
    const { open } = this.segments;
    if (!open.start) return;
    try {
      this.replay.skipTo(progressAt(this.world.crypto, open));
      this.#last = lastOf(this.world.crypto, open.start);
    } catch (error) {
      if (!(error instanceof HushbusError)) throw error;
      this.#startAfresh(foundingId);
    }
  }

  #startAfresh(id: Uint8Array): void {
    this.#setAsideFrom(0);
    this.segments.file.write(0, concat([layout.fileHeader, layout.frame(this.founding, id)]));
  }

  #loadFold(): SavedFold | undefined {
    const file = this.world.disk.read(foldFileName);
    const saved = file && decodeFold(this.world.crypto, file);
    if (saved?.progress.state.deployment === this.replay.state.deployment) return saved;
    if (file) this.#dropFold();
    return undefined;
  }

  #isOfCopy({ last }: SavedFold): boolean {
    return this.#hasRecord(last.offset, last.id);
  }

  #isBeforeCut({ progress }: SavedFold): boolean {
    return progress.history.position < this.segments.open.after;
  }

  #dropFold(): void {
    const { disk, logger } = this.world;
    logger.warn('its snapshot is damaged or out of date, so it reads its whole copy of the log');
    disk.remove(foldFileName);
  }

  #readOn(): void {
    const read = layout.buffered(this.segments.open.read);
    for (;;) {
      const found = layout.soundFrame(this.world.crypto, read, this.replay.progress.offset);
      if (!found) break;
      // An earlier build, left behind by an upgrade, keeps junk in its copy.
      if (this.#apply(found.record, found.id).isJunk) break;
    }
    this.#setAsideFrom(this.segments.placeOf(this.replay.progress.offset));
  }

  /** What follows a torn or damaged record is set aside, and read from the bus again. */
  #setAsideFrom(place: number): void {
    if (this.segments.file.read(place, 1).length === 0) return;
    this.world.logger.warn(
      `its copy of the log is damaged from byte ${place}; see ${asideFileName}`,
    );
    this.segments.setAside(place);
  }
}

function endOf({ certificate, offset }: Start) {
  return { position: certificate.position, offset };
}

function unusable(cause: string): HushbusError {
  return new HushbusError(`cannot use the log in this actor's folder: ${cause}`, 'usage');
}
