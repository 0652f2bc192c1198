import type { Cursor, Delivery } from '../../bus/bus.ts';
import { sameBytes } from '../../domain/bytes.ts';
import type { Entry } from '../../domain/deployment/entry.ts';
import { isRoutine } from '../../domain/deployment/routine.ts';
import { sizeLimit } from '../../domain/deployment/size-limit.ts';
import { frameHeadBytes } from '../../domain/log/log-file.ts';
import { LostRaces } from '../../domain/log/lost-races.ts';
import type { Role } from '../../domain/log/roster.ts';
import { Deferral } from './deferral.ts';
import { CatchUp } from './history/catch-up.ts';
import type { Fetcher } from './history/fetcher.ts';
import { signersOnBus } from './history/signers-on-bus.ts';
import { Skipping } from './history/skipping.ts';
import { type Gap, Restorer } from './restorer.ts';
import type { Settings } from './settings.ts';
import { SharedFolders } from './shared-folders.ts';
import type { JunkCount, Place } from './storage/bookmarks.ts';
import { DamagedCopyError, type LogCopy } from './storage/log-copy.ts';
import { type BusProblem, busProblemOf, causeOf } from './trouble.ts';
import type { Conditions } from './waiting.ts';
import type { World } from './world.ts';

const retryMs = 200;
/** As much as one message could bring. The fold then refuses it, and tells its writer why. */
const alwaysGatheredBytes = 2 ** 20;
/** Less than this, in a time, is what honest retries leave. */
const junkWarning = { records: 100, bytes: 2 ** 20, withinMs: 3600_000 };
const saveTurns = { count: 12, firstMs: 5000, eachMs: 500 };
const seekAgain = new Error('it has taken a later snapshot, or will ask for one');

interface FollowerEvents {
  /** Junk too, which a writer may be waiting to hear of. */
  entry(entry: Entry, isRestored: boolean): void;
  skipped(): void;
  /** The actor has read all that there is, or has stopped being able to. */
  settled(): void;
  failed(error: Error): void;
}

/**
 * Keeps the copy of the log and the bus equal: it reads what is new, and restores what was lost.
 * Both need agree only from the latest certified snapshot on. Until it has found the record of that
 * on the bus, the follower is seeking, and passes over all else.
 */
export class Follower {
  /** The bus and the copy hold the same records, but for those on their way. */
  inStep = false;
  /** Counts the times that it fell out of step. */
  breaks = 0;
  /** When a restoration last moved on, if that is the latest thing on the bus. */
  restoredAt: number | undefined;
  /** Why it cannot read, or cannot keep what it reads. */
  problem: BusProblem | undefined;
  /** Set while the bus holds a history that contradicts the copy. */
  fork: string | undefined;
  /** Set from when it finds that the bus lacks part of the copy, until the bus has it all again. */
  sawLoss = false;
  readonly deferral: Deferral;
  readonly sharedFolders: SharedFolders;

  #place: Place;
  #end = 0;
  #isAtEnd = false;
  readonly #lostRaces = new LostRaces();
  #endsInJunk = false;
  #recentJunk = { records: 0, bytes: 0, since: Number.NEGATIVE_INFINITY };
  #cancelSave: (() => void) | undefined;
  readonly #skipping: Skipping;
  readonly #restorer: Restorer;
  /** It did not seek this snapshot from the start of the bus, so it may have passed its record. */
  #mayHavePassed = false;
  /** Ends the present reading of the bus, with the cause. */
  #reading = new AbortController();

  constructor(
    private readonly world: World,
    settings: Settings & { readonly role: Role },
    private readonly copy: LogCopy,
    fetcher: Fetcher,
    private readonly conditions: Conditions,
    private readonly stopping: AbortSignal,
    private readonly events: FollowerEvents,
  ) {
    const { role } = settings;
    this.#place = copy.resumeFrom;
    const catchUp = new CatchUp(world, copy, fetcher, conditions, {
      adopted: (hasSkipped) => {
        this.#mayHavePassed = true;
        if (this.isSeeking) this.#fallOut();
        if (hasSkipped) events.skipped();
      },
      contradicted: (position) => this.#noteFork(position),
      waiting: (cause) => this.#complainUnlessInStep({ cause, code: 'unanswered' }),
      search: (signal) => signersOnBus(world.bus, signal),
    });
    this.#skipping = new Skipping(world, settings, copy, catchUp, () =>
      this.#reading.abort(seekAgain),
    );
    this.#restorer = new Restorer(world, settings, copy, this, conditions, stopping, (error) =>
      this.#noteFailedRestore(error),
    );
    this.sharedFolders = new SharedFolders(world, copy.replay);
    this.deferral = new Deferral(
      world.clock,
      (record) => this.inStep && isRoutine(copy.replay.state, role, record),
      (delivery) => this.#takeOrGiveUp(delivery),
    );
    stopping.addEventListener('abort', () => {
      this.#cancelSave?.();
      this.#skipping.stop();
      this.#reading.abort(stopping.reason);
    });
  }

  /** The bus's sequence when it last had read all that there was. */
  get end(): number {
    return this.#end;
  }

  /** Whether the copy has records that it has yet to find on the bus. */
  get isAhead(): boolean {
    return !this.fork && this.#place.position < this.copy.replay.position;
  }

  /** Whether it has read all of a bus that contradicts the copy. */
  get isForked(): boolean {
    return this.fork !== undefined && this.#isAtEnd;
  }

  get isSeeking(): boolean {
    return this.#place.position < (this.copy.certified.latest?.after ?? 0);
  }

  get gap(): Gap | undefined {
    if (this.inStep || this.fork || !this.#isAtEnd) return undefined;
    return { end: this.#end, offset: this.isSeeking ? undefined : this.#place.offset };
  }

  get junk(): JunkCount {
    return this.#place.junk;
  }

  /** Whether it has lately read more junk than accidents explain. */
  get isUnderJunk(): boolean {
    const { records, bytes, since } = this.#recentJunk;
    const isRecent = this.world.clock.now() - since < junkWarning.withinMs;
    return isRecent && (records > junkWarning.records || bytes > junkWarning.bytes);
  }

  /** As `Bookmarks.sequenceBefore`. Undefined while it does not know its place on the bus. */
  sequenceBefore(position: number): number | undefined {
    return this.isSeeking || this.fork ? undefined : this.copy.bookmarks.sequenceBefore(position);
  }

  async run(): Promise<void> {
    const { stopping } = this;
    const { replay } = this.copy;
    while (!stopping.aborted && !replay.halt) {
      try {
        if ((await this.#follow()) === 'moved') continue;
      } catch (error) {
        if (error === seekAgain) continue;
        if (error instanceof DamagedCopyError) return this.events.failed(error);
        if (!stopping.aborted && !replay.halt) this.#complain(busProblemOf(error));
      }
      this.#fallOut();
      await this.conditions.until(() => false, stopping, retryMs).catch(() => {});
    }
    if (replay.halt) this.world.logger.error(`HALTED: ${replay.halt}`);
  }

  /** A failure costs only time, at the next start. */
  saveFold(unlessFewerThan?: number): void {
    const { cursor, position, junk } = this.#place;
    if (!cursor || this.fork || this.copy.replay.halt || position !== this.copy.replay.position)
      return;
    try {
      this.copy.saveFold(cursor, junk, unlessFewerThan);
    } catch (error) {
      this.world.logger.warn(`cannot keep a snapshot: ${causeOf(error)}`);
    }
  }

  async seekLaterSnapshot(patienceMs?: number): Promise<boolean> {
    const reading = this.#reading;
    const hasSkipped = this.#seekIfSkipped(await this.#skipping.ask(reading.signal, patienceMs));
    if (hasSkipped) reading.abort(seekAgain);
    return hasSkipped;
  }

  async #follow(): Promise<'moved' | undefined> {
    const { replay } = this.copy;
    const { deferral } = this;
    this.#reading = new AbortController();
    const { signal } = this.#reading;
    const limitFor = (head: Uint8Array) => {
      // The limit depends on every record before this one.
      deferral.release();
      return Math.max(alwaysGatheredBytes, sizeLimit(replay.state, this.#place.position + 1, head));
    };

    const starting = this.#skipping.atStart(signal);
    if (starting) this.#seekIfSkipped(await starting);

    try {
      for await (const delivery of this.world.bus.follow(this.#place.cursor, signal, limitFor)) {
        const ask = this.#skipping.before(delivery, this.inStep, signal);
        if (ask && (await this.#skips(delivery, ask))) return 'moved';
        if (delivery.kind === 'end' && this.isSeeking && this.#mayHavePassed) {
          this.#seekFrom(1);
          return 'moved';
        }
        deferral.add(delivery);
        if (replay.halt || signal.aborted) break;
        if (delivery.kind === 'rewound' && this.#place.cursor) return 'moved';
      }
      return undefined;
    } finally {
      // The bus may be about to lose what waits.
      deferral.release();
      signal.throwIfAborted();
    }
  }

  /** Whether it must go on from another place on the bus, by what the clients answer. */
  async #skips({ kind }: Delivery, ask: () => Promise<number | undefined>): Promise<boolean> {
    this.deferral.release();
    if (kind !== 'cut') return !this.fork && this.#seekIfSkipped(await ask());
    this.#fallOut();
    this.#seekFrom((await ask()) ?? 1);
    return true;
  }

  #seekIfSkipped(sequence: number | undefined): boolean {
    if (sequence === undefined || !this.isSeeking) return false;
    this.#seekFrom(sequence);
    return true;
  }

  #seekFrom(sequence: number): void {
    // Its bookmarks may be of a bus that has since been replaced.
    const start = this.copy.bookmarks.backTo(0);
    this.#place = { ...start, cursor: { sequence, resumeAt: sequence }, junk: this.#place.junk };
    this.#mayHavePassed = sequence > 1;
    this.problem = undefined;
    this.#fallOut();
  }

  /** After a failure, the rest is read from the bus again. */
  #takeOrGiveUp(delivery: Delivery): void {
    try {
      if (!this.#reading.signal.aborted) this.#take(delivery);
    } catch (error) {
      this.#reading.abort(error);
    }
  }

  #take(delivery: Delivery): void {
    this.#restorer.cancel();
    this.#isAtEnd = delivery.kind === 'end';
    if (delivery.kind === 'record') this.#read(delivery);
    else if (delivery.kind === 'end') this.#reachEnd(delivery);
    else if (delivery.kind === 'oversized') this.#skip(delivery.cursor, delivery.bytes);
    else if (delivery.kind === 'rewound') this.#goBack(delivery.sequence);
  }

  /**
   * The bus ends at `end`, and does not have the present place. Each try goes at least twice as far
   * back as the last, since it takes several round trips, and on a refilled bus all of them miss.
   */
  #goBack(end: number): void {
    const lost = this.#place.cursor?.sequence ?? 0;
    const { offset } = this.#place;
    const behindBytes = this.copy.replay.progress.offset - offset;
    this.#place = this.copy.bookmarks.backTo(Math.min(end, lost - 1), offset - behindBytes);
    this.#mayHavePassed = this.#place.cursor !== undefined && !this.#place.cursor.digest;
    this.fork = undefined;
    this.#noteLoss();
    this.#fallOut();
  }

  #noteLoss(): void {
    if (!this.sawLoss) this.world.logger.warn('the bus has lost part of the log');
    this.sawLoss = true;
  }

  #reachEnd(delivery: Extract<Delivery, { kind: 'end' }>): void {
    const moved = delivery.sequence !== this.#end || this.restoredAt === undefined;
    // Junk must not make a restoration look finished.
    if (!delivery.restoring && !this.#endsInJunk) this.restoredAt = undefined;
    else if (delivery.restoring && moved) this.restoredAt = this.world.clock.now();
    this.#end = delivery.sequence;
    this.problem = undefined;
    this.inStep = !this.fork && this.#place.position === this.copy.replay.position;
    // Every copy starts with the founding event, which a new bus has yet to be given.
    if (this.isAhead && this.copy.replay.position > 1) this.#noteLoss();
    if (this.inStep && this.sawLoss)
      this.world.logger.warn('the bus has its whole copy of the log again');
    this.sawLoss &&= this.isAhead;
    this.#cutIfDue();
    this.#saveFoldInTurn();
    this.#restorer.plan();
    this.conditions.notify();
    this.events.settled();
  }

  /** Encoding a large state is slow, and every actor has just done so for a snapshot that is open. */
  #saveFoldInTurn(): void {
    const { snapshots, roster } = this.copy.replay.state;
    if (this.#cancelSave) return;
    if (!snapshots?.open) {
      this.saveFold();
      return;
    }
    const turn = [...roster.keys()].indexOf(this.world.name) % saveTurns.count;
    this.#cancelSave = this.world.clock.after(saveTurns.firstMs + turn * saveTurns.eachMs, () => {
      this.#cancelSave = undefined;
      this.saveFold();
    });
  }

  /** A failure costs only room on the disk. */
  #cutIfDue(): void {
    try {
      if (this.inStep) this.copy.cutIfDue();
    } catch (error) {
      if (error instanceof DamagedCopyError) throw error;
      this.world.logger.warn(`cannot close a segment of the log: ${causeOf(error)}`);
    }
  }

  #read({ record, cursor, isRestored }: Extract<Delivery, { kind: 'record' }>): void {
    const { position, offset, junk } = this.#place;
    const next = {
      position: position + 1,
      offset: offset + frameHeadBytes + record.length,
      cursor,
      junk,
    };
    this.#endsInJunk = false;

    if (this.fork) this.#place = { ...this.#place, cursor };
    else if (this.isSeeking) this.#seek(record, cursor);
    else if (position === this.copy.replay.position) {
      const entry = this.copy.append(record);
      const isCollision = !entry.sender && this.sharedFolders.noticeRefused(record, entry.id);
      const isExcused = entry.isJunk && this.#lostRaces.excuses(entry.id, entry.refusal);
      if (entry.isJunk) this.#skip(cursor, record.length, isExcused, isCollision);
      else this.#moveTo(next);
      this.events.entry(entry, isRestored);
    } else if (sameBytes(this.copy.recordAt(offset), record)) this.#moveTo(next);
    // The log starts at its founding event, so a write that strayed in before it is no fork.
    else if (position === 0) this.#skip(cursor, record.length);
    else this.#readStray(record, cursor);
  }

  #seek(record: Uint8Array, cursor: Cursor): void {
    const { latest } = this.copy.certified;
    const before = this.#place;
    this.#place = { ...before, cursor };
    if (!latest || !sameBytes(latest.start.record, record)) return;

    const { after: position, from: offset } = latest;
    this.#moveTo({ ...before, position: position - 1, offset: offset - 1 });
    this.#moveTo({ ...before, position, offset, cursor });
  }

  #moveTo(place: Place): void {
    this.#place = place;
    this.copy.bookmarks.add(place);
  }

  /** The copy holds another record at this place. */
  #readStray(record: Uint8Array, cursor: Cursor): void {
    const { position } = this.#place;
    const refusal = this.copy.whyJunkAfter(position, record);
    const id = this.world.crypto.hash('sha256', record);
    if (refusal) this.#skip(cursor, record.length, this.#lostRaces.excuses(id, refusal));
    else {
      this.#place = { ...this.#place, cursor };
      this.#noteFork(position + 1);
    }
  }

  #skip(cursor: Cursor, size: number, isExcused = false, isExplained = false): void {
    const counting = <T extends JunkCount>(count: T) =>
      isExcused ? count : { ...count, records: count.records + 1, bytes: count.bytes + size };
    const now = this.world.clock.now();
    if (now - this.#recentJunk.since >= junkWarning.withinMs) {
      this.#recentJunk = { records: 0, bytes: 0, since: now };
    }
    if (!isExplained) this.#recentJunk = counting(this.#recentJunk);
    this.#place = { ...this.#place, cursor, junk: counting(this.#place.junk) };
    this.#endsInJunk = true;
  }

  #noteFork(position: number): void {
    this.fork = `the bus and its own copy of the log differ at event ${position}`;
    this.world.logger.error(`ALARM: fork: ${this.fork}, so it has stopped`);
    this.#fallOut();
  }

  #noteFailedRestore(error: unknown): void {
    if (error instanceof DamagedCopyError) this.events.failed(error);
    else if (error !== seekAgain && !this.stopping.aborted)
      this.#complainUnlessInStep(busProblemOf(error, 'cannot restore the log: '));
  }

  /** For work that others may have made needless. In step, only a new record would clear it. */
  #complainUnlessInStep(problem: BusProblem): void {
    if (!this.inStep) this.#complain(problem);
  }

  #complain(problem: BusProblem): void {
    if (problem.cause !== this.problem?.cause) this.world.logger.warn(problem.cause);
    this.problem = problem;
  }

  #fallOut(): void {
    this.#restorer.cancel();
    this.#isAtEnd = false;
    this.inStep = false;
    this.breaks++;
    this.conditions.notify();
  }
}
