// Brings an actor to the latest certified snapshot. It asks the clients what they have, and believes
// a snapshot only by way of keys that it already trusts: those in its own state, or in its token.
// It is done once t clients have offered nothing later, so one of them at least is honest.

import { sameBytes } from '../../../domain/bytes.ts';
import { Replay } from '../../../domain/deployment/replay.ts';
import { type Progress, progressAt } from '../../../domain/deployment/snapshot.ts';
import { HushbusError, unlessFailure } from '../../../domain/errors.ts';
import { sameData } from '../../../domain/log/canonical.ts';
import {
  type Handover,
  isTrusted,
  type Trust,
  trustIn,
} from '../../../domain/snapshots/certificate.ts';
import { decodeAnchor } from '../../../domain/snapshots/messages.ts';
import { type Snapshot, snapshotIn } from '../../../domain/snapshots/segment.ts';
import { within } from '../clock.ts';
import { decodeHandovers } from '../storage/handovers.ts';
import type { LogCopy } from '../storage/log-copy.ts';
import { decodeFold, encodeFold } from '../storage/saved-fold.ts';
import type { Conditions } from '../waiting.ts';
import type { World } from '../world.ts';
import type { Fetcher } from './fetcher.ts';
import { Offers } from './offers.ts';
import { recordsOf } from './records.ts';

export const anchorFileName = 'anchor';

const pauseMs = 500;
/** The time for one client's snapshot doubles with each round, so a slow liar delays it little. */
const attemptMs = { first: 10_000, longest: 3600_000 };

interface Fetched {
  readonly client: string;
  readonly snapshot: Snapshot;
  readonly handovers: readonly Handover[];
}

interface Hooks {
  /** The copy has taken a later snapshot, perhaps in place of events that it lacked. */
  adopted(hasSkipped: boolean): void;
  /** The copy has another record where a certified snapshot has its own. */
  contradicted(position: number): void;
  /** Why it is not done yet, as a clause about the actor. */
  waiting(cause: string): void;
  /** Other clients to ask, in case the committee has changed since this actor knew it. */
  search(signal: AbortSignal): Promise<string[]>;
}

export class CatchUp {
  /** What its token said to trust. */
  readonly #anchor: Trust | undefined;
  #isContradicted = false;

  constructor(
    private readonly world: World,
    private readonly copy: LogCopy,
    private readonly fetcher: Fetcher,
    private readonly conditions: Conditions,
    private readonly hooks: Hooks,
  ) {
    this.#anchor = decodeAnchor(world.disk.read(anchorFileName));
  }

  /** Whether its token tells of a snapshot that it has yet to reach. */
  get isBehindToken(): boolean {
    return (this.#anchor?.position ?? 0) > this.copy.replay.position;
  }

  /**
   * Gives a sequence number on the bus that is not after the snapshot's record. Until it has the
   * snapshot at `claimed`, it hears every client out, since few may know yet that it is certified.
   */
  async run(signal: AbortSignal, claimed = 0): Promise<number> {
    const others = new Set<string>();
    this.#isContradicted = false;
    for (let round = 0; ; round++) {
      const offers = new Offers(this.fetcher, this.conditions, this.world.name, signal);
      offers.ask([...this.copy.replay.state.sharing.seats.keys(), ...others]);
      const limitMs = Math.min(attemptMs.first * 2 ** round, attemptMs.longest);
      const isRefused = await this.#tryOffers(offers, claimed, limitMs, signal);
      if (this.#isContradicted) return 1;

      const agreeing = this.#agreeing(offers);
      const places = agreeing.flatMap(({ seekFrom }) => seekFrom ?? []);
      const { threshold } = this.copy.replay.state.sharing;
      const missing = this.#missing(offers);
      if (missing <= 0) return places.length >= threshold ? Math.min(...places) : 1;

      this.hooks.waiting(
        isRefused
          ? 'the bus lacks events that it needs, and no client has shown it a snapshot that it can trust. If that lasts, join again with a new token'
          : `the bus lacks events that it needs, and ${missing} more of the clients must answer for them`,
      );
      if (Number.isInteger(Math.log2(round + 1))) {
        for (const name of await this.hooks.search(signal)) others.add(name);
      }
      await this.conditions.until(() => false, signal, pauseMs);
    }
  }

  get #position(): number {
    return this.copy.certified.latest?.after ?? 0;
  }

  #agreeing({ all }: Offers) {
    const { seats } = this.copy.replay.state.sharing;
    return all.filter(({ client, position }) => seats.has(client) && position <= this.#position);
  }

  /** How many more clients must offer nothing later. A client counts itself. */
  #missing(offers: Offers): number {
    const { seats, threshold } = this.copy.replay.state.sharing;
    return threshold - this.#agreeing(offers).length - Number(seats.has(this.world.name));
  }

  /** Tries each later snapshot as it is offered. True if there was one that it could not trust. */
  async #tryOffers(offers: Offers, claimed: number, limitMs: number, signal: AbortSignal) {
    const tried = new Set<string>();
    const untrusted: Fetched[] = [];
    // With one place more than it needs, a client too is spared reading the bus from its start.
    const isDone = () =>
      this.#agreeing(offers).length >= this.copy.replay.state.sharing.threshold &&
      this.#position >= claimed;

    while (!this.#isContradicted) {
      const [offer] = offers.all
        .filter(({ client, position }) => position > this.#position && !tried.has(client))
        .sort((a, b) => b.position - a.position);
      if (offer) {
        tried.add(offer.client);
        const found = await this.#limited(limitMs, signal, (limit) =>
          this.#fetch(offer.client, limit),
        );
        if (found && !this.#take(found, this.#trust)) untrusted.push(found);
        offers.ask(this.copy.replay.state.sharing.seats.keys());
      } else if (isDone() || !(await offers.next())) break;
    }

    for (const found of untrusted) {
      if (isDone() || found.snapshot.after <= this.#position) continue;
      await this.#limited(limitMs, signal, (limit) => this.#replayTo(found, limit));
    }
    return untrusted.length > 0;
  }

  async #fetch(client: string, signal: AbortSignal) {
    const [head, list] = await Promise.all([
      this.fetcher.get(client, { kind: 'snapshot' }, { signal }),
      this.fetcher.get(client, { kind: 'handovers', from: this.#trust?.serial ?? 0 }, { signal }),
    ]);
    if (!head || !list) return undefined;
    const snapshot = snapshotIn(this.world.crypto, head);
    const { founding, ciphertexts } = snapshot.start;
    const isOurs = sameBytes(founding, this.copy.founding) && !ciphertexts;
    return isOurs ? { client, snapshot, handovers: decodeHandovers(list) } : undefined;
  }

  get #trust(): Trust | undefined {
    const signers = this.copy.replay.state.snapshots?.signers;
    if (this.#anchor && this.#anchor.serial >= (signers?.serial ?? 0)) return this.#anchor;
    return signers && trustIn(this.world.crypto, signers, 0);
  }

  /** False if nothing that it trusts leads to the snapshot. */
  #take({ snapshot, handovers }: Fetched, trust: Trust | undefined): boolean {
    const { certificate } = snapshot.start;
    const { deployment, snapshots } = this.copy.replay.state;
    if (snapshot.after <= this.#position) return true;
    const isInOwnLog = sameData(snapshots?.latest, certificate);
    const verifier = { crypto: this.world.crypto, deployment };
    if (!isInOwnLog && !(trust && isTrusted(verifier, trust, handovers, certificate))) return false;

    const progress = this.#progressIn(snapshot);
    if (!progress) return false;

    const isAhead = snapshot.after > this.copy.replay.position;
    this.#isContradicted = !this.copy.adopt(snapshot, progress);
    if (this.#isContradicted) this.hooks.contradicted(snapshot.after);
    else this.hooks.adopted(isAhead);
    return true;
  }

  /** The certificate does not cover the record beside the snapshot, so one client can change that. */
  #progressIn(snapshot: Snapshot): Progress | undefined {
    return unlessFailure(() => progressAt(this.world.crypto, snapshot));
  }

  /**
   * Its state may be from before level 3, or too few may have signed some handover. It then reads
   * a client's records, in a fold apart from its copy, until it has keys that lead to the snapshot.
   */
  async #replayTo(fetched: Fetched, signal: AbortSignal) {
    const { client, snapshot } = fetched;
    const { crypto } = this.world;
    const twin = decodeFold(crypto, encodeFold(crypto, { progress: this.copy.replay.progress }));
    if (!twin) return;
    const replay = new Replay(crypto, twin.progress);
    const trustNow = () => {
      const signers = replay.state.snapshots?.signers;
      return signers && trustIn(crypto, signers, this.#anchor?.position ?? 0);
    };
    let unmet = this.#trust === this.#anchor ? this.#anchor : undefined;

    const range = { from: replay.progress.offset, to: Number.MAX_SAFE_INTEGER };
    for await (const records of recordsOf(this.fetcher, client, range, signal)) {
      for (const record of records) {
        const { signers, latest } = replay.state.snapshots ?? {};
        if (unmet && signers?.serial === unmet.serial) {
          if (!sameBytes(trustIn(crypto, signers, 0).id, unmet.id)) return;
          unmet = undefined;
        }
        const isReached = signers?.serial === snapshot.start.certificate.signers.serial;
        if (isReached || (latest?.position ?? 0) >= snapshot.after) break;
        if (replay.apply(record).isJunk) return;
      }
      if (!unmet && this.#take(fetched, trustNow())) return;
      if (replay.state.snapshots?.signers.serial === snapshot.start.certificate.signers.serial)
        return;
    }
  }

  /** A client's bad or late answer ends only this attempt. */
  async #limited<T>(ms: number, signal: AbortSignal, work: (limit: AbortSignal) => Promise<T>) {
    return within(this.world.clock, ms, signal, (limit) =>
      work(limit).catch((error: unknown) => {
        signal.throwIfAborted();
        if (limit.aborted || error instanceof HushbusError) return undefined;
        throw error;
      }),
    );
  }
}
