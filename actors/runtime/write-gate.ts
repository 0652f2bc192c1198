import { longestPostponementMs } from '../../bus/bus.ts';
import type { Replay } from '../../domain/deployment/replay.ts';
import { isLeftBehind } from '../../domain/log/level.ts';
import type { Member } from '../../domain/log/roster.ts';
import { beyondFaultBudget } from '../../domain/sharing/condition.ts';
import { isPresent } from '../../domain/sharing/rounds/plan.ts';
import { listed } from '../../domain/text.ts';
import type { Follower } from './follower.ts';
import type { Ask, Head, Presence } from './presence.ts';
import type { Conditions } from './waiting.ts';
import type { World } from './world.ts';

/** How long to wait for those who do not answer: usually, and when the bus has lost records. */
const usualPatienceMs = 1500;
const patienceAfterLossMs = 10_000;
/** Any actor may be alone in having read the last records. But all save clients may be off. */
const patienceForOthersMs = 750;
const pollMs = 250;

/**
 * Holds writes back after each connection, until nobody seems to have more of the log than the
 * bus does. A write on top of a shortened log would fork it for good.
 */
export class WriteGate {
  /** When it last opened. */
  openedAt = 0;
  #surveyedFor: number | undefined;
  #contradicting: string[] = [];

  constructor(
    private readonly world: World,
    private readonly replay: Replay,
    private readonly follower: Follower,
    private readonly presence: Presence,
    private readonly conditions: Conditions,
  ) {}

  /** Nobody seems to have more of this history. Some may have another: see `dissenters`. */
  get isOpen(): boolean {
    return this.follower.inStep && this.#surveyedFor === this.follower.breaks;
  }

  /** The clients that hold another history, if they are more than could all be lying. */
  get dissenters(): string[] {
    return beyondFaultBudget(this.replay.state, this.#contradicting);
  }

  /** Rejects when `signal` aborts. */
  async keep(signal: AbortSignal, opened: () => void): Promise<never> {
    const { follower, conditions } = this;
    for (;;) {
      await conditions.until(() => follower.inStep, signal);
      const { breaks } = follower;
      const heads = await this.presence.inquire((all, ask) =>
        this.#awaitHeads(all, ask, breaks, signal),
      );

      this.#contradicting = [...heads]
        .filter(([, head]) => this.presence.contradicts(head))
        .map(([name]) => name);
      if (this.dissenters.length > 0) {
        this.world.logger.error(`ALARM: fork: ${listed(this.dissenters)} hold a different history`);
      }
      this.#surveyedFor = breaks;
      this.openedAt = this.world.clock.now();

      conditions.notify();
      opened();
      await conditions.until(() => follower.breaks !== breaks, signal);
    }
  }

  async #awaitHeads(
    heads: Map<string, Head>,
    ask: Ask,
    breaks: number,
    signal: AbortSignal,
  ): Promise<Map<string, Head>> {
    const { follower, replay, world } = this;
    const started = world.clock.now();
    const isAhead = () => [...heads.values()].some(({ position }) => position > replay.position);

    while (follower.breaks === breaks) {
      // Putting the founding event on an empty bus is a restoration, but no sign of a loss.
      const restoredAt = replay.position > 1 ? follower.restoredAt : undefined;
      const now = world.clock.now() - this.presence.delayMs;
      const waitedMs = now - started;
      const silent = this.#whoMustAnswer(restoredAt !== undefined, waitedMs).filter(
        (name) => !heads.has(name),
      );
      if (silent.length === 0 && !isAhead()) break;

      const isShort = restoredAt !== undefined || isAhead();
      const patienceMs = isShort ? patienceAfterLossMs : usualPatienceMs;
      // What is missing may be a large record, whose parts are still arriving.
      const quietMs = world.bus.pace?.quietMs ?? patienceMs;
      const isArriving = isShort && quietMs < patienceMs && waitedMs < longestPostponementMs;
      if (now >= Math.max(started, restoredAt ?? 0) + patienceMs && !isArriving) break;

      if (silent.length === 0) await this.conditions.until(() => !isAhead(), signal, pollMs);
      await ask(silent, pollMs, signal);
    }
    return heads;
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
      .map(({ name }) => name);
  }
}
