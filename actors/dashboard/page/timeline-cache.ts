import { summaryOfChapter } from '../chapter-summary.ts';
import { patched } from '../patch.ts';
import type { Chapter, ChapterSummary, Contents, Facets, TimelineFrame, View } from '../view.ts';

const keptChapters = 64;

/** Gives the gzipped chapter that begins at this position. */
type Fetch = (first: number) => Promise<Blob>;

/** An event, and the deployment just after it. */
export interface Moment {
  readonly view: View;
  readonly frame: TimelineFrame;
}

export interface SearchResult {
  /** Newest first. */
  readonly frames: readonly TimelineFrame[];
  /** How many match in all, these included. */
  readonly total: number;
}

/** The whole log as the page knows it. Finished chapters are fetched when they are wanted. */
export class TimelineCache {
  head: Moment;
  readonly #finished: ChapterSummary[];
  readonly #loaded = new Map<number, Promise<Chapter>>();
  #open: Chapter;

  constructor(
    { summaries, open }: Contents,
    private readonly fetch: Fetch,
  ) {
    this.#finished = summaries;
    this.#open = open;
    this.head = momentIn(open, Number.POSITIVE_INFINITY);
  }

  get length(): number {
    return this.head.frame.position;
  }

  /** The log may be known only from a snapshot on. */
  get first(): number {
    return this.#finished[0]?.first ?? this.#open.frames[0]?.position ?? 1;
  }

  get summaries(): ChapterSummary[] {
    return [...this.#finished, summaryOfChapter(this.#open.frames)];
  }

  add(frame: TimelineFrame, finished?: ChapterSummary): void {
    this.head = { view: patched(this.head.view, frame.patch), frame };
    if (finished) {
      this.#finished.push(finished);
      this.#keep(finished.first, Promise.resolve(this.#open));
      this.#open = { base: this.head.view, frames: [] };
    }
    this.#open.frames.push(frame);
  }

  async momentAt(position: number): Promise<Moment> {
    const summary = this.#finished.find(({ last }) => position <= last);
    return momentIn(summary ? await this.#load(summary.first) : this.#open, position);
  }

  /** The latest events that match, up to a position: `limit` of them, after passing over `skip`. */
  async find(
    matches: (facets: Facets) => boolean,
    upTo: number,
    limit: number,
    skip = 0,
  ): Promise<SearchResult> {
    const frames: TimelineFrame[] = [];
    let total = 0;
    const take = (chapter: Chapter) => {
      const found = chapter.frames.filter((frame) => frame.position <= upTo && matches(frame));
      frames.push(...found.reverse().slice(Math.max(0, skip - total)));
      total += found.length;
    };

    take(this.#open);
    for (const { first, last, tallies } of this.#finished.toReversed()) {
      const count = tallies.reduce((sum, each) => sum + (matches(each) ? each.count : 0), 0);
      if (first > upTo || count === 0) continue;
      const isNeeded = last > upTo || (frames.length < limit && total + count > skip);
      if (isNeeded) take(await this.#load(first));
      else total += count;
    }
    return { frames: frames.slice(0, limit), total };
  }

  #load(first: number): Promise<Chapter> {
    const chapter = this.#loaded.get(first) ?? this.fetch(first).then(unpack);
    chapter.catch(() => this.#loaded.delete(first));
    this.#keep(first, chapter);
    return chapter;
  }

  #keep(first: number, chapter: Promise<Chapter>): void {
    this.#loaded.delete(first);
    this.#loaded.set(first, chapter);
    const [oldest = 0] = this.#loaded.keys();
    if (this.#loaded.size > keptChapters) this.#loaded.delete(oldest);
  }
}

function unpack(packed: Blob): Promise<Chapter> {
  return new Response(packed.stream().pipeThrough(new DecompressionStream('gzip'))).json();
}

function momentIn({ base, frames: [opening, ...rest] }: Chapter, position: number): Moment {
  if (!opening) throw new Error('a chapter is empty');
  let moment = { view: base, frame: opening };
  for (const frame of rest) {
    if (frame.position > position) break;
    moment = { view: patched(moment.view, frame.patch), frame };
  }
  return moment;
}
