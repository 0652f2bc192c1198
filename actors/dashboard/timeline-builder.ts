import { setTimeout as sleep, setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Entry } from '../../domain/deployment/entry.ts';
import { Replay } from '../../domain/deployment/replay.ts';
import { type Progress, progressAt } from '../../domain/deployment/snapshot.ts';
import { soundFrame } from '../../domain/log/log-file.ts';

import type { Actor } from '../runtime/actor.ts';
import type { Disk } from '../runtime/storage/disk.ts';
import { causeOf } from '../runtime/trouble.ts';
import { Timeline } from './timeline.ts';
import { TimelineStore } from './timeline-store.ts';
import type { ChapterSummary, Contents, TimelineFrame } from './view.ts';

const sliceMs = 20;
const retryMs = 5000;

export interface TimelineListener {
  frame(frame: TimelineFrame, finished?: ChapterSummary): void;
  /** The timeline is being rebuilt, so the frames that came before no longer count. */
  startedOver(): void;
}

/**
 * Keeps the timeline of an actor's log, from the entries that the actor itself replays. When it is
 * behind, as after a restart, it catches up with a second replay in the background.
 */
export class TimelineBuilder {
  readonly #store: TimelineStore;
  #timeline: Timeline | undefined;
  /** Where the next record starts in the copy of the log. */
  #offset = 0;
  #isCaughtUp = false;
  #needsCatchUp = true;
  #problem: string | undefined;

  constructor(
    private readonly actor: Actor,
    disk: Disk,
    private readonly listener: TimelineListener,
    signal = actor.stopping,
  ) {
    this.#store = new TimelineStore(disk, actor.world.crypto);
    const stopHearing = actor.onEntry((entry) => {
      try {
        if (this.#isCaughtUp) this.#add(entry, actor.replay.progress);
      } catch (error) {
        this.#fail(error);
      }
    });
    const stopSkips = actor.onSkip(() => this.#startOver());
    signal.addEventListener('abort', () => {
      stopHearing();
      stopSkips();
    });
    this.#keepCaughtUp(signal).catch(() => this.#store.close());
  }

  /** Why it is behind the log, as a clause about the dashboard. */
  get trouble(): string | undefined {
    if (this.#isCaughtUp) return undefined;
    const done = Math.floor((100 * this.#offset) / this.actor.replay.progress.offset);
    return this.#problem ?? `it is still indexing the log (${done}%)`;
  }

  /** Undefined until it has begun. */
  contents(): Contents | undefined {
    const open = this.#timeline?.open;
    return open && this.#unlessDamaged(() => ({ summaries: this.#store.summaries(), open }));
  }

  chapter(first: number): Uint8Array | undefined {
    return this.#unlessDamaged(() => this.#store.chapter(first));
  }

  /** Ends only by throwing, when `signal` aborts. */
  async #keepCaughtUp(signal: AbortSignal): Promise<never> {
    for (;;) {
      await yieldToEventLoop(undefined, { signal });
      await this.actor.until(() => this.#needsCatchUp, signal);
      if (this.#problem) await sleep(retryMs, undefined, { signal });
      this.#needsCatchUp = false;
      await this.#catchUp(signal).catch((error) => signal.aborted || this.#fail(error));
    }
  }

  async #catchUp(signal: AbortSignal): Promise<void> {
    const replay = this.#resume();
    this.#problem = undefined;
    this.listener.startedOver();

    let sliceEnd = 0;
    while (!this.#needsCatchUp && replay.position < this.actor.replay.position) {
      this.#add(replay.apply(this.actor.recordAt(this.#offset)), replay.progress);
      if (performance.now() < sliceEnd) continue;
      await yieldToEventLoop(undefined, { signal });
      sliceEnd = performance.now() + sliceMs;
    }
    this.#isCaughtUp = !this.#needsCatchUp;
  }

  #resume(): Replay {
    const { crypto } = this.actor.world;
    const resumePoint = this.#store.resume((offset) => this.#idAt(offset));
    const earliest = this.actor.copy.segments.earliest();
    // It begins again if the copy has a gap after that point, or now goes further back than it does.
    const first = resumePoint && this.#store.summaries()[0]?.first;
    const isUsable =
      first && first <= earliest.after + 1 && earliest.from <= resumePoint.progress.offset;
    if (resumePoint && isUsable) {
      this.#timeline = new Timeline(resumePoint);
      this.#offset = resumePoint.progress.offset;
      return new Replay(crypto, resumePoint.progress);
    }

    this.#store.empty();
    if (earliest.start) {
      this.#timeline = undefined;
      this.#offset = earliest.from;
      return new Replay(crypto, progressAt(crypto, earliest));
    }

    const { replay, entry } = Replay.start(crypto, this.actor.copy.founding);
    this.#timeline = Timeline.found(entry, replay.state);
    this.#offset = replay.progress.offset;
    return replay;
  }

  /** The hash of the record at an offset. Unlike `recordAt`, it allows for there being none. */
  #idAt(offset: number): Uint8Array | undefined {
    return soundFrame(this.actor.world.crypto, this.actor.copy.segments.read, offset)?.id;
  }

  #add(entry: Entry, progress: Progress): void {
    const timeline = this.#timeline;
    if (!timeline) {
      this.#timeline = Timeline.found(entry, progress.state);
      this.#offset = progress.offset;
      this.listener.startedOver();
      return;
    }
    const { finished, ...opening } = timeline.add(entry, progress.state);
    const record = { offset: this.#offset, id: entry.id };
    this.#offset = progress.offset;
    if (finished) {
      this.actor.copy.sync();
      this.#store.add(finished, { ...opening, progress, record });
    }
    this.listener.frame(opening.frame, finished?.summary);
  }

  #unlessDamaged<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      this.actor.world.logger.warn(`its timeline is damaged, and is made again: ${causeOf(error)}`);
      this.#store.forget();
      this.#startOver();
      return undefined;
    }
  }

  #fail(error: unknown): void {
    this.#problem = `it cannot keep its timeline: ${causeOf(error)}`;
    this.actor.world.logger.warn(this.#problem);
    this.#startOver();
  }

  #startOver(): void {
    this.#timeline = undefined;
    this.#isCaughtUp = false;
    this.#needsCatchUp = true;
    this.actor.notify();
  }
}
