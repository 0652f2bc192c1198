// The stream of server-sent events from the dashboard actor to each open page.
import type { ServerResponse } from 'node:http';
import { observe } from '../host/monitoring/observe.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Disk } from '../runtime/storage/disk.ts';
import { TimelineBuilder, type TimelineListener } from './timeline-builder.ts';
import { beatEveryMs, type News, type Pulse } from './view.ts';

const maxPages = 32;
/** A page that falls this far behind is dropped. It connects again and starts afresh. */
const maxBacklogBytes = 4 * 1024 * 1024;
const answerMs = 1500;
const pulseEveryMs = 2000;
const serversAgeMs = 10_000;

/** With no page open, it sends nothing and polls no actor. */
export class Feed {
  readonly builder: TimelineBuilder;
  /** For each page, the most bytes that may wait to be sent to it. */
  readonly #pages = new Map<ServerResponse, number>();
  #isPulsing = false;
  /** The latest, while pages are open. */
  #pulse: Pulse | undefined;

  constructor(
    private readonly actor: Actor,
    disk: Disk,
    private readonly mayAct: boolean,
    private readonly signal: AbortSignal,
  ) {
    const listener: TimelineListener = {
      frame: (frame, finished) => this.#broadcast({ kind: 'frame', frame, finished }),
      startedOver: () => {
        for (const page of this.#pages.keys()) this.#sendContents(page);
      },
    };
    this.builder = new TimelineBuilder(actor, disk, listener, signal);
  }

  get isFull(): boolean {
    return this.#pages.size >= maxPages;
  }

  join(page: ServerResponse): void {
    page.writeHead(200, { 'content-type': 'text/event-stream' }).write('retry: 1000\n\n');
    page.on('close', () => this.#pages.delete(page));
    this.#sendContents(page);
    if (this.#pulse) page.write(eventOf({ kind: 'pulse', pulse: this.#pulse }));
    if (this.#isPulsing) return;

    this.#isPulsing = true;
    const beats = setInterval(() => this.#broadcast({ kind: 'beat' }), beatEveryMs);
    // It rejects only when the dashboard stops.
    this.#sendPulses(beats).catch(() => clearInterval(beats));
  }

  #sendContents(page: ServerResponse): void {
    const contents = this.builder.contents();
    if (contents) page.write(eventOf({ kind: 'contents', contents, mayAct: this.mayAct }));
    this.#pages.set(page, page.writableLength + maxBacklogBytes);
  }

  #broadcast(news: News): void {
    if (this.#pages.size === 0) return;
    const event = eventOf(news);
    for (const [page, limit] of this.#pages) {
      if (page.writableLength > limit) page.destroy();
      else page.write(event);
    }
  }

  async #sendPulses(beats: NodeJS.Timeout): Promise<void> {
    let suspects: readonly string[] | undefined;
    // An actor that has been answering may miss once, being busy with a large round.
    const mayBeGone = (name: string) => suspects?.includes(name) ?? true;
    while (this.#pages.size > 0) {
      const { actor, signal } = this;
      const seen = await observe(actor, { answerMs, serversAgeMs, mayBeGone }, signal);
      const { silent, cutOff, forks: alarms, causes, troubles, warnings } = seen;
      if (!cutOff) suspects = seen.unheard;

      const waiting = actor.inStepSince === undefined ? 'it is waiting for the bus' : undefined;
      const lag = actor.trouble ?? cutOff ?? waiting ?? this.builder.trouble;
      this.#pulse = { silent, cutOff, alarms, causes, troubles, warnings, lag };
      this.#broadcast({ kind: 'pulse', pulse: this.#pulse });
      await actor.until(() => false, signal, pulseEveryMs);
    }
    clearInterval(beats);
    this.#pulse = undefined;
    this.#isPulsing = false;
  }
}

function eventOf(news: News): string {
  return `data: ${JSON.stringify(news)}\n\n`;
}
