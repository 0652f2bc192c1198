// A user's side of the cascade's rounds: it takes the first mix's replies, and sends cells.
import type { Call, CloseReason, Message, Replies } from '../../domain/cascade/messages.ts';
import { type MixKey, randomId } from '../../domain/cascade/onion.ts';
import { type CascadeSettings, minCellBytes, stallLimitMs } from '../../domain/cascade/settings.ts';
import { BufferPool } from '../../domain/cascade/streams/buffer-pool.ts';
import { StreamError } from '../../domain/cascade/streams/stream-error.ts';
import { UserChannel } from '../../domain/cascade/user-channel.ts';
import { required } from '../../domain/errors.ts';
import { MessageTransport } from '../transport/cascade/message-transport.ts';
import type { CascadeWorld } from '../transport/cascade/world.ts';

interface RoundEvents {
  /** The mixes' current keys, or undefined while one is unknown. */
  mixKeys(): readonly MixKey[] | undefined;
  /** It is this user's turn to send: the moment to add and release channels. */
  turn(boundary: boolean): void;
  failed(error: StreamError): void;
}

const reasons: Record<CloseReason, string> = {
  halted: 'a mix or the bus stopped',
  silent: 'the first mix dropped this user for missing rounds',
  flooding: 'the first mix dropped this user for flooding',
  refused: 'the first mix refused the channel, as it does when its key has changed',
  limit: 'this user has too many channels, or opens them too fast',
  full: 'the first mix has no room for another channel',
};

/**
 * Each so many cells add a millisecond to the reaction, in which they are opened and the programs
 * answer what they held. An answer that just misses the turn waits for a whole round.
 */
const cellsPerMs = 8;

/** A user's channels and their rounds: each reply is answered after the reaction time. */
export class UserRounds {
  readonly channels = new Map<number, UserChannel>();

  readonly #firstMix: string;
  readonly #transport: MessageTransport;
  readonly #pool = new BufferPool();
  #released: number[] = [];
  #scratch = Buffer.alloc(0);

  constructor(
    private readonly world: CascadeWorld,
    private readonly settings: CascadeSettings,
    private readonly events: RoundEvents,
  ) {
    this.#firstMix = required(world.mixes[0], 'the first mix');
    this.#transport = new MessageTransport(world, 'cascade', {
      admits: (from) => from === this.#firstMix && this.channels.size > 0,
      receive: (_, message) => this.#receive(message),
      disconnected: () => this.failAll('the bus disconnected'),
    });
  }

  /** Its onion leaves with the next `sendChanges`. */
  add(): UserChannel {
    const channel = new UserChannel(randomId(this.world.random, this.channels), this.#pool);
    this.channels.set(channel.id, channel);
    return channel;
  }

  /** Any streams that it still has fail with `error`. */
  release(channel: UserChannel, error = new StreamError('cascade')): void {
    if (!this.channels.delete(channel.id)) return;
    if (channel.phase !== 'new') this.#released.push(channel.id);
    channel.close(error);
  }

  /** Sends changes at once, unless rounds are running, when they wait for this user's turn. */
  sendChangesIfIdle(): void {
    const running = [...this.channels.values()].some((channel) => channel.phase !== 'new');
    if (!running) this.#sendChanges(0);
  }

  failAll(why: string): void {
    const sent = [...this.channels.values()].filter((channel) => channel.phase !== 'new');
    this.#fail(sent, why);
  }

  failSilent(): void {
    const limitMs = stallLimitMs(this.settings, this.world.mixes.length);
    const longAgoMs = this.world.clock.now() - limitMs;
    const silent = [...this.channels.values()].filter(
      (channel) => channel.phase !== 'new' && channel.heardAtMs < longAgoMs,
    );
    this.#fail(silent, `${this.#firstMix} sent nothing for ${limitMs} ms`);
  }

  stop(error: StreamError): void {
    for (const channel of this.channels.values()) this.release(channel, error);
    this.#sendChanges(0);
    this.#transport.stop();
  }

  #receive(message: Message): void {
    if (message.kind === 'replies') this.#receiveReplies(message);
    if (message.kind !== 'closed') return;

    const channels = message.ids.flatMap((id) => this.channels.get(id) ?? []);
    this.#fail(channels, reasons[message.reason]);
    this.#released = this.#released.filter((id) => !message.ids.includes(id));
  }

  #receiveReplies(replies: Replies): void {
    const { clock } = this.world;
    const { call, boundary } = replies;
    const called: UserChannel[] = [];
    // The wait starts before any cell is opened, so that what they hold does not lengthen it.
    if (call.count > 0) {
      const waitMs = this.settings.reactionMs + Math.floor(replies.cells.length / cellsPerMs);
      // Node runs a timer that is overdue before it reads the answers that wait in its sockets.
      clock.after(waitMs, () => clock.after(0, () => this.#answer(call, boundary, called)));
    }

    const nowMs = clock.now();
    for (const [index, { id, bytes }] of replies.cells.entries()) {
      const channel = this.channels.get(id);
      const result = channel?.receiveReply(replies, replies.cohorts[index] ?? 0, bytes, nowMs);
      if (channel && result === 'accepted') called.push(channel);
      if (channel && result === 'broken') this.#fail([channel], 'a mix spoilt the channel');
    }
  }

  #answer(call: Call, boundary: boolean, called: readonly UserChannel[]): void {
    if (!called.some((channel) => channel.phase === 'open')) return;
    this.events.turn(boundary);
    this.#sendChanges(call.first);

    const size = Math.max(call.cellBytes, minCellBytes);
    if (this.#scratch.length < size) this.#scratch = Buffer.allocUnsafe(size);
    const scratch = this.#scratch.subarray(0, size);
    const { minUsers } = this.settings;
    for (let round = call.first; round < call.first + call.count; round++) {
      const cells = called.flatMap((channel) => channel.cellFor(round, scratch, minUsers) ?? []);
      if (cells.length > 0) this.#transport.send(this.#firstMix, { kind: 'cells', round, cells });
    }
  }

  #sendChanges(round: number): void {
    const fresh = [...this.channels.values()].filter((channel) => channel.phase === 'new');
    const keys = fresh.length > 0 ? this.events.mixKeys() : undefined;
    const nowMs = this.world.clock.now();
    const opens = keys ? fresh.map((channel) => channel.establish(this.world, keys, nowMs)) : [];
    const closes = this.#released.splice(0);
    if (opens.length + closes.length === 0) return;
    this.#transport.send(this.#firstMix, { kind: 'changes', round, opens, closes });
  }

  #fail(channels: readonly UserChannel[], why: string): void {
    if (channels.length === 0) return;
    const error = new StreamError('cascade', `the cascade broke: ${why}`);
    this.events.failed(error);
    for (const channel of channels) this.release(channel, error);
  }
}
