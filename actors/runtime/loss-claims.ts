// A member whose copy of the log is longer than the bus's says so, and the others then write nothing
// until it has put the rest back. They cannot check that claim, so how long they believe it depends
// on who makes it. The word of t clients has no limit. That of fewer members is believed for a
// bounded time on each connection, which starts again only on proof of a real loss.
//
// If the bus has lost a renewal, the clients sign with keys that this actor does not know yet. It
// then takes the bus's word for who speaks, unless that client also answers under its known key.

import { longestPostponementMs } from '../../bus/bus.ts';
import type { Replay } from '../../domain/deployment/replay.ts';
import type { Clock } from './clock.ts';
import type { CopyEnd } from './presence.ts';

/** Once t clients have been free to write, a longer wait would prevent no fork. */
const creditOnceSettledMs = 10_000;
/** An honest member answers while it heals the bus, unless it is busy replaying a long log. */
const silenceMs = 60_000;

/** A member that holds the log up to `position`, and does not find all of that on the bus. */
export interface Healer {
  readonly name: string;
  readonly position: number;
}

interface Claim extends CopyEnd {
  readonly isProven: boolean;
  readonly heardAt: number;
}

export class LossClaims {
  /** They outlast a connection, since the bus may break again in the middle of its healing. */
  readonly #claims = new Map<string, Claim>();
  /** The members that said that they have been free to write, on this connection. */
  readonly #settled = new Set<string>();
  /** The members that have spoken under the key that this actor knows, on this connection. */
  readonly #proven = new Set<string>();
  /** The members whose lost events have come back, since the credit was last renewed. */
  readonly #restored = new Set<string>();
  #waitedMs = 0;

  constructor(
    private readonly clock: Clock,
    private readonly replay: Replay,
  ) {}

  /** The members on whose word this actor must not write now. */
  get believed(): string[] {
    const isCertain = this.#isCertain;
    const isCredible = ({ heardAt }: Claim) =>
      this.hasCredit && this.clock.now() - heardAt < silenceMs;
    return this.#ahead.filter(([, claim]) => isCertain || isCredible(claim)).map(([name]) => name);
  }

  /** Those of them that do not find their copies on the bus. The others have only read further. */
  get healers(): Healer[] {
    return this.believed.flatMap((name) => {
      const { position = 0, standing = 'reading' } = this.#claims.get(name) ?? {};
      return standing === 'reading' ? { name, position } : [];
    });
  }

  /** Whether this actor may still wait on the word of fewer than t clients. */
  get hasCredit(): boolean {
    const isSettled = this.settledClients >= this.replay.state.sharing.threshold;
    return this.#waitedMs < (isSettled ? creditOnceSettledMs : longestPostponementMs);
  }

  get settledClients(): number {
    return this.#clientsAmong(this.#settled);
  }

  /** A member that is in step is often a few records ahead, which counts only if `isSurveying`. */
  hear(name: string, { position, standing }: CopyEnd, isProven: boolean, isSurveying: boolean) {
    const earlier = this.#claims.get(name);
    if (!isProven && earlier?.isProven && earlier.position > this.replay.position) return;
    if (isProven) this.#proven.add(name);
    if (isProven && standing === 'settled') this.noticeSettled(name);

    const claim = { standing, isProven, heardAt: this.clock.now() };
    if (standing === 'forked') this.#claims.delete(name);
    else if (standing === 'reading') this.#claims.set(name, { position, ...claim });
    else if (earlier || isSurveying) {
      // A busy log grows faster than answers travel, so a later one does not move the goal.
      const goal = Math.min(position, earlier?.position ?? position);
      this.#claims.set(name, { position: goal, ...claim });
    }
  }

  noticeSettled(name: string): void {
    this.#settled.add(name);
  }

  /** Liars can put back only what they sign themselves, so events of t clients prove a loss. */
  noticeRestored(sender: string): void {
    if (this.#clientsAmong(this.#restored.add(sender)) < this.replay.state.sharing.threshold)
      return;
    this.#restored.clear();
    this.#waitedMs = 0;
  }

  /** A wait on the word of t clients is free, so that one who holds still more keeps its time. */
  spend(ms: number): void {
    if (!this.#isCertain) this.#waitedMs += ms;
  }

  noticeNewConnection(): void {
    this.#settled.clear();
    this.#proven.clear();
    this.#waitedMs = 0;
    for (const [name, { position }] of this.#claims) {
      if (position <= this.replay.position) this.#claims.delete(name);
    }
  }

  get #ahead(): [string, Claim][] {
    return [...this.#claims].filter(
      ([name, { position }]) => position > this.replay.position && this.#isInGoodStanding(name),
    );
  }

  get #isCertain(): boolean {
    const own = this.#ahead.filter(([name, { isProven }]) => isProven || !this.#proven.has(name));
    return this.#clientsAmong(own.map(([name]) => name)) >= this.replay.state.sharing.threshold;
  }

  #isInGoodStanding(name: string): boolean {
    const member = this.replay.state.roster.get(name);
    return member !== undefined && !member.stopped;
  }

  #clientsAmong(names: Iterable<string>): number {
    const { seats } = this.replay.state.sharing;
    return [...names].filter((name) => seats.has(name) && this.#isInGoodStanding(name)).length;
  }
}
