// Tells one destination of proposals, suspensions and alarms. What the log records comes from the
// folder's copies of it. Beside that, an actor is asked for its status every few seconds: that keeps
// one running on a machine with no service, and brings word of forks, which no log can record.

import { join } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { listenAlone } from '../../../actors/host/control/lock.ts';
import { makeFolder } from '../../../bus/files/atomic-file.ts';
import { sameBytes } from '../../../domain/bytes.ts';
import { loadSodium } from '../../../domain/crypto/sodium.ts';
import { HaltError } from '../../../domain/deployment/replay.ts';
import { HushbusError, messageOf } from '../../../domain/errors.ts';
import { describeTheft } from '../../../domain/report/headline.ts';
import {
  alarmOf,
  type News,
  type Notice,
  newsOf,
  standingNews,
} from '../../../domain/report/notices.ts';
import { type Status, theftsIn } from '../../../domain/report/status.ts';
import { approximately, printable } from '../../../domain/text.ts';
import { allRoles, ask, type Caller, localActors } from '../../calling/requests.ts';
import { type Copies, CopyTail } from './copy-tail.ts';
import { type Cursor, cursorFile } from './cursor.ts';

export interface Destination {
  /** Names its files in the folder, so it must be safe in a path. */
  readonly cursor: string;
  /** Resolves once the notice has been taken. */
  send(notice: Notice): Promise<void>;
}

/** In milliseconds. */
const usualPace = {
  readEvery: 250,
  askEvery: 10_000,
  /** How long it may be unable to follow the log before the destination is told. */
  blindFor: 5 * 60_000,
};

const eventsPerTurn = 100;
const saveEveryEvents = 1000;
const maxAlarms = 256;

/** What an actor last said. */
interface Report {
  readonly askedAt: number;
  readonly status?: Status;
  /** Why its copy may lack some of the log. */
  readonly trouble?: string;
}

/** Runs until the caller's signal aborts. */
export async function watchLog(
  caller: Caller & { readonly signal: AbortSignal },
  destination: Destination,
  pace = usualPace,
): Promise<void> {
  const { dir } = caller;
  const names = localActors(dir, allRoles);
  const path = join(dir.watch, destination.cursor);
  makeFolder(dir.watch);
  const lock = await listenAlone(`${path}.sock`, (socket) => socket.destroy());
  if (!lock) {
    throw new HushbusError(
      'another `hushbus watch` here has the same destination. Stop it, or pass --cursor NAME.',
    );
  }

  const ended = new AbortController();
  const signal = AbortSignal.any([caller.signal, ended.signal]);
  try {
    await loadSodium();
    const copies = { dir, names, cache: `${path}.snapshot` };
    await new Watcher({ ...caller, signal }, destination, copies, `${path}.cursor`, pace).run();
  } catch (error) {
    if (!caller.signal.aborted) throw error;
  } finally {
    ended.abort();
    lock.close();
  }
}

class Watcher {
  #cursor: Cursor;
  #tail: CopyTail | undefined;
  #openedAt = 0;
  #savedAt = 0;
  /** Whether the tail has reached the cursor, so that each further event is news. */
  #isFollowing = false;
  #report: Report | undefined;
  #blindness: { since: number; cause: string; isTold: boolean } | undefined;

  constructor(
    private readonly caller: Caller & { readonly signal: AbortSignal },
    private readonly destination: Destination,
    private readonly copies: Copies,
    private readonly cursorPath: string,
    private readonly pace: typeof usualPace,
  ) {
    this.#cursor = cursorFile.read(cursorPath) ?? { unsent: [], alarms: [] };
  }

  async run(): Promise<never> {
    const { signal } = this.caller;
    this.#open();
    // It rejects only when the watch ends.
    this.#keepAsking().catch(() => {});
    await this.#sendUnsent();
    try {
      for (;;) {
        // Taken first, so that all which the actor had read is in its copy.
        const report = this.#report;
        this.#report = undefined;
        await this.#readOn();
        if (report) await this.#weigh(report);
        await sleep(this.pace.readEvery, undefined, { signal });
      }
    } catch (error) {
      if (error instanceof HaltError)
        await this.#raise([`watch has stopped: ${error.message}`], 'halted');
      if (signal.aborted) this.#save();
      throw error;
    }
  }

  #open(): void {
    this.#isFollowing = false;
    this.#tail = CopyTail.open(this.copies, this.#cursor.place?.position);
    if (!this.#tail) return;
    this.#openedAt = this.#cursor.place ? performance.now() : 0;
    this.#savedAt = this.#tail.replay.position;
    this.#noteIfAtCursor(this.#tail);
  }

  async #readOn(): Promise<void> {
    if (!this.#tail?.isInCopy) this.#open();
    const tail = this.#tail;
    for (let entry = tail?.next(); tail && entry; entry = tail.next()) {
      if (this.#isFollowing) await this.#tell(newsOf(entry, tail.replay.state), entry.time);
      else this.#noteIfAtCursor(tail);

      if (entry.position - this.#savedAt >= saveEveryEvents) this.#save();
      if (entry.position % eventsPerTurn === 0) await nextTurn();
      this.caller.signal.throwIfAborted();
    }
  }

  #noteIfAtCursor({ replay }: CopyTail): void {
    const { place } = this.#cursor;
    if (replay.position === place?.position && sameBytes(replay.hash, place.hash)) this.#follow();
  }

  #follow(): void {
    this.#isFollowing = true;
    this.#say(`Watching from event ${this.#tail?.replay.position}.`);
  }

  async #keepAsking(): Promise<never> {
    const { signal } = this.caller;
    const caller = { ...this.caller, observer: undefined, onDemand: Infinity };
    const { names } = this.copies;
    for (;;) {
      const askedAt = performance.now();
      let status: Status | undefined;
      let trouble: string | undefined;
      try {
        status = await ask(caller, names, 'status', null);
        // Only an actor that is in step with the log answers this.
        if (status.isCutOff) trouble = status.troubles[0];
        else await ask(caller, names, 'catchUp', null);
      } catch (error) {
        trouble = messageOf(error);
      }
      this.#report = { askedAt, status, trouble };
      await sleep(this.pace.askEvery, undefined, { signal });
    }
  }

  async #weigh({ askedAt, status, trouble }: Report): Promise<void> {
    const replay = this.#tail?.replay;
    if (!replay || askedAt < this.#openedAt) return trouble ? this.#noteSight(trouble) : undefined;

    if (status) {
      // The log has told of these.
      const thefts = theftsIn(replay.state).flatMap((theft) =>
        [true, false].map((isStopped) => describeTheft({ ...theft, isStopped })),
      );
      await this.#raise(
        status.alarms.filter((each) => !thefts.includes(each)),
        'fork',
      );
      // An alarm may come and go as clients fail to answer, so it is kept until all is well.
      if (status.healthy && this.#cursor.alarms.length > 0) this.#write({ alarms: [] });
    }

    if (!trouble && status && status.events > replay.position) {
      // The actor's snapshot may have let it skip the damage. This has it mend its copy.
      const running = { ...this.caller, observer: undefined, onDemand: false } as const;
      await ask(running, this.copies.names, 'checkRecord', replay.progress.offset).catch(() => {});
      return this.#noteSight(`the copy of the log here is damaged after event ${replay.position}`);
    }
    await this.#noteSight(trouble);
    if (trouble || this.#isFollowing) return;

    // The copy is whole, and the cursor is nowhere in it.
    const { place } = this.#cursor;
    const lost = `the log here no longer leads to event ${place?.position}, where watch had got to, so some events may go untold. See \`hushbus audit\``;
    this.#follow();
    await this.#tell([...(place ? [alarmOf(lost, 'fork')] : []), ...standingNews(replay.state)]);
    this.#save();
  }

  /** Silence must not pass for good news. */
  async #noteSight(cause: string | undefined): Promise<void> {
    const before = this.#blindness;
    if (cause === undefined) {
      this.#blindness = undefined;
      if (before) this.#say('The log can be followed again.');
      if (before?.isTold)
        await this.#tell([{ kind: 'reconnected', text: 'watch follows the log again' }]);
      return;
    }

    if (cause !== before?.cause) this.#say(`Cannot follow the log, and will keep trying: ${cause}`);
    const { since = performance.now(), isTold = false } = before ?? {};
    const isDue = !isTold && performance.now() - since >= this.pace.blindFor;
    this.#blindness = { since, cause, isTold: isTold || isDue };
    if (!isDue) return;
    const text = `watch has been unable to follow the log for ${approximately(this.pace.blindFor)}: ${printable(cause).replace(/\.$/, '')}`;
    await this.#tell([{ kind: 'cut-off', level: 'warning', text }]);
  }

  /** Tells those that are new, of alarms that no event records. */
  async #raise(alarms: readonly string[], kind: string): Promise<void> {
    const told = this.#cursor.alarms;
    const fresh = alarms.filter((each) => !told.includes(each));
    this.#cursor = { ...this.#cursor, alarms: [...told, ...fresh].slice(-maxAlarms) };
    await this.#tell(fresh.map((each) => alarmOf(printable(each), kind)));
  }

  /** Moves the cursor to the tail, in the same write that stores the news. */
  async #tell(news: readonly News[], at = Date.now()): Promise<void> {
    const { position = 0, hash } = this.#tail?.replay ?? {};
    if (this.#isFollowing && hash) this.#cursor = { ...this.#cursor, place: { position, hash } };
    if (news.length === 0) return;

    const time = new Date(at).toISOString();
    this.#write({ unsent: news.map((each) => ({ position, time, ...each })) });
    await this.#sendUnsent();
  }

  async #sendUnsent(): Promise<void> {
    for (const notice of this.#cursor.unsent) {
      await this.destination.send(notice);
      this.#write({ unsent: this.#cursor.unsent.slice(1) });
    }
  }

  #write(changes: Partial<Cursor>): void {
    this.#cursor = { ...this.#cursor, ...changes };
    cursorFile.write(this.cursorPath, this.#cursor);
  }

  /** The cursor goes first, since a fold that is past it is of no use. */
  #save(): void {
    if (!this.#isFollowing || !this.#tail) return;
    this.#write({});
    this.#tail.save();
    this.#savedAt = this.#tail.replay.position;
  }

  #say(text: string): void {
    this.caller.observer?.notice(text);
  }
}
