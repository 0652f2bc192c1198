// The page's state: its connection, and which event it shows.
import { messageOf } from '../../../domain/errors.ts';
import type { ChapterSummary, Pulse, TimelineFrame, VerdictWords, View } from '../view.ts';
import { AddressBar, type Changes, type Route } from './route.ts';
import type { Moment, TimelineCache } from './timeline-cache.ts';

/** A repair is too fast to watch, so the page pauses on each step, for at most `maxSteps`. */
const stepMs = 600;
const maxSteps = 8;
/** A failure is of one moment, and would mislead if it stayed. */
const failureMs = 15_000;
const believedAheadMs = 600_000;

export type FeedStatus = 'connecting' | 'live' | 'stale' | 'lost' | 'denied' | 'report';

/** Asks the dashboard actor for something. Rejects with its reason. */
export type Act = (action: 'corrupt' | 'renew', client?: string) => Promise<void>;

/** All that the page shows. Whatever changes it calls `changed`. */
export class PageSession {
  link: FeedStatus = 'connecting';
  cache: TimelineCache | undefined;
  shown: Moment | undefined;
  /** Where the slider was put, or undefined while the page follows the log. */
  sought: number | undefined;
  pulse: Pulse | undefined;
  verdict: VerdictWords | undefined;
  /** Set only where drills are allowed. */
  act: Act | undefined;
  /** Why the last thing that the user asked for failed. */
  failure: string | undefined;

  readonly #steps: Moment[] = [];
  #isPausing = false;
  #isLoading = false;
  #isDrawPending = false;
  #failureTimer: number | undefined;
  readonly #address = new AddressBar(() => this.#arrive());

  constructor(private readonly draw: (session: PageSession) => void) {}

  /** Whether what is shown is how things stand now. */
  get isPresent(): boolean {
    return this.link === 'live' && this.sought === undefined;
  }

  get route(): Route {
    return this.#address.route;
  }

  /** The time against which ages and ends are given. An event's own date counts only near the clients'. */
  get now(): number {
    if (!this.shown || (this.link !== 'report' && this.sought === undefined)) return Date.now();
    const { view, frame } = this.shown;
    return Math.min(Math.max(frame.time ?? 0, view.time), view.time + believedAheadMs);
  }

  /** Changes the address, as a step that Back undoes. */
  go(changes: Changes): void {
    this.#address.push(this.route.with(changes));
    this.#arrive();
  }

  search(text: string): void {
    this.#move(this.route.searching(text), 'search');
  }

  /** Replays the page and the timeline to an event. The last event, or none, means the present. */
  seek(position = Number.POSITIVE_INFINITY): void {
    const { length = 0 } = this.cache ?? {};
    // A report on a damaged log would otherwise go back to the damage.
    const end = this.verdict?.doubtfulFrom ? length : undefined;
    const at = position < length ? position : end;
    this.#move(this.route.with({ at, top: undefined, older: undefined }), 'at');
  }

  changed(): void {
    if (this.#isDrawPending) return;
    this.#isDrawPending = true;
    requestAnimationFrame(() => {
      this.#isDrawPending = false;
      this.draw(this);
    });
  }

  fail(failure: string | undefined): void {
    this.failure = failure;
    clearTimeout(this.#failureTimer);
    if (failure) this.#failureTimer = window.setTimeout(() => this.fail(undefined), failureMs);
    this.changed();
  }

  open(cache: TimelineCache): void {
    this.cache = cache;
    this.#arrive();
  }

  addFrame(frame: TimelineFrame, finished?: ChapterSummary): void {
    const { cache } = this;
    if (!cache) return;
    const before = cache.head.view;
    cache.add(frame, finished);
    if (stageOf(before) !== stageOf(cache.head.view)) this.#steps.push(cache.head);
    if (this.#steps.length > maxSteps) this.#steps.shift();
    // The address may name an event that was the last until now, or that had yet to be indexed.
    if (this.sought === undefined && this.route.number('at') === frame.position - 1) this.#arrive();
    else if (!this.#isPausing) this.#follow();
    this.changed();
  }

  /** Of a run of changes to one key, as in typing or dragging, only the first is a step for Back. */
  #move(route: Route, key: 'at' | 'search'): void {
    if (this.route.text(key) && route.text(key)) this.#address.replace(route);
    else this.#address.push(route);
    this.#arrive();
  }

  /** Shows what the address asks for. Whatever failed before has passed. */
  #arrive(): void {
    this.fail(undefined);
    const position = this.route.number('at') ?? this.verdict?.doubtfulFrom;
    const isPast = position !== undefined && position < (this.cache?.length ?? 0);
    this.sought = isPast ? Math.max(position, this.cache?.first ?? 1) : undefined;
    this.#steps.length = 0;
    if (!isPast) this.#follow();
    else if (!this.#isLoading) void this.#load();
    this.changed();
  }

  #follow(): void {
    const step = this.#steps.shift();
    this.#isPausing = false;
    if (this.sought !== undefined) return;
    this.shown = step ?? this.cache?.head;
    this.changed();
    if (!step) return;
    this.#isPausing = true;
    setTimeout(() => this.#follow(), stepMs);
  }

  /** One load at a time, so dragging the slider skips what it has already passed. */
  async #load(): Promise<void> {
    this.#isLoading = true;
    try {
      while (
        this.cache &&
        this.sought !== undefined &&
        this.sought !== this.shown?.frame.position
      ) {
        const wanted = this.sought;
        const moment = await this.cache.momentAt(wanted);
        // Where the log has a gap, the event before it stands in.
        if (this.sought === wanted) this.sought = moment.frame.position;
        if (this.sought !== undefined) this.shown = moment;
        this.changed();
      }
    } catch (error) {
      this.fail(`Cannot replay to event ${this.sought}: ${messageOf(error)}`);
      this.shown ??= this.cache?.head;
      this.sought = this.sought && this.shown?.frame.position;
    }
    this.#isLoading = false;
  }
}

/** Changes with each step of a drill, a repair or a renewal. */
function stageOf({ clients, round }: View): string {
  const corrupt = Object.values(clients).filter(({ condition }) => condition === 'corrupt');
  const isWatched = round && round.kind !== 'deal' && !round.end;
  return `${corrupt.length} ${isWatched ? `${round.job} ${round.phase}` : ''}`;
}
