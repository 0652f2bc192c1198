import * as v from 'valibot';
import { asBuffer, utf8 } from '../../domain/bytes.ts';
import type { State } from '../../domain/deployment/state.ts';
import { count } from '../../domain/log/fields.ts';
import { workMsFor } from '../../domain/sharing/rounds/work.ts';
import type { Behaviour } from './behaviour.ts';
import { clockToleranceMs } from './clock.ts';
import type { Settings } from './settings.ts';
import { causeOf } from './trouble.ts';
import type { World } from './world.ts';

const fileName = 'renewal';
const savesPerPeriod = 16;
const minSaveGapMs = 1000;
/** Enough for clients to start together, and to take their turns at asking. */
const baseGraceMs = 15_000;
/** A renewal has three phases, and may wait out a silent client in each. */
const phases = 3;

const savedSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({ version: v.literal(1), epoch: count, renewedAt: count, ageMs: count, wall: count }),
);

interface RenewalTimerNeeds {
  readonly world: World;
  readonly state: State;
  readonly inStepSince: number | undefined;
  isDue(time: number): boolean;
}

/** How old an epoch's shares were, at one reading of each of this machine's clocks. */
interface Reading {
  readonly epoch: number;
  readonly ageMs: number;
  readonly now: number;
  readonly wall: number;
}

/**
 * Says when a renewal is due, by the time that this actor has seen pass since the last. The log's
 * time is other machines' word, so it counts only for a renewal that this actor did not see.
 * Where the time passed cannot be told, a renewal is due: one too many does no harm.
 */
export class RenewalTimer implements Behaviour {
  #start: Reading | undefined;
  #dueSince: number | undefined;
  #saveAt = 0;

  /** Only an actor that asks for renewals needs to keep its count from one run to the next. */
  constructor(
    private readonly actor: RenewalTimerNeeds,
    private readonly settings: Settings,
    private readonly isKept: boolean,
  ) {}

  /** When, by `clock.now`, it found a renewal to be due. */
  get dueSince(): number | undefined {
    return this.#start?.epoch === this.actor.state.sharing.epoch ? this.#dueSince : undefined;
  }

  /** How late the renewal is. It is 0 until the clients have had the time that one can take. */
  get overdueMs(): number {
    const { inStepSince, world } = this.actor;
    if (!this.#start || this.dueSince === undefined || inStepSince === undefined) return 0;
    const waitedMs = world.clock.now() - Math.max(this.dueSince, inStepSince);
    if (waitedMs < this.#graceMs()) return 0;
    return Math.max(waitedMs, this.#ageMs(this.#start) - this.settings.renewEveryMs);
  }

  /** Takes each new record. A renewal that is read while in step has only just happened. */
  notice(): void {
    const isNew = this.#start && this.#start.epoch !== this.actor.state.sharing.epoch;
    if (isNew) this.#startAt(this.actor.inStepSince === undefined ? this.#loggedAgeMs() : 0);
  }

  step(): undefined {
    const { actor, settings } = this;
    const start = this.#start ?? this.#startAt(this.#savedAgeMs() ?? this.#loggedAgeMs());
    const now = actor.world.clock.now();
    const leftMs = settings.renewEveryMs - this.#ageMs(start);
    if (actor.isDue(now + leftMs)) this.#dueSince ??= now;

    // Once a renewal is due, the file need say no more than that.
    if (this.isKept && now >= this.#saveAt) {
      this.#save();
      const gapMs = Math.max(minSaveGapMs, settings.renewEveryMs / savesPerPeriod);
      this.#saveAt = leftMs > 0 ? now + gapMs : Number.POSITIVE_INFINITY;
    }
    return undefined;
  }

  stop(): void {
    if (this.isKept) this.#save();
  }

  #startAt(ageMs: number): Reading {
    const { world, state } = this.actor;
    const { clock } = world;
    this.#start = { epoch: state.sharing.epoch, ageMs, now: clock.now(), wall: clock.wall() };
    this.#dueSince = undefined;
    this.#saveAt = 0;
    return this.#start;
  }

  /** The steady clock stands still while a machine sleeps, so the wall clock counts too. */
  #ageMs({ ageMs, now, wall }: Reading): number {
    return Math.max(ageMs + this.actor.world.clock.now() - now, this.#ageByWall(ageMs, wall));
  }

  /** The age now of shares that were `ageMs` old when a wall clock read `wall`. */
  #ageByWall(ageMs: number, wall: number): number {
    const passedMs = this.actor.world.clock.wall() - wall;
    if (passedMs < -clockToleranceMs) return Math.max(ageMs, this.settings.renewEveryMs);
    return ageMs + Math.max(0, passedMs);
  }

  #loggedAgeMs(): number {
    return this.#ageByWall(0, this.actor.state.sharing.renewedAt);
  }

  /** Undefined if the file is missing, damaged, of another version or about another renewal. */
  #savedAgeMs(): number | undefined {
    const { world, state } = this.actor;
    try {
      const file = world.disk.read(fileName);
      if (!file) return undefined;
      const { epoch, renewedAt, ageMs, wall } = v.parse(savedSchema, asBuffer(file).toString());
      const isCurrent = epoch === state.sharing.epoch && renewedAt === state.sharing.renewedAt;
      return isCurrent ? this.#ageByWall(ageMs, wall) : undefined;
    } catch {
      world.logger.warn(`cannot read its file "${fileName}", so it takes the log's time`);
      return undefined;
    }
  }

  /** A failure must not hold up a renewal: the count in memory goes on. */
  #save(): void {
    if (!this.#start) return;
    const { clock, disk, logger } = this.actor.world;
    const { epoch, renewedAt } = this.actor.state.sharing;
    const ageMs = this.#ageMs(this.#start);
    const saved = { version: 1, epoch, renewedAt, ageMs, wall: clock.wall() };
    try {
      disk.write(fileName, utf8(`${JSON.stringify(saved)}\n`));
    } catch (error) {
      logger.warn(`cannot keep the time since the last renewal: ${causeOf(error)}`);
    }
  }

  #graceMs(): number {
    const { seats, secrets, threshold } = this.actor.state.sharing;
    const size = { contributors: seats.size, recipients: seats.size, secrets: secrets.size };
    const inP256 = [...secrets.values()].filter(({ group }) => group).length;
    const workMs = workMsFor({ ...size, inP256, threshold });
    return baseGraceMs + phases * (this.settings.roundTimeoutMs + workMs);
  }
}
