import * as v from 'valibot';
import { sameBytes, toHex } from '../../domain/bytes.ts';
import type { Replay } from '../../domain/deployment/replay.ts';
import { count, hash } from '../../domain/log/fields.ts';
import { hashAt } from '../../domain/log/history.ts';
import { isLeftBehind } from '../../domain/log/level.ts';
import { printable } from '../../domain/text.ts';
import type { SignedLive } from './signed-live.ts';
import { type Space, spaceSchema } from './storage/disk-space.ts';
import type { Conditions } from './waiting.ts';
import type { World } from './world.ts';

const askAgainMs = 250;
/** A question and its answer cross both links twice, and the other may be the slower. */
const askRoundTrips = 3;
const maxTroubleLength = 500;
/** An answer that took longer says too little about when its clock was read. */
const maxRoundTripMs = 5000;
/** How long it tells against an actor that it has not answered. */
const silenceCountsMs = 10_000;
const nonce = v.pipe(v.string(), v.length(32));
const standing = v.picklist([
  /** It has yet to find all of its copy on the bus, or to reach the bus's end. */
  'reading',
  /** The bus contradicts its copy, so it will put nothing back. */
  'forked',
  'in-step',
  /** It is in step, and has been free to write since it connected. */
  'settled',
]);
const endFields = { position: count, standing: v.fallback(v.optional(standing), undefined) };
const answerSchema = v.object({
  nonce,
  ...endFields,
  hash,
  trouble: v.optional(v.pipe(v.string(), v.maxLength(maxTroubleLength))),
  // Older builds neither send nor read these. A clock that is absurd must not cost the answer.
  wall: v.fallback(v.optional(v.pipe(v.number(), v.safeInteger())), undefined),
  overdueMs: v.optional(count),
  concern: v.optional(v.pipe(v.string(), v.maxLength(maxTroubleLength))),
  quietMs: v.optional(count),
  disk: v.optional(spaceSchema),
  serverDisk: v.optional(spaceSchema),
});

export type PeerStanding = v.InferOutput<typeof standing>;

/** Where an actor's copy of the log ends, and how it stands to the bus. Older builds omit that. */
export interface CopyEnd {
  readonly position: number;
  readonly standing?: PeerStanding;
}

/** That, and what keeps the actor from working, in its own words. */
export interface Head extends CopyEnd {
  readonly hash: Uint8Array;
  readonly trouble?: string;
  /** A job that it cannot do, though it works otherwise. */
  readonly concern?: string;
  /** How late it finds the next renewal, or 0. */
  readonly overdueMs?: number;
  /** The time since a large record or a long backlog last moved on its link, if one has. */
  readonly quietMs?: number;
  readonly disk?: Space;
  /** Given by an actor whose machine runs the NATS server. */
  readonly serverDisk?: Space;
  /** Its wall clock as it answered. */
  readonly wall?: number;
  /** How far that is ahead of the asker's wall clock, to within the time that the answer took. */
  readonly offsetMs?: number;
}

/** Puts the question to these actors, once. */
export type Ask = (names: readonly string[]) => void;

interface Answerer {
  /** Reads the records that it has put off. */
  readWaiting(): void;
  report(): Pick<Head, 'standing' | 'trouble' | 'concern' | 'overdueMs'>;
  /** Hears every answer, and what others tell unasked. `isProven`: its present key signed it. */
  hear(from: string, end: CopyEnd, isProven: boolean): void;
}

interface Question {
  readonly askedAt: number;
  readonly heads: Map<string, Head>;
}

/** Asks other actors where they stand, and answers them. None of this enters the log. */
export class Presence {
  readonly #questions = new Map<string, Question>();
  /** The last question to each actor, unless it has answered since. */
  readonly #unanswered = new Map<string, { readonly nonce: string; readonly at: number }>();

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
    const nonces = () =>
      new Set([
        ...this.#questions.keys(),
        ...[...this.#unanswered.values()].map((each) => each.nonce),
      ]);
    const stops = [
      this.live.listen('head.ask', nonce, (from, asked) => {
        if (this.isSilent) return;
        // The asker judges by this head whether the bus has the whole log.
        this.actor.readWaiting();
        this.live.send(from, 'head.answer', { nonce: asked, ...this.#own() });
      }),
      this.live.listenToAnyKey(
        'head.answer',
        answerSchema,
        (from, answer, key) => {
          const { nonce, trouble, concern, ...head } = answer;
          const question = this.#questions.get(nonce);
          this.#unanswered.delete(from);
          if (!question || !this.#isComparable(from)) return;
          if (key !== 'unknown') {
            question.heads.set(from, {
              ...head,
              trouble: trouble && printable(trouble),
              concern: concern && printable(concern),
              offsetMs: this.#offsetOf(head.wall, question),
            });
          }
          this.actor.hear(from, head, key === 'current');
          this.conditions.notify();
        },
        nonces,
      ),
      this.live.listenToAnyKey('head.told', v.object(endFields), (from, end, key) => {
        if (this.#isComparable(from)) this.actor.hear(from, end, key === 'current');
        this.conditions.notify();
      }),
    ];
    return () => {
      for (const stop of stops) stop();
    };
  }

  /** What the link adds to the time that an answer takes. */
  get delayMs(): number {
    return askRoundTrips * (this.world.bus.pace?.delayMs ?? 0);
  }

  /** Whether this actor was asked just now, and has yet to answer. */
  owesAnswer(name: string): boolean {
    return this.world.clock.now() - (this.#unanswered.get(name)?.at ?? -Infinity) < silenceCountsMs;
  }

  /** Tells every other member where this actor's copy ends. */
  tell(): void {
    const { position, standing } = this.#own();
    for (const name of this.replay.state.roster.keys()) {
      if (name !== this.world.name) this.live.send(name, 'head.told', { position, standing });
    }
  }

  /** The heads of those who answer within `ms`, beyond the link's delay. */
  ask(names: readonly string[], ms: number, signal: AbortSignal): Promise<Map<string, Head>> {
    const { clock } = this.world;
    const deadline = clock.now() + ms + this.delayMs;
    return this.inquire(async (heads, ask) => {
      const silent = () => names.filter((name) => !heads.has(name));
      while (silent().length > 0 && clock.now() < deadline) {
        ask(silent());
        const wait = Math.min(askAgainMs, deadline - clock.now());
        await this.conditions.until(() => silent().length === 0, signal, wait);
      }
      return heads;
    });
  }

  /** For asking several times. `heads` takes answers until `work` ends, however late they come. */
  async inquire<T>(work: (heads: Map<string, Head>, ask: Ask) => Promise<T>): Promise<T> {
    const { name: me, random, clock } = this.world;
    const question = toHex(random(16));
    const heads = new Map<string, Head>();

    const ask: Ask = (names) => {
      for (const name of names) {
        if (name !== me) {
          this.#unanswered.set(name, { nonce: question, at: clock.now() });
          this.live.send(name, 'head.ask', question);
        } else if (!this.isSilent) heads.set(me, this.#own());
      }
    };

    this.#questions.set(question, { askedAt: clock.now(), heads });
    try {
      return await work(heads, ask);
    } finally {
      this.#questions.delete(question);
    }
  }

  /** Whether this head is not on the log as this actor has it, nor on what the bus will add. */
  contradicts(head: Head): boolean {
    const own = hashAt(this.replay.progress.history, head.position);
    if (own) return !sameBytes(own, head.hash);
    return head.standing === 'forked' && head.position > this.replay.position;
  }

  /** A build that was left behind counts and hashes the log in another way. */
  #isComparable(name: string): boolean {
    const { state } = this.replay;
    return !isLeftBehind(state, state.roster.get(name));
  }

  #offsetOf(wall: number | undefined, { askedAt }: Question): number | undefined {
    const { clock } = this.world;
    const isPrompt = clock.now() - askedAt <= maxRoundTripMs;
    return wall !== undefined && isPrompt ? wall - clock.wall() : undefined;
  }

  #own(): Head {
    const { position, hash } = this.replay;
    const { standing, trouble, concern, overdueMs } = this.actor.report();
    const wall = this.world.clock.wall();
    const quietMs = Math.round(this.world.bus.pace?.quietMs ?? Number.POSITIVE_INFINITY);
    const head = {
      position,
      hash,
      standing,
      trouble: trouble?.slice(0, maxTroubleLength),
      concern: concern?.slice(0, maxTroubleLength),
      overdueMs,
      wall,
      ...this.world.space?.(),
    };
    return Number.isFinite(quietMs) ? { ...head, quietMs } : head;
  }
}
