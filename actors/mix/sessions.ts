// A session is an unbroken run of rounds. It ends when its last channel closes, or on any fault.
import type { Message, RequestBatch } from '../../domain/cascade/messages.ts';
import { OnionKeys } from '../../domain/cascade/onion-keys.ts';
import { RateLimiter } from '../../domain/cascade/rate-limiter.ts';
import type { CascadeEvent } from '../../domain/cascade/rules.ts';
import type { CascadeSettings } from '../../domain/cascade/settings.ts';
import { flowOf } from '../../domain/cascade/summary.ts';
import { MessageTransport } from '../transport/cascade/message-transport.ts';
import type { CascadeWorld } from '../transport/cascade/world.ts';
import { EntryMix } from './entry.ts';
import type { Dial } from './exit.ts';
import { Hop, type MixContext } from './hop.ts';

/** One mix of the cascade. It runs one session at a time, and forgets all of it afterwards. */
export class MixSessions {
  readonly keys: OnionKeys;

  readonly #context: MixContext;
  readonly #previous: string | undefined;
  readonly #limiter = new RateLimiter();
  #hop: Hop | undefined;
  #entry: EntryMix | undefined;
  #lastSession = 0;
  #enteredAtMs = 0;

  /** `record` is given the events for the log, in order. The caller rotates and announces `keys`. */
  constructor(
    world: CascadeWorld,
    settings: CascadeSettings,
    dial: Dial,
    private readonly record: (event: CascadeEvent) => void,
  ) {
    const place = world.mixes.indexOf(world.name);
    this.keys = new OnionKeys(world.crypto, world.random);
    this.#previous = world.mixes[place - 1];
    this.#context = {
      world,
      settings,
      dial,
      keys: this.keys,
      layers: world.mixes.length - place,
      next: world.mixes[place + 1],
      transport: new MessageTransport(world, 'cascade', {
        admits: (from) => this.#isNeighbour(from) || this.#servesUser(from),
        receive: (from, message, digest) => {
          if (this.#isNeighbour(from)) this.#fromMix(from, message, digest);
          else this.#fromUser(from, message);
        },
        junk: (from) => this.#isNeighbour(from) || this.#countOffence(from),
        disconnected: () => this.#halt('the bus disconnected'),
      }),
      summarised: (summary, changes) => {
        const { session } = summary;
        if (changes.length > 0)
          record({ type: 'cascade.channels-changed', session, changes: [...changes] });
        const cohorts = this.#entry ? { cohorts: this.#entry.channels.cohorts } : {};
        record({ type: 'cascade.summarised', ...summary, ...cohorts });
      },
    };
  }

  /** Whether this is the first mix, and has a session. */
  get leadsSession(): boolean {
    return this.#entry !== undefined;
  }

  /** Another mix started afresh at this time by `clock.now`, so it knows no earlier session. */
  restarted(mix: string, atMs: number): void {
    if (this.#entry && this.#enteredAtMs < atMs) this.#halt(`${mix} was restarted`);
  }

  stop(): void {
    this.#halt('this mix is stopping');
    this.#context.transport.stop();
  }

  #isNeighbour(name: string): boolean {
    return name === this.#previous || name === this.#context.next;
  }

  #servesUser(name: string): boolean {
    const { world } = this.#context;
    const isUser = this.#previous === undefined && world.member(name)?.role === 'user';
    return isUser && !this.#limiter.isBanned(name, world.clock.now());
  }

  #fromUser(user: string, message: Message): void {
    if (!this.#entry && message.kind === 'changes' && message.opens.length > 0) {
      // Sessions are numbered by the wall clock, so that their order outlasts a restart. If it was
      // set back meanwhile, the next mix refuses one session and says which number to pass.
      const { clock } = this.#context.world;
      this.#lastSession = Math.max(clock.wall(), this.#lastSession + 1);
      this.#enteredAtMs = clock.now();
      this.#entry = new EntryMix(this.#context, this.#limiter, this.#lastSession, () => {
        this.#halt('the next mix stopped answering');
      });
      this.#hop = this.#entry.hop;
    }

    if (!this.#entry?.receive(user, message)) this.#countOffence(user);
    if (this.#hop?.finished) this.#halt('no channel is open');
  }

  #countOffence(user: string): void {
    const { world } = this.#context;
    if (!this.#limiter.offends(user, world.clock.now())) return;
    world.logger.warn(`dropped ${user} for flooding`);
    this.#entry?.expel(user);
  }

  #fromMix(from: string, message: Message, digest: Uint8Array): void {
    if (message.kind === 'request-batch' && from === this.#previous) {
      this.#request(from, message, digest);
      return;
    }
    if (!('session' in message) || message.session !== this.#hop?.session) return;

    if (message.kind === 'halt') {
      this.#lastSession = Math.max(this.#lastSession, message.lastSession);
      this.#halt(`${from} gave the session up`, from);
    }
    if (message.kind === 'reply-batch' && from === this.#context.next) {
      if (!this.#hop.reply(message, digest)) this.#halt(`a reply from ${from} was lost`);
    }
  }

  #request(previous: string, batch: RequestBatch, digest: Uint8Array): void {
    const { transport } = this.#context;
    const { session } = batch;
    if (session > this.#lastSession && batch.round === 0) {
      this.#hop?.stop();
      this.#lastSession = session;
      const hop = new Hop(this.#context, session, {
        deliver(replies) {
          const wrapped = { ...replies, cells: hop.table.wrap(replies) };
          return flowOf(wrapped, transport.send(previous, wrapped));
        },
        stalled: () => this.#halt('the rounds stopped'),
      });
      this.#hop = hop;
    }

    if (session !== this.#hop?.session) this.#sendHalt(previous, session);
    else if (!this.#hop.request(previous, batch, digest)) {
      this.#halt(`a batch from ${previous} was lost or malformed`);
    }
  }

  /** Ends the session. If it still had channels, the neighbouring mixes and users are told. */
  #halt(why: string, reportedBy?: string): void {
    const { next, world } = this.#context;
    const [hop, entry] = [this.#hop, this.#entry];
    this.#hop = this.#entry = undefined;
    if (hop && !hop.finished) {
      world.logger.info(`closed every channel: ${why}`);
      for (const mix of [this.#previous, next]) {
        if (mix && mix !== reportedBy) this.#sendHalt(mix, hop.session);
      }
      if (entry) this.record({ type: 'cascade.halted', session: hop.session });
    }
    (entry ?? hop)?.stop();
  }

  #sendHalt(mix: string, session: number): void {
    this.#context.transport.send(mix, { kind: 'halt', session, lastSession: this.#lastSession });
  }
}
