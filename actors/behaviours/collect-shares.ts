// Gets t good answers for each of a batch of open recoveries, or for one use of a key.

import { setMaxListeners } from 'node:events';
import type { Signer } from '../../domain/crypto/provider.ts';
import { HushbusError, messageOf } from '../../domain/errors.ts';
import { verifyingSharesOf } from '../../domain/keys/keys.ts';
import { decode } from '../../domain/log/codec.ts';
import { checkReader } from '../../domain/sharing/readers.ts';
import { isPresent } from '../../domain/sharing/rounds/plan.ts';
import type { ShareAnswer, ShareRequest } from '../../domain/sharing/share-request.ts';
import {
  answerSchema,
  shareService,
  signShareRequest,
} from '../../domain/sharing/share-request.ts';
import type { Secret } from '../../domain/sharing/state.ts';
import { anyOf, listed, printable, quoted } from '../../domain/text.ts';
import type { Actor } from '../runtime/actor.ts';
import { within } from '../runtime/clock.ts';
import { handshakesMs } from '../transport/channel/allowance.ts';
import type { AskPrivately } from '../transport/private-links.ts';
import { missingClientsMs } from './jobs.ts';

/** What the first t clients have at least, before the others are asked too. */
const leastHeadStartMs = 250;
/** The request, the release's way through the log, and the answer, with some to spare. */
const answerRoundTrips = 5;
const askAgainMs = 500;

/** One recovery or use. */
export interface Wanted<T> {
  readonly recovery: number;
  readonly secret: Secret;
  /** Gains the clients that sent a bad answer. */
  readonly bad: Set<string>;
  /** Called once, with the result or with why there is none. */
  end(result: T | HushbusError): void;
}

/** What to ask of each client, and what to make of the answers. */
export interface Method<T> {
  request(client: string, needed: readonly Wanted<T>[], epoch: number): ShareRequest;
  /** Gets the answers of t clients. With `next`, it puts a second question to those same t. */
  combine(
    secret: Secret,
    answers: ReadonlyMap<string, Uint8Array>,
  ): { result: T } | { bad: readonly string[] } | { next: Method<T> };
}

/** What a reader has learnt of the clients, kept from one batch to the next. */
export class Experience {
  /** Those that let it down, who are then asked last. */
  readonly unreliable = new Set<string>();
  /** The epoch in which each last answered. A channel ends with its epoch. */
  readonly answeredIn = new Map<string, number>();
  /** How long the last batch took that needed no handshake and met no fault. */
  usualMs = 0;
}

export interface Collection {
  readonly actor: Actor;
  readonly ask: AskPrivately;
  readonly key: Signer;
  readonly patienceMs: number;
  readonly experience: Experience;
  progress(text: string): void;
}

/** One question, and the answers to it so far. */
interface Question<T> {
  readonly method: Method<T>;
  readonly answers: Map<string, Uint8Array>;
}

interface Gathered<T> extends Wanted<T> {
  secret: Secret;
  readonly first: Question<T>;
  /** Those whose latest answer has not been found wanting. */
  readonly willing: Set<string>;
  readonly refusals: Map<string, string>;
  readonly remarks: Map<string, string>;
  /** Those that failed to answer a second question: how long each is not asked, and until when. */
  readonly pauses: Map<string, { readonly ms: number; readonly until: number }>;
}

/** The clients worth asking about this secret or key. */
function holdersOf({ state }: Actor, secret: Secret): string[] {
  return [...state.sharing.seats]
    .filter(([name, { lacks }]) => isPresent(state, name) && !lacks.includes(secret.id))
    .map(([name]) => name)
    .filter((name) => !secret.key || verifyingSharesOf(secret).has(name));
}

/** Asking is a matter of record, and can use up an approval, so it waits for enough clients. */
export async function requireHolders(
  actor: Actor,
  secrets: readonly Secret[],
  signal: AbortSignal,
) {
  const present = (each: Secret) =>
    holdersOf(actor, actor.state.sharing.secrets.get(each.id) ?? each);
  const short = () => secrets.find((each) => present(each).length < actor.state.sharing.threshold);
  await actor.until(() => !short(), signal, missingClientsMs);
  const secret = short();
  if (secret) throw tooFewShares(actor, secret, present(secret));
}

function tooFewShares(
  { state }: Actor,
  secret: Secret,
  answered: string[],
  remarks: string[] = [],
): HushbusError {
  const { threshold, seats } = state.sharing;
  const others = [...seats.keys()].filter((name) => !answered.includes(name));
  const detail = remarks.map((remark) => ` ${remark}.`).join('');
  return new HushbusError(
    `cannot ${secret.key ? 'use' : 'recover'} ${quoted(secret.name)}: ${answered.length} of the ${threshold} clients needed answered (${answered.join(', ') || 'none'}).${detail} Start ${anyOf(threshold - answered.length, others)}, then try again.`,
  );
}

/** Ends every one of `wanted`. If a renewal commits in the middle, it starts again. */
export async function collect<T>(
  collection: Collection,
  method: Method<T>,
  wanted: readonly Wanted<T>[],
  signal: AbortSignal,
): Promise<void> {
  const { actor, patienceMs } = collection;
  for (let left = wanted; left.length > 0; ) {
    const { epoch } = actor.state.sharing;
    const round = new Gathering(collection, method, left);
    const clock = actor.patience.clock([...actor.state.sharing.seats.keys()]);
    await within(clock, patienceMs, signal, (over) => round.run(over)).catch(() => {});

    left = [...round.pending];
    if (actor.state.sharing.epoch > epoch && !signal.aborted) continue;
    for (const { end, secret, willing, pauses, remarks } of round.pending) {
      const answered = [...willing].filter((client) => !pauses.has(client)).sort();
      end(tooFewShares(actor, secret, answered, [...remarks.values()]));
    }
    return;
  }
}

/** The asking, within one epoch. */
class Gathering<T> {
  readonly pending: Set<Gathered<T>>;
  readonly #epoch: number;
  /** How many answers each client owes. One that owes any is asked nothing new. */
  readonly #asking = new Map<string, number>();
  #asksAll = false;

  constructor(
    private readonly collection: Collection,
    private readonly method: Method<T>,
    wanted: readonly Wanted<T>[],
  ) {
    const { secrets, epoch } = collection.actor.state.sharing;
    this.#epoch = epoch;
    const afresh = (each: Wanted<T>): Gathered<T> => ({
      ...each,
      secret: secrets.get(each.secret.id) ?? each.secret,
      first: { method, answers: new Map() },
      willing: new Set(),
      refusals: new Map(),
      remarks: new Map(),
      pauses: new Map(),
    });
    this.pending = new Set(wanted.map(afresh));
  }

  async run(signal: AbortSignal): Promise<void> {
    const { actor, experience } = this.collection;
    const startedAt = actor.world.clock.now();
    const isOver = () => this.pending.size === 0 || actor.state.sharing.epoch !== this.#epoch;
    // One listener for each client, which is no leak.
    setMaxListeners(0, signal);

    while (!isOver()) {
      const askedAll = this.#asksAll;
      this.#dropLost();
      this.#askTheRest(signal);
      const unopened = this.#unopened();
      await actor.until(
        () => isOver() || this.#asksAll !== askedAll,
        signal,
        askedAll ? askAgainMs : this.#headStartMs(unopened),
      );
      if (askedAll) continue;
      if (isOver() && !this.#asksAll && unopened === 0)
        experience.usualMs = actor.world.clock.now() - startedAt;
      // One that declines or lies says nothing of the others, who have yet to use their time.
      if (!isOver() && !this.#asksAll)
        for (const client of this.#asking.keys()) experience.unreliable.add(client);
      this.#asksAll = true;
    }
  }

  /** How many of those being asked must first have a channel opened. At level 1, all must. */
  #unopened(): number {
    const { actor, experience } = this.collection;
    const isOpen = (client: string) =>
      actor.state.level >= 2 && experience.answeredIn.get(client) === this.#epoch;
    return [...this.#asking.keys()].filter((client) => !isOpen(client)).length;
  }

  /** Each further client that is asked costs a release, and perhaps a handshake, which all read. */
  #headStartMs(unopened: number): number {
    const { actor, experience, patienceMs } = this.collection;
    const { seats, threshold } = actor.state.sharing;
    const delayMs = actor.world.bus.pace?.delayMs ?? 0;
    const releasesMs = leastHeadStartMs + threshold * seats.size + answerRoundTrips * delayMs;
    const expectedMs = Math.max(releasesMs, 2 * experience.usualMs) + handshakesMs(actor, unopened);
    return Math.min(expectedMs, patienceMs / 2);
  }

  /** No client will answer these, and waiting for them would hold up other requests. */
  #dropLost(): void {
    const { state, me } = this.collection.actor;
    for (const each of this.pending) {
      const secret = state.sharing.secrets.get(each.secret.id);
      const cause = secret
        ? me && checkReader(state, secret, me)
        : `${quoted(each.secret.name)} was deleted or replaced just now`;
      if (cause) this.#end(each, new HushbusError(cause));
    }
  }

  #askTheRest(signal: AbortSignal): void {
    const { actor } = this.collection;
    const { unreliable } = this.collection.experience;
    const rank = (client: string) => (unreliable.has(client) ? 2 : client === actor.name ? 0 : 1);
    const needs = new Map<string, Gathered<T>[]>();
    const now = actor.world.clock.now();
    for (const each of this.pending) {
      // A key gains holders as they prove their shares.
      each.secret = actor.state.sharing.secrets.get(each.secret.id) ?? each.secret;
      const holders = holdersOf(actor, each.secret).sort((a, b) => rank(a) - rank(b));
      for (const client of this.#asksAll
        ? holders
        : holders.slice(0, actor.state.sharing.threshold)) {
        const done = [each.first.answers, each.bad, each.refusals, this.#asking];
        if (done.some((clients) => clients.has(client))) continue;
        if (now < (each.pauses.get(client)?.until ?? now)) continue;
        if (!needs.get(client)?.push(each)) needs.set(client, [each]);
      }
    }

    for (const [client, needed] of needs) this.#ask(client, needed, signal);
  }

  /** The default question is the first. */
  #ask(client: string, needed: Gathered<T>[], signal: AbortSignal, later?: Question<T>): void {
    const { actor } = this.collection;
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
        if (later && !later.answers.has(client))
          for (const each of needed) this.#pause(each, client);
        actor.notify();
      });
  }

  /**
   * A signer that commits first and then backs out would otherwise spoil every attempt. It may only
   * have restarted, and be needed, so it is asked again after a pause that doubles each time.
   */
  #pause({ pauses }: Gathered<T>, client: string): void {
    const last = pauses.get(client);
    const ms = last ? 2 * last.ms : this.#headStartMs(0) + 2 * askAgainMs;
    pauses.set(client, { ms, until: this.collection.actor.world.clock.now() + ms });
  }

  async #exchange(client: string, needed: Gathered<T>[], signal: AbortSignal, later?: Question<T>) {
    const { actor, key, patienceMs, ask, experience } = this.collection;
    const request = (later?.method ?? this.method).request(client, needed, this.#epoch);
    for (const each of needed) each.willing.delete(client);
    const bytes = await within(actor.patience.clock([client]), patienceMs / 2, signal, (limit) =>
      ask(client, shareService, signShareRequest(key, request), limit),
    );
    if (signal.aborted || actor.state.sharing.epoch !== this.#epoch) return;

    experience.unreliable.delete(client);
    experience.answeredIn.set(client, this.#epoch);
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
    each: Gathered<T>,
    { method, answers }: Question<T>,
    client: string,
    answer: Uint8Array,
    signal: AbortSignal,
  ): void {
    const { actor, progress } = this.collection;
    const { threshold } = actor.state.sharing;
    answers.set(client, answer);
    each.willing.add(client);
    if (!each.secret.key) progress(`recovering: ${answers.size} of ${threshold} shares`);
    if (answers.size < threshold) return;

    const verdict = method.combine(each.secret, new Map(answers));
    if ('result' in verdict) this.#end(each, verdict.result);
    else if ('bad' in verdict) for (const liar of verdict.bad) this.#reject(each, liar);
    else {
      const later = { method: verdict.next, answers: new Map() };
      for (const signer of answers.keys()) this.#ask(signer, [each], signal, later);
      answers.clear();
    }
  }

  #goWithout(
    each: Gathered<T>,
    client: string,
    answer?: Exclude<ShareAnswer, { share: unknown }>,
  ): void {
    if (!answer) {
      this.#reject(each, client);
      return;
    }
    const reason = printable('refused' in answer ? answer.refused : answer.declined);
    each.remarks.set(client, `${client} declined: ${reason}`);
    this.#distrust(client);
    if (!('refused' in answer) || !each.secret.key) return;

    // One client's refusal may be a lie. It is final once too few are left to answer.
    const { actor } = this.collection;
    each.refusals.set(client, reason);
    const { seats, threshold } = actor.state.sharing;
    if (seats.size - each.refusals.size < threshold) this.#end(each, refusedBy(each));
  }

  #reject(each: Gathered<T>, client: string): void {
    each.first.answers.delete(client);
    each.willing.delete(client);
    each.bad.add(client);
    each.remarks.set(client, `${client} sent a bad ${each.secret.key ? 'answer' : 'share'}`);
    this.#distrust(client);
  }

  #distrust(client: string): void {
    this.collection.experience.unreliable.add(client);
    this.#asksAll = true;
  }

  #end(each: Gathered<T>, result: T | HushbusError): void {
    this.pending.delete(each);
    each.first.answers.clear();
    each.end(result);
  }
}

/** Gives each reason once, with the clients that gave it. */
function refusedBy({
  secret,
  refusals,
}: Pick<Gathered<unknown>, 'secret' | 'refusals'>): HushbusError {
  const sentences = [...new Set(refusals.values())].map((reason) => {
    const clients = [...refusals.keys()].filter((client) => refusals.get(client) === reason);
    return `${listed(clients.sort())} refused: ${reason}.`;
  });
  return new HushbusError(`cannot use ${quoted(secret.name)}: ${sentences.join(' ')}`);
}
