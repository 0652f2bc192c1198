import type { Cursor, Delivery } from '../../bus/bus.ts';
import { sameBytes } from '../../domain/bytes.ts';
import type { Entry } from '../../domain/deployment/entry.ts';
import { isRoutine } from '../../domain/deployment/routine.ts';
import { sizeLimit } from '../../domain/deployment/size-limit.ts';
import { frameHeadBytes } from '../../domain/log/log-file.ts';
import { LostRaces } from '../../domain/log/lost-races.ts';
import type { Role } from '../../domain/log/roster.ts';
import { Deferral } from './deferral.ts';
import { DamagedCopyError, type LogCopy, type Place, startOfLog } from './log-copy.ts';
import type { JunkCount } from './snapshot.ts';
import { causeOf } from './trouble.ts';
import type { Conditions } from './waiting.ts';
import type { World } from './world.ts';

const retryMs = 200;
/** As much as one message could bring. The fold then refuses it, and tells its writer why. */
const alwaysGatheredBytes = 2 ** 20;
/** Less than this, in a time, is what honest retries leave. */
const junkWarning = { records: 100, bytes: 2 ** 20, withinMs: 3600_000 };

interface FollowerEvents {
  /** Junk too, which a writer may be waiting to hear of. */
  entry(entry: Entry): void;
  /** The actor has read all that there is, or has stopped being able to. */
  settled(): void;
  failed(error: Error): void;
}

/** Keeps the copy of the log and the bus equal: it reads what is new, and restores what was lost. */
export class Follower {
  /** The bus and the copy hold the same records, but for those on their way. */
  inStep = false;
  /** Counts the times that it fell out of step. */
  breaks = 0;
  /** When a restoration last moved on, if that is the latest thing on the bus. */
  restoredAt: number | undefined;
  /** Why it cannot read, or cannot keep what it reads. */
  problem: string | undefined;
  /** Set while the bus holds a history that contradicts the copy. */
  fork: string | undefined;
  readonly deferral: Deferral;

  #place: Place;
  #end = 0;
  #sawLoss = false;
  #isAtEnd = false;
  #isRestoring = false;
  readonly #lostRaces = new LostRaces();
  #endsInJunk = false;
  #recentJunk = { records: 0, bytes: 0, since: Number.NEGATIVE_INFINITY };
  #cancelRestore = () => {};
  /** Ends the present reading of the bus, with the cause. */
  #reading = new AbortController();

  constructor(
    private readonly world: World,
    role: Role,
    private readonly copy: LogCopy,
    private readonly conditions: Conditions,
    private readonly stopping: AbortSignal,
    private readonly events: FollowerEvents,
  ) {
    this.#place = copy.resumeFrom;
    this.deferral = new Deferral(
      world.clock,
      (record) => this.inStep && isRoutine(copy.replay.state, role, record),
      (delivery) => this.#takeOrGiveUp(delivery),
    );
    stopping.addEventListener('abort', () => this.#reading.abort(stopping.reason));
  }

  /** The bus's sequence when it last had read all that there was. */
  get end(): number {
    return this.#end;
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

  async run(): Promise<void> {
    const { stopping } = this;
    const { replay } = this.copy;
    while (!stopping.aborted && !replay.halt) {
      try {
        await this.#follow();
      } catch (error) {
        if (error instanceof DamagedCopyError) return this.events.failed(error);
        if (!stopping.aborted && !replay.halt) this.#complain(causeOf(error));
      }
      this.#fallOut();
      await this.conditions.until(() => false, stopping, retryMs).catch(() => {});
    }
    if (replay.halt) this.world.logger.error(`HALTED: ${replay.halt}`);
  }

  /** A failure costs only time, at the next start. */
  keepSnapshot(unlessFewerThan?: number): void {
    const { cursor, position, junk } = this.#place;
    if (!cursor || this.fork || this.copy.replay.halt || position !== this.copy.replay.position)
      return;
    try {
      this.copy.keepSnapshot(cursor, junk, unlessFewerThan);
    } catch (error) {
      this.world.logger.warn(`cannot keep a snapshot: ${causeOf(error)}`);
    }
  }

  async #follow(): Promise<void> {
    const { replay } = this.copy;
    const { deferral } = this;
    this.#reading = new AbortController();
    const { signal } = this.#reading;
    const limitFor = (head: Uint8Array) => {
      // The limit depends on every record before this one.
      deferral.release();
      return Math.max(alwaysGatheredBytes, sizeLimit(replay.state, this.#place.position + 1, head));
    };

    try {
      for await (const delivery of this.world.bus.follow(this.#place.cursor, signal, limitFor)) {
        deferral.add(delivery);
        if (replay.halt || signal.aborted) break;
      }
    } finally {
      // The bus may be about to lose what waits.
      deferral.release();
      signal.throwIfAborted();
    }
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
    this.#cancelRestore();
    this.#isAtEnd = delivery.kind === 'end';
    if (delivery.kind === 'record') this.#read(delivery.record, delivery.cursor);
    else if (delivery.kind === 'end') this.#reachEnd(delivery);
    else if (delivery.kind === 'oversized') this.#skip(delivery.cursor, delivery.bytes);
    else this.#startOver();
  }

  #startOver(): void {
    this.world.logger.warn('the bus has lost part of the log');
    this.#place = startOfLog;
    this.#sawLoss = true;
    this.fork = undefined;
    this.#fallOut();
  }

  #reachEnd(delivery: Extract<Delivery, { kind: 'end' }>): void {
    const moved = delivery.sequence !== this.#end || this.restoredAt === undefined;
    // Junk must not make a restoration look finished.
    if (!delivery.restoring && !this.#endsInJunk) this.restoredAt = undefined;
    else if (delivery.restoring && moved) this.restoredAt = this.world.clock.now();
    this.#end = delivery.sequence;
    this.problem = undefined;
    this.inStep = !this.fork && this.#place.position === this.copy.replay.position;
    if (this.inStep && this.#sawLoss)
      this.world.logger.warn('the bus has its whole copy of the log again');
    this.#sawLoss &&= !this.inStep;
    this.keepSnapshot();
    this.#planRestore();
    this.conditions.notify();
    this.events.settled();
  }

  #read(record: Uint8Array, cursor: Cursor): void {
    const { position, offset, junk } = this.#place;
    const next = {
      position: position + 1,
      offset: offset + frameHeadBytes + record.length,
      cursor,
      junk,
    };
    this.#endsInJunk = false;

    if (this.fork) this.#place = { ...this.#place, cursor };
    else if (position === this.copy.replay.position) {
      const entry = this.copy.append(record);
      if (entry.isJunk)
        this.#skip(cursor, record.length, this.#lostRaces.excuses(entry.id, entry.refusal));
      else this.#place = next;
      this.events.entry(entry);
    } else if (sameBytes(this.copy.recordAt(offset), record)) this.#place = next;
    // The log starts at its founding event, so a write that strayed in before it is no fork.
    else if (position === 0) this.#skip(cursor, record.length);
    else this.#readStray(record, cursor);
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

  #skip(cursor: Cursor, size: number, isExcused = false): void {
    const counting = <T extends JunkCount>(count: T) =>
      isExcused ? count : { ...count, records: count.records + 1, bytes: count.bytes + size };
    const now = this.world.clock.now();
    if (now - this.#recentJunk.since >= junkWarning.withinMs) {
      this.#recentJunk = { records: 0, bytes: 0, since: now };
    }
    this.#recentJunk = counting(this.#recentJunk);
    this.#place = { ...this.#place, cursor, junk: counting(this.#place.junk) };
    this.#endsInJunk = true;
  }

  #noteFork(position: number): void {
    this.fork = `the bus and its own copy of the log differ at event ${position}`;
    this.world.logger.error(`ALARM: fork: ${this.fork}, so it has stopped`);
    this.#fallOut();
  }

  /** Everyone who has the missing records may put them back. Waiting in turn avoids a scramble. */
  #planRestore(): void {
    if (this.inStep || this.fork || this.#isRestoring || !this.#isAtEnd) return;
    const { name, clock } = this.world;
    const { seats } = this.copy.replay.state.sharing;
    const turn = seats.has(name) ? [...seats.keys()].indexOf(name) : seats.size;
    this.#cancelRestore = clock.after(Math.min(20 + 40 * turn, 1000), async () => {
      this.#isRestoring = true;
      await this.#restore().catch((error) => {
        if (error instanceof DamagedCopyError) this.events.failed(error);
        else this.#complain(`cannot restore the log: ${causeOf(error)}`);
      });
      this.#isRestoring = false;
      if (!this.stopping.aborted) this.#planRestore();
    });
  }

  async #restore(): Promise<void> {
    const { breaks, stopping } = this;
    let { offset } = this.#place;
    let after: number | undefined = this.#end;
    const end = this.copy.replay.progress.offset;
    while (after !== undefined && offset < end && breaks === this.breaks && !stopping.aborted) {
      const record = this.copy.recordAt(offset);
      after = await this.world.bus.restore(record, after);
      offset += frameHeadBytes + record.length;
    }
  }

  #complain(problem: string): void {
    if (problem !== this.problem) this.world.logger.warn(problem);
    this.problem = problem;
  }

  #fallOut(): void {
    this.#cancelRestore();
    this.#isAtEnd = false;
    this.inStep = false;
    this.breaks++;
    this.conditions.notify();
  }
}
