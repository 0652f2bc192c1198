import * as v from 'valibot';
import { sameBytes, toHex } from '../../domain/bytes.ts';
import type { Replay } from '../../domain/deployment/replay.ts';
import { count, hash } from '../../domain/log/fields.ts';
import { hashAt } from '../../domain/log/history.ts';
import { isLeftBehind } from '../../domain/log/level.ts';
import { printable } from '../../domain/text.ts';
import type { SignedLive } from './signed-live.ts';
import type { Conditions } from './waiting.ts';
import type { World } from './world.ts';

const askAgainMs = 250;
/** A question and its answer cross both links twice, and the other may be the slower. */
const askRoundTrips = 3;
const maxTroubleLength = 500;
/** An answer that took longer says too little about when its clock was read. */
const maxRoundTripMs = 5000;
const nonce = v.pipe(v.string(), v.length(32));
const answerSchema = v.object({
  nonce,
  position: count,
  hash,
  trouble: v.optional(v.pipe(v.string(), v.maxLength(maxTroubleLength))),
  // Older builds neither send nor read these. A clock that is absurd must not cost the answer.
  wall: v.fallback(v.optional(v.pipe(v.number(), v.safeInteger())), undefined),
  overdueMs: v.optional(count),
  concern: v.optional(v.pipe(v.string(), v.maxLength(maxTroubleLength))),
  quietMs: v.optional(count),
});

/** Where an actor's copy of the log ends, and what keeps it from working, in its own words. */
export interface Head {
  readonly position: number;
  readonly hash: Uint8Array;
  readonly trouble?: string;
  /** A job that it cannot do, though it works otherwise. */
  readonly concern?: string;
  /** How late it finds the next renewal, or 0. */
  readonly overdueMs?: number;
  /** The time since a large record or a long backlog last moved on its link, if one has. */
  readonly quietMs?: number;
  /** Its wall clock as it answered. */
  readonly wall?: number;
  /** How far that is ahead of the asker's wall clock, to within the time that the answer took. */
  readonly offsetMs?: number;
}

/** Asks until all of `names` have answered, or for `ms`. */
export type Ask = (names: readonly string[], ms: number, signal: AbortSignal) => Promise<void>;

interface Answerer {
  /** Reads the records that it has put off. */
  readWaiting(): void;
  report(): Pick<Head, 'trouble' | 'concern' | 'overdueMs'>;
}

interface Question {
  readonly askedAt: number;
  readonly heads: Map<string, Head>;
}

/** Asks other actors where they stand, and answers them. None of this enters the log. */
export class Presence {
  readonly #questions = new Map<string, Question>();

  constructor(
    private readonly world: World,
    private readonly replay: Replay,
    private readonly live: SignedLive,
    private readonly conditions: Conditions,
    private readonly actor: Answerer,
    /** For an actor that must not be counted on. It still asks. */
    private readonly isSilent = false,
  ) {}

  /** Returns a way to stop. */
  listen(): () => void {
    const stops = [
      this.live.listen('head.ask', nonce, (from, asked) => {
        if (this.isSilent) return;
        // The asker judges by this head whether the bus has the whole log.
        this.actor.readWaiting();
        this.live.send(from, 'head.answer', { nonce: asked, ...this.#own() });
      }),
      this.live.listen(
        'head.answer',
        answerSchema,
        (from, { nonce, trouble, concern, ...head }) => {
          // Its build counts and hashes the log in another way, so its head says nothing.
          if (isLeftBehind(this.replay.state, this.replay.state.roster.get(from))) return;
          const question = this.#questions.get(nonce);
          question?.heads.set(from, {
            ...head,
            trouble: trouble && printable(trouble),
            concern: concern && printable(concern),
            offsetMs: this.#offsetOf(head.wall, question),
          });
          this.conditions.notify();
        },
      ),
    ];
    return () => {
      for (const stop of stops) stop();
    };
  }

  /** What the link adds to the time that an answer takes. */
  get delayMs(): number {
    return askRoundTrips * (this.world.bus.pace?.delayMs ?? 0);
  }

  /** The heads of those who answer within `ms`, beyond the link's delay. */
  ask(names: readonly string[], ms: number, signal: AbortSignal): Promise<Map<string, Head>> {
    return this.inquire(async (heads, ask) => {
      await ask(names, ms + this.delayMs, signal);
      return heads;
    });
  }

  /** For asking several times. `heads` takes answers until `work` ends, however late they come. */
  async inquire<T>(work: (heads: Map<string, Head>, ask: Ask) => Promise<T>): Promise<T> {
    const { name: me, random, clock } = this.world;
    const question = toHex(random(16));
    const heads = new Map<string, Head>();

    const ask: Ask = async (names, ms, signal) => {
      if (names.includes(me) && !this.isSilent) heads.set(me, this.#own());
      const silent = () => names.filter((name) => !heads.has(name));
      const deadline = clock.now() + ms;
      while (silent().length > 0 && clock.now() < deadline) {
        for (const name of silent()) this.live.send(name, 'head.ask', question);
        const wait = Math.min(askAgainMs, deadline - clock.now());
        await this.conditions.until(() => silent().length === 0, signal, wait);
      }
    };

    this.#questions.set(question, { askedAt: clock.now(), heads });
    try {
      return await work(heads, ask);
    } finally {
      this.#questions.delete(question);
    }
  }

  /** Whether this head is certainly not on the log as this actor has it. */
  contradicts(head: Head): boolean {
    const own = hashAt(this.replay.progress.history, head.position);
    return own !== undefined && !sameBytes(own, head.hash);
  }

  #offsetOf(wall: number | undefined, { askedAt }: Question): number | undefined {
    const { clock } = this.world;
    const isPrompt = clock.now() - askedAt <= maxRoundTripMs;
    return wall !== undefined && isPrompt ? wall - clock.wall() : undefined;
  }

  #own(): Head {
    const { position, hash } = this.replay;
    const { trouble, concern, overdueMs } = this.actor.report();
    const wall = this.world.clock.wall();
    const quietMs = Math.round(this.world.bus.pace?.quietMs ?? Number.POSITIVE_INFINITY);
    const head = {
      position,
      hash,
      trouble: trouble?.slice(0, maxTroubleLength),
      concern: concern?.slice(0, maxTroubleLength),
      overdueMs,
      wall,
    };
    return Number.isFinite(quietMs) ? { ...head, quietMs } : head;
  }
}
