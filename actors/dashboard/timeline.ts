import { gzipSync } from 'node:zlib';
import type { Entry } from '../../domain/deployment/entry.ts';
import type { State } from '../../domain/deployment/state.ts';
import { ReleaseTrail, type Unsettled } from '../../domain/report/release-trail.ts';

import { summaryOfChapter } from './chapter-summary.ts';
import { frameOf } from './frame.ts';
import { difference } from './patch.ts';
import { type Projection, project } from './projection.ts';
import type { Chapter, ChapterSummary, TimelineFrame } from './view.ts';

/** About a thousand events: few enough for a browser to replay between two screen refreshes. */
const chapterChars = 256 * 1024;

export interface FinishedChapter {
  readonly summary: ChapterSummary;
  /** The chapter as gzipped JSON. */
  readonly packed: Uint8Array;
}

/** Where a chapter begins: all that is needed to go on from there. */
export interface ChapterStart {
  readonly projection: Projection;
  readonly frame: TimelineFrame;
  readonly unsettled?: Unsettled;
}

/**
 * Cuts the log into chapters. A chapter is a whole view of the deployment, then each event's patch
 * to it, so a browser can show any event without replaying the log. Only the open one is held here.
 */
export class Timeline {
  readonly #trail: ReleaseTrail;
  #projection: Projection;
  #open: Chapter;
  #charsLeft: number;

  constructor({ projection, frame, unsettled }: ChapterStart) {
    this.#trail = new ReleaseTrail(unsettled);
    this.#projection = projection;
    this.#open = { base: projection.view, frames: [frame] };
    this.#charsLeft = this.#chapterLimit();
  }

  /** `entry` is the founding event, or the first after a snapshot. */
  static found(entry: Entry, state: State): Timeline {
    const trail = new ReleaseTrail();
    const history = { settled: trail.take(entry, state), unsettled: trail.unsettled };
    const unreadTo = entry.position > 1 ? entry.position - 1 : undefined;
    return new Timeline({
      projection: project(state, entry, { ...history, unreadTo }),
      frame: frameOf(entry, undefined, history.settled),
      unsettled: trail.unsettled,
    });
  }

  get open(): Chapter {
    return this.#open;
  }

  /** `state` is the state after `entry`. If a chapter is finished, this entry opens the next. */
  add(entry: Entry, state: State): ChapterStart & { finished?: FinishedChapter } {
    const before = this.#projection;
    const settled = this.#trail.take(entry, state);
    const { unsettled } = this.#trail;
    const isAfterGap = this.#open.frames.at(-1)?.position !== entry.position - 1;
    const unreadTo = isAfterGap ? entry.position - 1 : before.view.unreadTo;
    const projection = project(state, entry, { settled, unsettled, unreadTo }, before);
    const frame = frameOf(entry, difference(before.view, projection.view), settled);
    const opening = { projection, frame, unsettled };
    this.#projection = projection;

    if (this.#charsLeft > 0) {
      this.#charsLeft -= JSON.stringify(frame).length;
      this.#open.frames.push(frame);
      return opening;
    }

    const full = this.#open;
    this.#open = { base: projection.view, frames: [frame] };
    this.#charsLeft = this.#chapterLimit();
    const finished = {
      summary: summaryOfChapter(full.frames),
      packed: gzipSync(JSON.stringify(full)),
    };
    return { ...opening, finished };
  }

  /** A large view is repeated less often, so that bases never take more room than frames. */
  #chapterLimit(): number {
    return Math.max(chapterChars, JSON.stringify(this.#open.base).length);
  }
}
