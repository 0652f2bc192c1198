// The entry is the first mix's side towards the users. It calls them for cells, round by round.
import { BoundaryPace } from '../../domain/cascade/boundary-pace.ts';
import {
  type CloseReason,
  type Message,
  type ReplyBatch,
  repliesContext,
} from '../../domain/cascade/messages.ts';
import { onionBytes } from '../../domain/cascade/onion.ts';
import type { RateLimiter } from '../../domain/cascade/rate-limiter.ts';
import { largestCell } from '../../domain/cascade/reply-decision.ts';
import {
  maxBatchCellBytes,
  maxMissedRounds,
  maxOpensPerBatch,
  maxPipelineDepth,
  minCellBytes,
} from '../../domain/cascade/settings.ts';
import { type Flow, flowOf, noDigest, SummaryPace } from '../../domain/cascade/summary.ts';
import { UserRoundTrips } from '../../domain/cascade/user-round-trips.ts';
import { byUser, type EntryChannel, UserTable } from '../../domain/cascade/user-table.ts';
import type { Cell } from '../../domain/cascade/wire.ts';
import { aeadTagBytes } from '../../domain/crypto/provider.ts';
import { Timer } from '../transport/cascade/timer.ts';
import { Hop, type MixContext } from './hop.ts';

/** A round for which users have been called, and which has not left yet. */
interface PendingRound {
  readonly round: number;
  readonly cellBytes: number;
  readonly awaited: Set<EntryChannel>;
  /** When it became the next to leave. */
  nextSinceMs?: number;
}

/** Gathers the users' cells into rounds, and hands out the replies, for one session. */
export class EntryMix {
  readonly hop: Hop;
  readonly channels = new UserTable();

  readonly #context: MixContext;
  readonly #limiter: RateLimiter;
  readonly #pending: PendingRound[] = [];
  readonly #roundTrips: UserRoundTrips;
  readonly #summaries: SummaryPace;
  readonly #boundaries: BoundaryPace;
  readonly #deadline: Timer;
  readonly #pause: Timer;
  #nextCall = 0;
  #released = false;

  /** `ended` is called when the last channel has gone, or when the rounds have stalled. */
  constructor(context: MixContext, limiter: RateLimiter, session: number, ended: () => void) {
    const { world, settings } = context;
    this.#context = context;
    this.#limiter = limiter;
    this.#roundTrips = new UserRoundTrips(settings.lateMs);
    this.#summaries = new SummaryPace(settings.idleTimeoutMs, world.clock.now());
    this.#boundaries = new BoundaryPace(settings.boundaryMs, world.clock.now());
    this.#deadline = new Timer(world.clock, () => this.#stopWaiting());
    this.#pause = new Timer(world.clock, () => this.#advance());
    this.hop = new Hop(context, session, {
      deliver: (batch) => this.#deliver(batch),
      settled: () => (this.hop.finished ? ended() : this.#advance()),
      stalled: ended,
    });
    this.#call(1, minCellBytes, []);
  }

  /** Returns false for a useless message, which counts against its sender. */
  receive(user: string, message: Message): boolean {
    let useful = false;
    if (message.kind === 'cells') useful = this.#takeCells(user, message.round, message.cells);
    if (message.kind === 'changes') {
      const leaving = message.closes.flatMap((id) => this.channels.of(user, id) ?? []);
      for (const channel of leaving) this.#release(channel);
      useful = this.#admit(user, message.round, message.opens) || leaving.length > 0;
    }
    this.#advance();
    return useful;
  }

  expel(user: string): void {
    this.#drop(this.#channelsOf(user), 'flooding');
    this.#advance();
  }

  stop(): void {
    this.#drop(this.channels.all, 'halted');
    this.#deadline.clear();
    this.#pause.clear();
    this.hop.stop();
  }

  #takeCells(user: string, round: number, cells: readonly Cell[]): boolean {
    const pending = this.#pending.find((each) => each.round === round);
    const nowMs = this.#context.world.clock.now();
    const keepsUp = this.#roundTrips.answered(user, round, nowMs);
    const isAlone = this.channels.channelsOf(user) === this.channels.size;
    if (!keepsUp && !isAlone) {
      this.#limiter.banAsTooSlow(user, nowMs);
      this.#drop(this.#channelsOf(user), 'silent');
    }
    if (!pending || cells[0]?.bytes.length !== pending.cellBytes) return false;

    let taken = 0;
    for (const cell of cells) {
      const channel = this.channels.of(user, cell.id);
      if (!channel || !pending.awaited.has(channel)) continue;
      if (!this.hop.table.accept(round, cell, nowMs)) continue;
      pending.awaited.delete(channel);
      channel.missed = 0;
      taken++;
    }
    return taken === cells.length;
  }

  /** Returns whether any of the channels was admitted. */
  #admit(user: string, round: number, opens: readonly Cell[]): boolean {
    const notBefore = Math.min(round, this.#nextCall - 1);
    const verdicts = opens.map((open) => ({
      id: open.id,
      // A repeat of an onion must not make its owner give the channel up.
      verdict: this.channels.of(user, open.id) ? 'repeat' : this.#establish(user, open, notBefore),
    }));
    for (const reason of ['refused', 'limit', 'full'] as const) {
      const ids = verdicts.filter(({ verdict }) => verdict === reason).map(({ id }) => id);
      if (ids.length > 0) this.#context.transport.send(user, { kind: 'closed', reason, ids });
    }
    return verdicts.some(({ verdict }) => verdict === 'admitted');
  }

  #establish(user: string, open: Cell, notBefore: number): CloseReason | 'admitted' {
    const { settings, layers, world } = this.#context;
    const { channels } = this;
    const nowMs = world.clock.now();
    if (channels.channelsOf(user) >= settings.maxChannelsPerUser) return 'limit';
    if (channels.size >= settings.maxChannels || channels.arriving >= maxOpensPerBatch)
      return 'full';
    if (open.bytes.length !== onionBytes(layers)) return 'refused';
    if (!this.#limiter.affordsOnion(user, nowMs)) return 'limit';
    if (!this.hop.table.establish(user, open, notBefore, nowMs)) return 'refused';
    channels.add(user, open.id, notBefore);
    return 'admitted';
  }

  /** Sends on every round that has all its cells. */
  #advance(): void {
    const { world, settings } = this.#context;
    for (let next = this.#pending[0]; next; next = this.#pending[0]) {
      if (next.awaited.size > 0) {
        next.nextSinceMs ??= world.clock.now();
        this.#deadline.ensure(settings.lateMs);
        return;
      }
      this.#deadline.clear();
      if (this.hop.table.size === 0) return;

      // The session's last round must end a summary, and summaries must not come too often.
      const nowMs = world.clock.now();
      const waitMs = this.channels.size === 0 ? this.#summaries.waitMs(nowMs) : 0;
      if (waitMs > 0) {
        this.#pause.ensure(waitMs);
        return;
      }

      this.#pending.shift();
      const establishes = this.#hasRoom();
      const changed = (establishes && this.channels.formCohort(next.round)) || this.#released;
      this.#released = false;
      this.hop.forward(next.cellBytes, this.#summaries.endsWith(changed, nowMs), { establishes });
    }
  }

  /** Rounds that were called for fewer channels may have cells too large for the newcomers too. */
  #hasRoom(): boolean {
    const tagBytes = this.#context.layers * aeadTagBytes;
    return this.#pending.every(
      ({ cellBytes }) => (cellBytes - tagBytes) * this.channels.size <= maxBatchCellBytes,
    );
  }

  #stopWaiting(): void {
    const { world, settings } = this.#context;
    const [next] = this.#pending;
    if (!next) return;
    const { round, awaited } = next;
    const nowMs = world.clock.now();
    const users = [...byUser([...awaited]).keys()];
    const dueAtMs = Math.max(...users.map((user) => this.#roundTrips.dueAtMs(user, round)));
    if (nowMs < dueAtMs + settings.lateMs) {
      this.#deadline.ensure(dueAtMs + settings.lateMs - nowMs);
      return;
    }

    for (const channel of awaited) channel.missed++;
    const waitedMs = nowMs - (next.nextSinceMs ?? nowMs);
    const oftenLate = users.filter((user) => this.#limiter.keptWaiting(user, waitedMs, nowMs));
    const silent = this.channels.all.filter(
      ({ user, missed }) => missed >= maxMissedRounds || oftenLate.includes(user),
    );
    awaited.clear();
    this.#drop(silent, 'silent');
    this.#advance();
  }

  #deliver(batch: ReplyBatch): Flow {
    const { transport, settings, world } = this.#context;
    const { channels } = this;
    // The calls are this mix's own count, so that a later mix cannot make a user skip or repeat.
    const count = Math.min(batch.call.count, batch.round + 1 + maxPipelineDepth - this.#nextCall);
    // The exit does not know of the channels that are on their way.
    const largest = largestCell(channels.size, settings);
    const cellBytes = Math.max(Math.min(batch.call.cellBytes, largest), minCellBytes);
    const call = { first: this.#nextCall, count, cellBytes };
    const boundary =
      count > 0 && this.#boundaries.announces(channels.someoneLeftOut, world.clock.now());
    const header = { round: batch.round, call, boundary };

    const cohortOf = (id: number) => channels.get(id)?.cohort?.size ?? 0;
    const contexts = new Map<number, Uint8Array>();
    const wrapped = this.hop.table.wrap(batch, (id) => {
      const cohort = cohortOf(id);
      const context = contexts.get(cohort) ?? repliesContext(header, cohort);
      contexts.set(cohort, context);
      return context;
    });

    const present = wrapped.flatMap((cell) => {
      const channel = channels.get(cell.id);
      return channel ? [{ user: channel.user, channel, cell }] : [];
    });
    const called = present.map(({ channel }) => channel);
    this.#call(count, cellBytes, called);
    for (const [user, entries] of byUser(present)) {
      const cells = entries.map(({ cell }) => cell);
      const cohorts = cells.map(({ id }) => cohortOf(id));
      transport.send(user, { kind: 'replies', ...header, cohorts, cells });
    }
    return flowOf({ ...batch, cells: wrapped }, noDigest);
  }

  #call(count: number, innerBytes: number, channels: readonly EntryChannel[]): void {
    const cellBytes = innerBytes + this.#context.layers * aeadTagBytes;
    for (let index = 0; index < count; index++) {
      this.#roundTrips.called(this.#nextCall, this.#context.world.clock.now());
      this.#pending.push({ round: this.#nextCall++, cellBytes, awaited: new Set(channels) });
    }
  }

  #channelsOf(user: string): EntryChannel[] {
    return this.channels.all.filter((channel) => channel.user === user);
  }

  #drop(channels: readonly EntryChannel[], reason: CloseReason): void {
    for (const channel of channels) this.#release(channel);
    for (const [user, own] of byUser(channels)) {
      this.#context.transport.send(user, { kind: 'closed', reason, ids: own.map(({ id }) => id) });
    }
  }

  #release(channel: EntryChannel): void {
    this.channels.remove(channel);
    this.hop.table.release(channel.id);
    this.#released ||= channel.cohort !== undefined;
    for (const pending of this.#pending) pending.awaited.delete(channel);
  }
}
