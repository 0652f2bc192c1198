// Gets t good shares for each of a batch of open recoveries.

import { setMaxListeners } from 'node:events';
import type { Signer } from '../../domain/crypto/provider.ts';
import { HushbusError, messageOf } from '../../domain/errors.ts';
import { decode } from '../../domain/log/codec.ts';
import { isValidShare } from '../../domain/sharing/commitments.ts';
import type { Share } from '../../domain/sharing/polynomial.ts';
import { decodeShares, lagrangeWeights, weightedSum } from '../../domain/sharing/polynomial.ts';
import { isPresent } from '../../domain/sharing/rounds/plan.ts';
import type { ShareAnswer } from '../../domain/sharing/share-request.ts';
import {
  answerSchema,
  shareService,
  signShareRequest,
} from '../../domain/sharing/share-request.ts';
import type { Secret } from '../../domain/sharing/state.ts';
import { seatOf } from '../../domain/sharing/state.ts';
import { listed, printable, quoted } from '../../domain/text.ts';
import type { Actor } from '../runtime/actor.ts';
import { within } from '../runtime/clock.ts';
import { handshakesMs } from '../transport/channel/allowance.ts';
import type { AskPrivately } from '../transport/private-links.ts';

/** What the first t clients have at least, before the others are asked too. */
const leastHeadStartMs = 250;
/** The request, the release's way through the log, and the answer, with some to spare. */
const answerRoundTrips = 5;
const askAgainMs = 500;

/** One recovery. */
export interface Wanted {
  readonly recovery: number;
  readonly secret: Secret;
  /** Gains the clients that sent a bad share. */
  readonly bad: Set<string>;
  /** Called once, with the shared scalar or with why there is none. */
  end(result: bigint | HushbusError): void;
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

interface Gathered extends Wanted {
  readonly shares: Map<string, Share>;
  readonly remarks: Map<string, string>;
}

/** The clients worth asking for a share of this secret. */
export function holdersOf({ state }: Actor, secret: Secret): string[] {
  return [...state.sharing.seats]
    .filter(([name, { lacks }]) => isPresent(state, name) && !lacks.includes(secret.id))
    .map(([name]) => name);
}

export function tooFewShares(
  { state }: Actor,
  secret: Secret,
  answered: string[],
  remarks: string[] = [],
): HushbusError {
  const { threshold, seats } = state.sharing;
  const others = [...seats.keys()].filter((name) => !answered.includes(name));
  const detail = remarks.map((remark) => ` ${remark}.`).join('');
  return new HushbusError(
    `cannot recover ${quoted(secret.name)}: ${answered.length} of the ${threshold} clients needed answered (${answered.join(', ') || 'none'}).${detail} Start ${listed(others, 'or')}, then try again.`,
  );
}

/** Ends every one of `wanted`. If a renewal commits in the middle, it starts again. */
export async function collect(
  collection: Collection,
  wanted: readonly Wanted[],
  signal: AbortSignal,
): Promise<void> {
  const { actor, patienceMs } = collection;
  for (let left = wanted; left.length > 0; ) {
    const { epoch } = actor.state.sharing;
    const round = new ShareGathering(collection, left);
    const clock = actor.patience.clock([...actor.state.sharing.seats.keys()]);
    await within(clock, patienceMs, signal, (over) => round.run(over)).catch(() => {});

    left = [...round.pending];
    if (actor.state.sharing.epoch > epoch && !signal.aborted) continue;
    for (const { end, secret, shares, remarks } of round.pending) {
      end(tooFewShares(actor, secret, [...shares.keys()].sort(), [...remarks.values()]));
    }
    return;
  }
}

/** The asking, within one epoch. */
class ShareGathering {
  readonly pending: Set<Gathered>;
  readonly #epoch: number;
  readonly #asking = new Set<string>();
  readonly #weights = new Map<string, bigint[]>();
  #asksAll = false;

  constructor(
    private readonly collection: Collection,
    wanted: readonly Wanted[],
  ) {
    const { secrets, epoch } = collection.actor.state.sharing;
    this.#epoch = epoch;
    const afresh = (each: Wanted) => ({
      ...each,
      secret: secrets.get(each.secret.id) ?? each.secret,
      shares: new Map(),
      remarks: new Map(),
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
      this.#dropDeleted();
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
        for (const client of this.#asking) experience.unreliable.add(client);
      this.#asksAll = true;
    }
  }

  /** How many of those being asked must first have a channel opened. At level 1, all must. */
  #unopened(): number {
    const { actor, experience } = this.collection;
    const isOpen = (client: string) =>
      actor.state.level >= 2 && experience.answeredIn.get(client) === this.#epoch;
    return [...this.#asking].filter((client) => !isOpen(client)).length;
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

  #dropDeleted(): void {
    for (const each of this.pending) {
      if (this.collection.actor.state.sharing.secrets.has(each.secret.id)) continue;
      this.#end(
        each,
        new HushbusError(`${quoted(each.secret.name)} was deleted or replaced just now`),
      );
    }
  }

  #askTheRest(signal: AbortSignal): void {
    const { actor } = this.collection;
    const { unreliable } = this.collection.experience;
    const { logger } = actor.world;
    const rank = (client: string) => (unreliable.has(client) ? 2 : client === actor.name ? 0 : 1);
    const needs = new Map<string, Gathered[]>();
    for (const each of this.pending) {
      const holders = holdersOf(actor, each.secret).sort((a, b) => rank(a) - rank(b));
      for (const client of this.#asksAll
        ? holders
        : holders.slice(0, actor.state.sharing.threshold)) {
        if (each.shares.has(client) || each.bad.has(client) || this.#asking.has(client)) continue;
        if (!needs.get(client)?.push(each)) needs.set(client, [each]);
      }
    }

    for (const [client, needed] of needs) {
      this.#asking.add(client);
      this.#askOne(client, needed, signal)
        .catch((error) => {
          logger.debug(`no share from ${client}: ${messageOf(error)}`);
          if (!signal.aborted) this.#distrust(client);
        })
        .finally(() => {
          this.#asking.delete(client);
          actor.notify();
        });
    }
  }

  async #askOne(client: string, needed: Gathered[], signal: AbortSignal): Promise<void> {
    const { actor, key, patienceMs, ask, experience } = this.collection;
    const [first] = needed;
    const request =
      actor.state.level < 2 && first
        ? { client, recovery: first.recovery, version: first.secret.version }
        : { client, recoveries: needed.map(({ recovery }) => recovery), epoch: this.#epoch };
    const bytes = await within(actor.patience.clock([client]), patienceMs / 2, signal, (limit) =>
      ask(client, shareService, signShareRequest(key, request), limit),
    );
    if (signal.aborted || actor.state.sharing.epoch !== this.#epoch) return;

    experience.unreliable.delete(client);
    experience.answeredIn.set(client, this.#epoch);
    const answers = decode(answerSchema, bytes);
    for (const [k, each] of needed.entries()) {
      if (this.pending.has(each))
        this.#take(each, client, Array.isArray(answers) ? answers[k] : answers);
    }
  }

  #take(each: Gathered, client: string, answer: ShareAnswer | undefined): void {
    if (answer && 'declined' in answer) {
      each.remarks.set(client, `${client} declined: ${printable(answer.declined)}`);
      this.#distrust(client);
      return;
    }
    const share = answer && decodeShares(answer.share, 1)?.[0];
    if (!share) {
      this.#reject(each, client);
      return;
    }

    const { actor, progress } = this.collection;
    const { threshold } = actor.state.sharing;
    each.shares.set(client, share);
    progress(`recovering: ${each.shares.size} of ${threshold} shares`);
    if (each.shares.size >= threshold) this.#combine(each);
  }

  /** What the shares give is checked as a whole. Single ones are looked at only if that fails. */
  #combine(each: Gathered): void {
    const { state, world } = this.collection.actor;
    const { commitments } = each.secret;
    const indices = [...each.shares.keys()].map((client) => seatOf(state, client).index);
    const weights = this.#weights.get(`${indices}`) ?? lagrangeWeights(indices, 0);
    this.#weights.set(`${indices}`, weights);

    const whole = weightedSum([...each.shares.values()], weights);
    if (isValidShare(world.crypto, commitments, 0, whole)) {
      this.#end(each, whole.value);
      return;
    }
    for (const [client, share] of each.shares) {
      if (!isValidShare(world.crypto, commitments, seatOf(state, client).index, share))
        this.#reject(each, client);
    }
  }

  #reject(each: Gathered, client: string): void {
    each.shares.delete(client);
    each.bad.add(client);
    each.remarks.set(client, `${client} sent a bad share`);
    this.#distrust(client);
  }

  #distrust(client: string): void {
    this.collection.experience.unreliable.add(client);
    this.#asksAll = true;
  }

  #end(each: Gathered, result: bigint | HushbusError): void {
    this.pending.delete(each);
    each.shares.clear();
    each.end(result);
  }
}
