import type { Replay } from '../../domain/deployment/replay.ts';
import { isLeftBehind } from '../../domain/log/level.ts';
import { isAdmittedSince, type Member } from '../../domain/log/roster.ts';
import { beyondFaultBudget } from '../../domain/sharing/condition.ts';
import { isPresent } from '../../domain/sharing/rounds/plan.ts';
import { listed } from '../../domain/text.ts';
import type { Follower } from './follower.ts';
import { LossClaims } from './loss-claims.ts';
import type { Ask, CopyEnd, Head, PeerStanding, Presence } from './presence.ts';
import type { Conditions } from './waiting.ts';
import type { World } from './world.ts';

/** How long to wait for those who do not answer: usually, and when the bus has lost records. */
const usualPatienceMs = 1500;
const patienceAfterLossMs = 10_000;
/** When the server may have just come back, since a member takes this long to find its link dead. */
const patienceAfterOutageMs = 20_000;
/** Any actor may be alone in having read the last records. But all save clients may be off. */
const patienceForOthersMs = 750;
const pollMs = 250;
/** How often those who have answered are asked again, and a member that is ahead says so. */
const repeatMs = 1000;
/** Answers that come while it still reads the log serve its survey, if it is done within this. */
const earlyAnswersMs = 2000;

/**
 * Holds writes back while anybody seems to have more of the log than the bus does, since a write on
 * top of a shortened log would fork it for good. After each connection it asks the other members.
 * Later, one that finds the bus behind tells it unasked.
 */
export class WriteGate {
  /** When it last opened. */
  openedAt = 0;
  readonly claims: LossClaims;
  #surveyedFor: number | undefined;
  /** A claim has closed it since the survey. */
  #isHeld = false;
  #isAskingEarly = false;
  #contradicting: string[] = [];
  #comparedAt = 0;

  constructor(
    private readonly world: World,
    private readonly replay: Replay,
    private readonly follower: Follower,
    private readonly presence: Presence,
    private readonly conditions: Conditions,
  ) {
    this.claims = new LossClaims(world.clock, replay);
  }

  /** Nobody seems to have more of this history. Some may have another: see `dissenters`. */
  get isOpen(): boolean {
    return this.#hasSurveyed && !this.#isHeld;
  }

  get standing(): PeerStanding {
    if (this.follower.isForked) return 'forked';
    if (!this.follower.inStep) return 'reading';
    return this.#hasSurveyed ? 'settled' : 'in-step';
  }

  /** The clients that hold another history, if they are more than could all be lying. */
  get dissenters(): string[] {
    const { state } = this.replay;
    const isReplaced = (name: string) => isAdmittedSince(state.roster, name, this.#comparedAt);
    return beyondFaultBudget(
      state,
      this.#contradicting.filter((name) => !isReplaced(name)),
    );
  }

  hear(name: string, end: CopyEnd, isProven: boolean): void {
    // No actor tells itself, so this comes from a thief of its login.
    if (name === this.world.name) return;
    const isSurveying = this.#isAskingEarly || (this.follower.inStep && !this.#hasSurveyed);
    this.claims.hear(name, end, isProven, isSurveying);
    if (!this.isOpen || this.claims.believed.length === 0) return;
    this.#isHeld = true;
    // Or a liar could close it again and again, for no time at all.
    this.claims.spend(pollMs);
  }

  /** Rejects when `signal` aborts. */
  keep(signal: AbortSignal, opened: () => void): Promise<never> {
    return Promise.race([this.#guard(signal, opened), this.#warnOthers(signal)]);
  }

  get #hasSurveyed(): boolean {
    return this.follower.inStep && this.#surveyedFor === this.follower.breaks;
  }

  async #guard(signal: AbortSignal, opened: () => void): Promise<never> {
    const { follower, conditions } = this;
    await this.world.bus.connected?.(earlyAnswersMs).catch(() => {});
    for (let isFirst = true; ; isFirst = false) {
      if (!isFirst) await conditions.until(() => follower.inStep && !this.isOpen, signal);
      const { breaks } = follower;
      const isSurvey = !this.#hasSurveyed;
      if (isSurvey) this.claims.noticeNewConnection();
      const heads = await this.presence.inquire(async (all, ask) => {
        if (isFirst && !(await this.#askEarly(ask, signal))) return undefined;
        return this.#awaitHeads(all, ask, isSurvey, signal);
      });
      if (!heads || follower.breaks !== breaks) continue;

      if (isSurvey) this.#compare(heads);
      this.#surveyedFor = breaks;
      this.#isHeld = false;
      this.claims.noticeSettled(this.world.name);
      this.openedAt = this.world.clock.now();
      conditions.notify();
      opened();
    }
  }

  /** At the start it asks the clients while it reads the log. False unless it soon has read all. */
  async #askEarly(ask: Ask, signal: AbortSignal): Promise<boolean> {
    const { follower, replay, world } = this;
    const { breaks } = follower;
    this.#isAskingEarly = true;
    ask([...replay.state.sharing.seats.keys()].filter((name) => name !== world.name));
    const isOver = () => follower.inStep || follower.breaks !== breaks;
    await this.conditions.until(isOver, signal, earlyAnswersMs);
    this.#isAskingEarly = false;
    return follower.inStep;
  }

  async #warnOthers(signal: AbortSignal): Promise<never> {
    for (;;) {
      await this.conditions.until(() => this.follower.isAhead && this.replay.position > 1, signal);
      this.presence.tell();
      await this.conditions.until(() => false, signal, repeatMs);
    }
  }

  async #awaitHeads(heads: Map<string, Head>, ask: Ask, isSurvey: boolean, signal: AbortSignal) {
    const { follower, claims } = this;
    const { clock } = this.world;
    const { breaks } = follower;
    const startedAt = clock.now();
    const awaited = () => (isSurvey ? this.#stillAwaited(heads, startedAt) : []);
    const isOver = () =>
      follower.breaks !== breaks || (claims.believed.length === 0 && awaited().length === 0);

    for (let repeatedAt = startedAt; !isOver(); ) {
      const now = clock.now();
      const isRepeatDue = now - repeatedAt >= repeatMs && claims.believed.length > 0;
      const again = isRepeatDue
        ? [...claims.believed, ...this.replay.state.sharing.seats.keys()]
        : [];
      if (isRepeatDue) repeatedAt = now;
      ask([...new Set([...awaited(), ...again])]);
      await this.conditions.until(isOver, signal, pollMs);
      claims.spend(clock.now() - now);
    }
    return heads;
  }

  /** Those who have yet to answer the survey, until patience with them runs out. */
  #stillAwaited(heads: ReadonlyMap<string, Head>, startedAt: number): string[] {
    const { follower, replay, world, claims } = this;
    // Putting the founding event on an empty bus is a restoration, but no sign of a loss.
    const restoredAt = replay.position > 1 ? follower.restoredAt : undefined;
    const now = world.clock.now() - this.presence.delayMs;
    const silent = this.#whoMustAnswer(restoredAt !== undefined, now - startedAt).filter(
      (name) => !heads.has(name),
    );
    if (restoredAt === undefined && this.#isVouchedFor(heads, silent)) return [];

    const { seats, threshold } = replay.state.sharing;
    const mayBeReconnecting =
      claims.settledClients === 0 &&
      [...seats.keys()].filter((name) => heads.has(name) || name === world.name).length <
        threshold &&
      silent.some((name) => seats.has(name) && isPresent(replay.state, name));
    const patienceMs = mayBeReconnecting ? patienceAfterOutageMs : usualPatienceMs;
    // More may be put back. It may be a large record, whose parts are still arriving.
    const quietMs = Math.min(
      now - Math.max(startedAt, restoredAt ?? 0),
      world.bus.pace?.quietMs ?? Infinity,
    );
    const isHealing = restoredAt !== undefined && quietMs < patienceAfterLossMs && claims.hasCredit;
    return now - startedAt < patienceMs || isHealing ? silent : [];
  }

  /**
   * Once t clients with this history are free to write on it, waiting prevents no fork. The others
   * must also be too few to show that there is one already.
   */
  #isVouchedFor(heads: ReadonlyMap<string, Head>, silent: readonly string[]): boolean {
    const { state, position } = this.replay;
    const { seats, threshold } = state.sharing;
    const dissenting = [...heads].filter(([, head]) => this.presence.contradicts(head));
    const others = [...silent, ...dissenting.map(([name]) => name)];
    const settled = [...heads].filter(
      ([name, head]) =>
        seats.has(name) &&
        !others.includes(name) &&
        head.standing === 'settled' &&
        head.position <= position,
    );
    return (
      Math.min(settled.length, this.claims.settledClients) >= threshold &&
      beyondFaultBudget(state, others).length === 0
    );
  }

  #whoMustAnswer(afterLoss: boolean, waitedMs: number): string[] {
    const { state, position } = this.replay;
    const mustAnswer = ({ name, role }: Member) => {
      if (role !== 'client') return afterLoss || waitedMs < patienceForOthersMs;
      // At the founding event nobody has reported yet. But the bus and this copy may both be lost.
      const mayBeRunning = afterLoss || position === 1 || isPresent(state, name);
      return mayBeRunning && state.sharing.seats.has(name);
    };
    return [...state.roster.values()]
      .filter((member) => !member.stopped && !isLeftBehind(state, member) && mustAnswer(member))
      .map(({ name }) => name)
      .filter((name) => name !== this.world.name);
  }

  #compare(heads: ReadonlyMap<string, Head>): void {
    this.#comparedAt = this.replay.position;
    this.#contradicting = [...heads]
      .filter(([, head]) => this.presence.contradicts(head))
      .map(([name]) => name);
    if (this.dissenters.length === 0) return;
    this.world.logger.error(`ALARM: fork: ${listed(this.dissenters)} hold a different history`);
  }
}
