import { HushbusError } from '../../domain/errors.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Handlers, RequestContext } from './control/requests.ts';

type Handler = (argument: never, context: RequestContext) => Promise<unknown>;

/** How long the requests in hand may take, once it is to end. */
const lastRequestsMs = 10_000;

/** Says when an actor that runs on demand should end: when it is idle, or another wants its folder. */
export class IdleTimer {
  readonly ended: Promise<void>;
  #resolve = () => {};
  #requests = 0;
  #isEnding = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly name: string,
    private readonly limitMs: () => number,
  ) {
    this.ended = new Promise((resolve) => {
      this.#resolve = () => {
        clearTimeout(this.#timer);
        resolve();
      };
    });
  }

  /** The same handlers, counted, and `retire`. The time runs from here. */
  watching(actor: Actor, handlers: Handlers): Handlers {
    const watched = Object.entries(handlers).map(([request, run]) => [
      request,
      this.#watched(actor, run),
    ]);
    this.restart();
    return { ...Object.fromEntries(watched), retire: async () => this.end() };
  }

  restart(): void {
    if (this.#isEnding) return;
    clearTimeout(this.#timer);
    const ms = this.limitMs();
    if (this.#requests === 0 && Number.isFinite(ms)) this.#timer = setTimeout(() => this.end(), ms);
  }

  /** Takes no more requests, and lets those in hand finish. */
  end(): void {
    if (!this.#isEnding) {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(this.#resolve, lastRequestsMs);
    }
    this.#isEnding = true;
    if (this.#requests === 0) this.#resolve();
  }

  #watched(actor: Actor, run: Handler): Handler {
    // Nobody reads its diagnostics, so its callers are told why it cannot go on.
    const failures = new Set<(error: Error) => void>();
    void actor.failed.then((error) => {
      this.end();
      for (const fail of failures) fail(error);
    });

    return (argument, context) => {
      if (this.#isEnding) throw new HushbusError(`${this.name} is stopping`, 'failed', 'stopping');
      this.#requests++;
      this.restart();
      let fail: (error: Error) => void;
      let hasFailed = false;
      return new Promise((resolve, reject) => {
        fail = (error) => {
          hasFailed = true;
          reject(error);
        };
        failures.add(fail);
        run(argument, context).then(resolve, fail);
      }).finally(() => {
        failures.delete(fail);
        this.#requests--;
        // Whoever tries again may have mended the folder's keys or settings, which are read at a start.
        if (this.#isEnding || actor.trouble || (hasFailed && !actor.canSign)) this.end();
        else this.restart();
      });
    };
  }
}
