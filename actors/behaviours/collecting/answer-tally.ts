import type { Secret } from '../../../domain/sharing/state.ts';
import type { Method, Question, Wanted } from './method.ts';

/** Why a client that replied gave nothing of use. */
export type Shortfall =
  { readonly kind: 'bad-answer' } | { readonly kind: 'declined'; readonly reason: string };

/** How each client has answered for one recovery or use, within one epoch. */
export class AnswerTally<T> {
  readonly first: Question<T>;
  /** Those whose latest answer has not been found wanting. */
  readonly willing = new Set<string>();
  readonly shortfalls = new Map<string, Shortfall>();
  /** Those that refuse this use of a key, and why. They are not asked again. */
  readonly refusals = new Map<string, string>();
  /** Those that failed to answer a second question: how long each is not asked, and until when. */
  readonly #pauses = new Map<string, { readonly ms: number; readonly until: number }>();

  constructor(
    readonly wanted: Wanted<T>,
    public secret: Secret,
    method: Method<T>,
  ) {
    this.first = { method, answers: new Map() };
  }

  /** Those that can be said to have answered, in the order of their names. */
  get answered(): string[] {
    return [...this.willing].filter((client) => !this.#pauses.has(client)).sort();
  }

  isWorthAsking(client: string, now: number): boolean {
    const settled = [this.first.answers, this.wanted.bad, this.refusals];
    if (settled.some((clients) => clients.has(client))) return false;
    return now >= (this.#pauses.get(client)?.until ?? now);
  }

  /** For a client that sent a bad answer, which the log will name. */
  blame(client: string): void {
    this.first.answers.delete(client);
    this.willing.delete(client);
    this.wanted.bad.add(client);
    this.shortfalls.set(client, { kind: 'bad-answer' });
  }

  /**
   * A signer that commits first and then backs out would otherwise spoil every attempt. It may only
   * have restarted, and be needed, so it is asked again after a pause that doubles each time.
   */
  pause(client: string, now: number, firstMs: number): void {
    const last = this.#pauses.get(client);
    const ms = last ? 2 * last.ms : firstMs;
    this.#pauses.set(client, { ms, until: now + ms });
  }
}
