// Gets t good answers for each of a batch of open recoveries, or for one use of a key. It asks t
// clients first, and all the others once one of those fails or their head start is over.

import { setMaxListeners } from 'node:events';
import type { Signer } from '../../../domain/crypto/provider.ts';
import { type HushbusError, messageOf } from '../../../domain/errors.ts';
import { decode } from '../../../domain/log/codec.ts';
import {
  answerSchema,
  type ShareAnswer,
  shareService,
  signShareRequest,
} from '../../../domain/sharing/share-request.ts';
import { printable } from '../../../domain/text.ts';
import type { Actor } from '../../runtime/actor.ts';
import { within } from '../../runtime/clock.ts';
import type { AskPrivately } from '../../transport/private-links.ts';
import { AnswerTally } from './answer-tally.ts';
import { type AnswerTimes, askAgainMs } from './answer-times.ts';
import type { ClientRanking } from './client-ranking.ts';
import { displacement } from './displacement.ts';
import { noLongerAllowed, refusedByClients, tooFewAnswers } from './failures.ts';
import { presentHolders } from './holders.ts';
import type { Method, Question, Wanted } from './method.ts';

/** Who asks, and by what route. */
export interface Collector {
  readonly actor: Actor;
  readonly ask: AskPrivately;
  readonly key: Signer;
  readonly patienceMs: number;
  readonly ranking: ClientRanking;
  readonly times: AnswerTimes;
  progress(text: string): void;
}

/** Ends every one of `wanted`. If a renewal commits in the middle, it starts again. */
export async function collect<T>(
  collector: Collector,
  method: Method<T>,
  wanted: readonly Wanted<T>[],
  signal: AbortSignal,
): Promise<void> {
  const { actor, patienceMs } = collector;
  for (let left = wanted; left.length > 0; ) {
    const { epoch } = actor.state.sharing;
    const collection = new ShareCollection(collector, method, left);
    const clock = actor.patience.clock([...actor.state.sharing.seats.keys()]);
    await within(clock, patienceMs, signal, (over) => collection.run(over)).catch(() => {});

    left = [...collection.pending].map((tally) => tally.wanted);
    if (actor.state.sharing.epoch > epoch && !signal.aborted) continue;
    for (const tally of collection.pending) {
      tally.wanted.end(tooFewAnswers(actor.state, tally.secret, tally.answered, tally.shortfalls));
    }
    return;
  }
}

/** The asking, within one epoch. */
class ShareCollection<T> {
  readonly pending: Set<AnswerTally<T>>;
  readonly #epoch: number;
  /** How many answers each client owes. One that owes any is asked nothing new. */
  readonly #asking = new Map<string, number>();
  #asksAll = false;

  constructor(
    private readonly collector: Collector,
    private readonly method: Method<T>,
    wanted: readonly Wanted<T>[],
  ) {
    const { secrets, epoch } = collector.actor.state.sharing;
    this.#epoch = epoch;
    this.pending = new Set(
      wanted.map(
        (each) => new AnswerTally(each, secrets.get(each.secret.id) ?? each.secret, method),
      ),
    );
  }

  async run(signal: AbortSignal): Promise<void> {
    const { actor, ranking, times, patienceMs } = this.collector;
    const startedAt = actor.world.clock.now();
    const isOver = () => this.pending.size === 0 || actor.state.sharing.epoch !== this.#epoch;
    // One listener for each client, which is no leak.
    setMaxListeners(0, signal);

    while (!isOver()) {
      const askedAll = this.#asksAll;
      this.#dropLost();
      this.#askTheRest(signal);
      const handshakes = times.handshakesFor([...this.#asking.keys()], this.#epoch);
      await actor.until(
        () => isOver() || this.#asksAll !== askedAll,
        signal,
        askedAll ? askAgainMs : times.headStartMs(handshakes, patienceMs),
      );
      if (askedAll) continue;
      if (isOver() && !this.#asksAll && handshakes === 0)
        times.usualMs = actor.world.clock.now() - startedAt;
      // One that declines or lies says nothing of the others, who have yet to use their time.
      if (!isOver() && !this.#asksAll)
        for (const client of this.#asking.keys()) ranking.demote(client);
      this.#asksAll = true;
    }
  }

  /** No client will answer these, and waiting for them would hold up other requests. */
  #dropLost(): void {
    const { state, me } = this.collector.actor;
    for (const each of this.pending) {
      const failure =
        noLongerAllowed(state, each.secret, me) ?? displacement(state, each.wanted, me);
      if (failure) this.#end(each, failure);
    }
  }

  #askTheRest(signal: AbortSignal): void {
    const { actor, ranking } = this.collector;
    const { secrets, threshold } = actor.state.sharing;
    const needs = new Map<string, AnswerTally<T>[]>();
    const now = actor.world.clock.now();
    for (const each of this.pending) {
      // A key gains holders as they prove their shares.
      each.secret = secrets.get(each.secret.id) ?? each.secret;
      const holders = ranking.order(presentHolders(actor, each.secret));
      for (const client of this.#asksAll ? holders : holders.slice(0, threshold)) {
        if (this.#asking.has(client) || !each.isWorthAsking(client, now)) continue;
        if (!needs.get(client)?.push(each)) needs.set(client, [each]);
      }
    }

    for (const [client, needed] of needs) this.#ask(client, needed, signal);
  }

  /** The default question is the first. */
  #ask(client: string, needed: AnswerTally<T>[], signal: AbortSignal, later?: Question<T>): void {
    const { actor, times, patienceMs } = this.collector;
    this.#asking.set(client, (this.#asking.get(client) ?? 0) + 1);
    this.#exchange(client, needed, signal, later)
      .catch((error) => {
        actor.world.logger.debug(`no answer from ${client}: ${messageOf(error)}`);
        if (!signal.aborted) this.#distrust(client);
      })
      .finally(() => {
        const owed = (this.#asking.get(client) ?? 0) - 1;
        if (owed > 0) this.#asking.set(client, owed);
        else this.#asking.delete(client);
        if (later && !later.answers.has(client)) {
          const firstMs = times.headStartMs(0, patienceMs) + 2 * askAgainMs;
          for (const each of needed) each.pause(client, actor.world.clock.now(), firstMs);
        }
        actor.notify();
      });
  }

  async #exchange(
    client: string,
    needed: AnswerTally<T>[],
    signal: AbortSignal,
    later?: Question<T>,
  ) {
    const { actor, key, patienceMs, ask, ranking, times } = this.collector;
    const present = needed.map(({ wanted, secret }) => ({ ...wanted, secret }));
    const request = (later?.method ?? this.method).request(client, present, this.#epoch);
    for (const each of needed) each.willing.delete(client);
    const bytes = await within(actor.patience.clock([client]), patienceMs / 2, signal, (limit) =>
      ask(client, shareService, signShareRequest(key, request), limit),
    );
    if (signal.aborted || actor.state.sharing.epoch !== this.#epoch) return;

    ranking.restore(client);
    times.noteAnswer(client, this.#epoch);
    const answers = decode(answerSchema, bytes);
    for (const [k, each] of needed.entries()) {
      const answer = Array.isArray(answers) ? answers[k] : answers;
      if (!this.pending.has(each)) continue;
      if (answer && 'share' in answer)
        this.#take(each, later ?? each.first, client, answer.share, signal);
      else this.#goWithout(each, client, answer);
    }
  }

  /**
   * Those who are put a second question are free for a new attempt as soon as they have answered it.
   * So a signer that falls silent holds up only the attempt that it is in (ROAST, Ruffing et al.).
   */
  #take(
    each: AnswerTally<T>,
    { method, answers }: Question<T>,
    client: string,
    answer: Uint8Array,
    signal: AbortSignal,
  ): void {
    const { actor, progress } = this.collector;
    const { threshold } = actor.state.sharing;
    answers.set(client, answer);
    each.willing.add(client);
    if (!each.secret.key) progress(`recovering: ${answers.size} of ${threshold} shares`);
    if (answers.size < threshold) return;

    const verdict = method.combine(each.secret, new Map(answers));
    if ('result' in verdict) this.#end(each, verdict.result);
    else if ('bad' in verdict) for (const liar of verdict.bad) this.#blame(each, liar);
    else {
      const later = { method: verdict.next, answers: new Map() };
      for (const signer of answers.keys()) this.#ask(signer, [each], signal, later);
      answers.clear();
    }
  }

  #goWithout(
    each: AnswerTally<T>,
    client: string,
    answer?: Exclude<ShareAnswer, { share: unknown }>,
  ): void {
    if (!answer) {
      this.#blame(each, client);
      return;
    }
    const reason = printable('refused' in answer ? answer.refused : answer.declined);
    each.shortfalls.set(client, { kind: 'declined', reason });
    this.#distrust(client);
    if (!('refused' in answer) || !each.secret.key) return;

    // One client's refusal may be a lie. It is final once too few are left to answer.
    const { seats, threshold } = this.collector.actor.state.sharing;
    each.refusals.set(client, reason);
    if (seats.size - each.refusals.size < threshold)
      this.#end(each, refusedByClients(each.secret, each.refusals));
  }

  #blame(each: AnswerTally<T>, client: string): void {
    each.blame(client);
    this.#distrust(client);
  }

  #distrust(client: string): void {
    this.collector.ranking.demote(client);
    this.#asksAll = true;
  }

  #end(each: AnswerTally<T>, result: T | HushbusError): void {
    this.pending.delete(each);
    each.first.answers.clear();
    each.wanted.end(result);
  }
}
