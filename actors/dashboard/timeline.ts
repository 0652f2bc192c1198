import { gzipSync } from 'node:zlib';
import type { Entry } from '../../domain/deployment/entry.ts';
import { ReleaseTrail, type Unsettled } from '../../domain/deployment/release-trail.ts';
import type { State } from '../../domain/deployment/state.ts';

import { summaryOfChapter } from './chapter-summary.ts';
import { frameOf } from './frame.ts';
import { difference } from './patch.ts';
import { type Projection, project } from './projection.ts';
import type { Chapter, ChapterSummary, Frame } from './view.ts';

/** About a thousand events: few enough for a browser to replay between two screen refreshes. */
const chapterChars = 256 * 1024;

export interface FinishedChapter {
  readonly summary: ChapterSummary;
  /** The chapter as gzipped JSON. */
  readonly packed: Uint8Array;
}

/** Where a chapter begins: all that is needed to go on from there. */
export interface Opening {
  readonly projection: Projection;
  readonly frame: Frame;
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

  constructor({ projection, frame, unsettled }: Opening) {
    this.#trail = new ReleaseTrail(unsettled);
    this.#projection = projection;
    this.#open = { base: projection.view, frames: [frame] };
    this.#charsLeft = this.#chapterLimit();
  }

  static found(entry: Entry, state: State): Timeline {
    return new Timeline({ projection: project(state, entry), frame: frameOf(entry, undefined) });
  }

  get open(): Chapter {
    return this.#open;
  }

  /** `state` is the state after `entry`. If a chapter is finished, this entry opens the next. */
  add(entry: Entry, state: State): Opening & { finished?: FinishedChapter } {
    const projection = project(state, entry, this.#projection);
    const doubts = this.#trail.take(entry, state).filter(({ level }) => level);
    const frame = frameOf(entry, difference(this.#projection.view, projection.view), doubts);
    const opening = { projection, frame, unsettled: this.#trail.unsettled };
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
