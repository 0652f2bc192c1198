import type { MixKey } from '../../domain/cascade/onion.ts';
import type { CascadeSettings } from '../../domain/cascade/settings.ts';
import { checkDestination, type Destination } from '../../domain/cascade/streams/destination.ts';
import type { Stream } from '../../domain/cascade/streams/stream.ts';
import { type Failure, StreamError } from '../../domain/cascade/streams/stream-error.ts';
import type { Clock } from '../runtime/clock.ts';
import { Timer } from '../transport/cascade/timer.ts';
import type { CascadeWorld } from '../transport/cascade/world.ts';
import { ChannelPlan, tooFew } from './channel-plan.ts';
import { UserRounds } from './rounds.ts';

export interface StreamOptions {
  /** Streams share a channel only if this is the same. */
  readonly isolation?: string;
  /** Avoids the standing channels. It is for a stream that will reveal who its user is. */
  readonly fresh?: boolean;
  readonly timeoutMs?: number;
  readonly signal?: AbortSignal;
}

/** A stream that has been asked for, and whose destination has not answered yet. */
interface Request {
  readonly destination: Destination;
  readonly isolation: string;
  readonly fresh: boolean;
  stream?: Stream;
  /** Why it is still waiting, if the destination is not to blame. */
  obstacle?: StreamError;
  settle(result: Stream | StreamError): void;
}

const upkeepMs = 250;
const maxRetryMs = 2000;
const maxRequests = 2048;
const logGapMs = 10_000;
/** For how long a failure says something about the present. */
const recentMs = 20_000;

/** A user of the cascade: it opens streams, and keeps channels going as cover when it has none. */
export class CascadeStreams {
  readonly clock: Clock;

  readonly #rounds: UserRounds;
  readonly #plan: ChannelPlan;
  readonly #requests = new Set<Request>();
  readonly #upkeep: Timer;
  #failure: { error: StreamError; atMs: number; pauseMs: number } | undefined;
  /** The last two failures that ended a working channel, since a mix was last restarted. */
  #breaks: { error: StreamError; atMs: number }[] = [];
  #lastLogged: { failure: Failure; atMs: number } | undefined;
  #pausedUntilMs = 0;
  #stopped: StreamError | undefined;

  constructor(
    private readonly world: CascadeWorld,
    private readonly settings: CascadeSettings,
    private readonly mixKeys: () => readonly MixKey[] | undefined,
  ) {
    this.clock = world.clock;
    this.#rounds = new UserRounds(world, settings, {
      mixKeys,
      turn: (boundary) => this.#turn(boundary),
      failed: (error) => this.#failed(error),
    });
    this.#plan = new ChannelPlan(this.#rounds, settings);
    this.#upkeep = new Timer(world.clock, () => this.#runUpkeep());
    this.#upkeep.ensure(0);
  }

  /** No stream is open, and the exit has everything that was sent. */
  get idle(): boolean {
    return [...this.#rounds.channels.values()].every((channel) => channel.endpoint.idle);
  }

  /** Why no stream can be opened just now, if none can. */
  get obstacle(): StreamError | undefined {
    const open = [...this.#rounds.channels.values()].filter((channel) => channel.phase === 'open');
    const [best] = open.sort((a, b) => b.cohort - a.cohort);
    const { minUsers } = this.settings;
    if (best) return best.cohort < minUsers ? tooFew(best, minUsers) : undefined;
    const cause = this.#failure?.error.message ?? 'the cascade does not answer';
    return new StreamError('cascade', `${cause}; check that every mix is running`);
  }

  /** Why the cascade is of no use just now. Unlike `obstacle`, none until something has gone wrong. */
  get blockage(): string | undefined {
    const nowMs = this.clock.now();
    // A cascade that breaks again and again has an open channel for a while each time.
    const [earlier, later] = this.#breaks;
    if (earlier && later && nowMs - later.atMs < recentMs && nowMs - earlier.atMs < 3 * recentMs) {
      return `time after time, ${later.error.message}`;
    }
    const { obstacle } = this;
    const hasFailed = this.#failure && nowMs - this.#failure.atMs < recentMs;
    if (obstacle?.failure === 'too-few-users') return obstacle.message;
    return obstacle && hasFailed ? this.#failure?.error.message : undefined;
  }

  /**
   * Resolves once the exit has connected. If the cascade breaks before then, it tries again until
   * the timeout. Rejects with a StreamError, or a usage error for a malformed destination.
   */
  open(destination: Destination, options: StreamOptions = {}): Promise<Stream> {
    const { isolation = '', timeoutMs = this.settings.connectTimeoutMs, signal } = options;
    return new Promise((resolve, reject) => {
      checkDestination(destination);
      signal?.throwIfAborted();
      if (this.#stopped) throw this.#stopped;
      if (this.#requests.size >= maxRequests) throw new StreamError('too-many-streams');

      const giveUp = () =>
        request.settle(this.obstacle ?? request.obstacle ?? new StreamError('timeout'));
      const cancelTimeout = this.clock.after(timeoutMs, giveUp);
      const request: Request = {
        destination,
        isolation,
        // Only a standing channel can have enough users.
        fresh: options.fresh === true && this.settings.minUsers <= 1,
        settle: (result) => {
          if (!this.#requests.delete(request)) return;
          cancelTimeout();
          signal?.removeEventListener('abort', giveUp);
          if (!(result instanceof StreamError)) return resolve(result);
          request.stream?.reset('reset');
          reject(result);
        },
      };
      signal?.addEventListener('abort', giveUp);
      this.#requests.add(request);
      this.#place(request);
      this.#upkeep.reset(0);
    });
  }

  /** Gives no more streams to this isolation's channels, which go once they are idle. */
  retire(isolation: string): void {
    this.#plan.retire(isolation);
  }

  /** A mix has started afresh, so every channel so far is dead. */
  restarted(mix: string): void {
    if (this.#stopped) return;
    this.#rounds.failAll(`${mix} was restarted`);
    this.#breaks = [];
    this.#pausedUntilMs = 0;
    this.#upkeep.reset(0);
  }

  /** Releases every channel. Open streams fail. */
  stop(): void {
    this.#stopped ??= new StreamError('cascade', 'the cascade was closed at this end');
    this.#upkeep.clear();
    for (const request of this.#requests) request.settle(this.#stopped);
    this.#rounds.stop(this.#stopped);
  }

  #runUpkeep(): void {
    this.#rounds.failSilent();
    if (this.#mayAdd()) this.#plan.addStanding(this.clock.now());
    for (const request of this.#requests) this.#place(request);
    this.#rounds.sendChangesIfIdle();

    for (const channel of this.#rounds.channels.values()) {
      const held = channel.phase === 'open' && channel.cohort < this.settings.minUsers;
      if (held && channel.endpoint.streams.streamCount > 0) {
        this.#logObstacle(tooFew(channel, this.settings.minUsers));
      }
    }
    this.#upkeep.ensure(upkeepMs);
  }

  #turn(boundary: boolean): void {
    const nowMs = this.clock.now();
    if (boundary) {
      const waiting = [...this.#requests].map((request) => request.isolation);
      this.#plan.crossBoundary(waiting, nowMs);
    }
    for (const request of this.#requests) this.#place(request);
    this.#plan.prune(nowMs);
  }

  #place(request: Request): void {
    if (request.stream) return;
    const { minUsers } = this.settings;
    const channel = this.#plan.channelFor(request, this.#mayAdd(), this.clock.now());

    if (channel === 'full') {
      const text = `all ${this.settings.maxChannelsPerUser} channels that a user may have are busy`;
      request.settle(new StreamError('too-many-streams', text));
    } else if (channel === 'later') {
      request.obstacle ??= this.#failure?.error;
    } else if (minUsers > 1 && channel.cohort < minUsers) {
      if (channel.phase !== 'open') return;
      request.obstacle = tooFew(channel, minUsers);
      this.#logObstacle(request.obstacle);
    } else {
      const stream = channel.endpoint.streams.open(request.destination);
      request.stream = stream;
      if (channel.phase === 'open') request.obstacle = undefined;
      stream.onChange = () => this.#review(request, stream);
      this.#review(request, stream);
    }
  }

  #review(request: Request, stream: Stream): void {
    if (stream.opened) request.settle(stream);
    else if (stream.error?.failure === 'cascade') {
      request.stream = undefined;
      request.obstacle = stream.error;
    } else if (stream.error) request.settle(stream.error);
  }

  /** Each failure that soon follows another doubles the pause before the next attempt. */
  #failed(error: StreamError): void {
    const atMs = this.clock.now();
    const last = this.#failure;
    const repeated = last && atMs - last.atMs < 2 * last.pauseMs + upkeepMs;
    const pauseMs = repeated ? Math.min(2 * last.pauseMs, maxRetryMs) : upkeepMs / 2;
    if (!this.obstacle) this.#breaks = [...this.#breaks.slice(-1), { error, atMs }];
    this.#failure = { error, atMs, pauseMs };
    this.#pausedUntilMs = atMs + pauseMs;
    this.#logObstacle(error);
  }

  #mayAdd(): boolean {
    const leftMs = this.#pausedUntilMs - this.clock.now();
    return (leftMs <= 0 || leftMs > maxRetryMs) && this.mixKeys() !== undefined;
  }

  #logObstacle(error: StreamError): void {
    const nowMs = this.clock.now();
    const last = this.#lastLogged;
    if (last?.failure === error.failure && nowMs - last.atMs < logGapMs) return;
    this.#lastLogged = { failure: error.failure, atMs: nowMs };
    this.world.logger[error.failure === 'too-few-users' ? 'warn' : 'info'](error.message);
  }
}
