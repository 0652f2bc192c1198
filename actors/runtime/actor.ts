import { setMaxListeners } from 'node:events';
import { sameBytes } from '../../domain/bytes.ts';
import type { Signer } from '../../domain/crypto/provider.ts';
import type { Entry } from '../../domain/deployment/entry.ts';
import type { Replay } from '../../domain/deployment/replay.ts';
import type { Event } from '../../domain/deployment/rules.ts';
import type { State } from '../../domain/deployment/state.ts';
import { type FailureCode, HushbusError } from '../../domain/errors.ts';
import { isAboutFreezing } from '../../domain/governance/change.ts';
import { highestLevel, isLeftBehind } from '../../domain/log/level.ts';
import type { Member, Role } from '../../domain/log/roster.ts';
import { hasDeparted } from '../../domain/sharing/committee.ts';
import { beyondFaultBudget } from '../../domain/sharing/condition.ts';
import { listed } from '../../domain/text.ts';
import type { Behaviour } from './behaviour.ts';
import { within } from './clock.ts';
import { Follower } from './follower.ts';
import { CiphertextFetch } from './history/ciphertext-fetch.ts';
import { Fetcher } from './history/fetcher.ts';
import type { Healer } from './loss-claims.ts';
import { Patience } from './patience.ts';
import { type CopyEnd, Presence } from './presence.ts';
import { RenewalTimer } from './renewal-timer.ts';
import { Scheduler } from './scheduler.ts';
import { ServerDisk } from './server-disk.ts';
import type { Settings } from './settings.ts';
import { SignedLive } from './signed-live.ts';
import type { JunkCount } from './storage/bookmarks.ts';
import { Keyring } from './storage/keyring.ts';
import { DamagedCopyError, LogCopy } from './storage/log-copy.ts';
import { TheftDetector } from './theft-detector.ts';
import type { BusProblem } from './trouble.ts';
import { Conditions } from './waiting.ts';
import type { World } from './world.ts';
import { WriteGate } from './write-gate.ts';
import { Writer } from './writer.ts';

const reconnectMs = 1000;
const catchUpMs = 15_000;

const lastEventsMs = 1000;
/** A service's job never runs again, so it waits even for a connection. */
const lastEventsOfJobMs = 20_000;
/** Before it ends over a damaged copy, it tells those who asked that they can ask again. */
const lastAnswersMs = 100;
/** A flood of records must not keep behaviours from ever running. */
const stepEvery = 256;

/** The one runtime under every role: it follows the log, and writes what behaviours decide. */
export class Actor {
  readonly copy: LogCopy;
  readonly keyring: Keyring;
  /** Only clients keep track. */
  readonly theftDetector: TheftDetector | undefined;
  readonly live: SignedLive;
  readonly presence: Presence;
  readonly patience: Patience;
  readonly renewal: RenewalTimer;
  readonly fetcher: Fetcher;
  readonly ciphertexts: CiphertextFetch;
  /** Resolves if the actor cannot go on, and must be restarted. */
  readonly failed: Promise<Error>;

  readonly #stop = new AbortController();
  readonly #conditions: Conditions;
  readonly #follower: Follower;
  readonly #gate: WriteGate;
  readonly #writer: Writer;
  readonly #serverDisk: ServerDisk;
  readonly #scheduler: Scheduler;
  readonly #listeners = new Set<(entry: Entry) => void>();
  readonly #skipListeners = new Set<() => void>();
  /** Restarting a client is how its operator says which side of a fork it is on. */
  readonly #startedInFork: boolean;
  #behaviours: readonly Behaviour[] = [];
  #fail: (error: Error) => void = () => {};

  /** Replays the actor's copy of the log. Nothing runs until `start`. */
  constructor(
    readonly world: World,
    role: Role,
    founding: Uint8Array,
    settings: Settings,
  ) {
    setMaxListeners(0, this.stopping);
    this.failed = new Promise((resolve) => {
      this.#fail = resolve;
    });
    world.disk.removeDrafts();
    this.keyring = new Keyring(world.disk, world.crypto);
    this.keyring.removeUsedOffer();
    this.copy = new LogCopy(world, founding, settings);

    const { copy, replay, stopping } = this;
    const conditions = new Conditions(world.clock);
    this.#conditions = conditions;
    this.#startedInFork = replay.dissenters.length > 0;
    this.theftDetector =
      role === 'client' ? new TheftDetector(world.disk, replay, world.name) : undefined;

    const state = () => this.state;
    this.live = new SignedLive(world, state, () => this.signer ?? this.keyring.signers[0]);
    this.renewal = new RenewalTimer(this, settings, role === 'client');
    const own = {
      readWaiting: () => this.#follower.deferral.release(),
      hear: (from: string, end: CopyEnd, isProven: boolean) => this.#gate.hear(from, end, isProven),
      report: () => ({
        standing: this.#gate.standing,
        trouble: this.trouble,
        concern: this.#behaviours.map((each) => each.concern?.()).find(Boolean),
        overdueMs: this.renewal.overdueMs,
      }),
    };
    // A client that runs on demand serves no share, so it must count as stopped.
    const isSilent = role === 'client' && settings.isOnDemand;
    this.presence = new Presence(world, replay, this.live, conditions, own, isSilent);
    this.patience = new Patience(world, replay, this.presence, conditions, stopping);
    const fetcher = new Fetcher(world, conditions);
    this.fetcher = fetcher;
    this.ciphertexts = new CiphertextFetch(world, copy, fetcher);
    this.#follower = new Follower(
      world,
      { role, ...settings },
      copy,
      fetcher,
      conditions,
      stopping,
      {
        entry: (entry, isRestored) => this.#hear(entry, isRestored),
        skipped: () => {
          for (const listener of this.#skipListeners) listener();
        },
        settled: () => this.#scheduler.run(),
        failed: (error) => this.#fail(error),
      },
    );
    this.#gate = new WriteGate(world, replay, this.#follower, this.presence, conditions);
    this.#serverDisk = new ServerDisk(replay, this.presence, conditions);
    this.#writer = new Writer(world, {
      copy,
      conditions,
      stopping,
      patience: this.patience,
      theftDetector: this.theftDetector,
      mayWrite: (event) => this.#mayWrite(event),
      breaks: () => this.#follower.breaks,
      signerFor: (me) => this.keyring.signerFor(me.key),
    });
    const mayRun = () => this.#mayWrite({ type: 'checkpoint' });
    this.#scheduler = new Scheduler(world, mayRun, (event) => this.write(event));
  }

  get name(): string {
    return this.world.name;
  }

  get replay(): Replay {
    return this.copy.replay;
  }

  get state(): State {
    return this.replay.state;
  }

  /** Undefined until it is admitted. */
  get me(): Member | undefined {
    return this.state.roster.get(this.name);
  }

  /** The key that the roster gives it now, if its folder holds that key. */
  get signer(): Signer | undefined {
    return this.me && this.keyring.signerFor(this.me.key);
  }

  /** Whether the log would take its events. */
  get canSign(): boolean {
    return this.#holdsIdentity && !isLeftBehind(this.state, this.me);
  }

  get stopping(): AbortSignal {
    return this.#stop.signal;
  }

  /** When it came into step with the log, or undefined while it is out of step. */
  get inStepSince(): number | undefined {
    return this.#mayWrite() ? this.#gate.openedAt : undefined;
  }

  /** Counts the times that it has failed to follow the log. */
  get breaks(): number {
    return this.#follower.breaks;
  }

  /** The bus's junk, and whether much of it is recent. */
  get junk(): JunkCount & { isRecent: boolean } {
    return { ...this.#follower.junk, isRecent: this.#follower.isUnderJunk };
  }

  /** The members, other than clients, whose folders were lately in use on several machines. */
  get sharedFolders(): string[] {
    const { members } = this.#follower.sharedFolders;
    return members.filter((name) => this.state.roster.get(name)?.role !== 'client');
  }

  get fork(): string | undefined {
    const [clients, disagreement] = this.#dissent ?? [];
    return this.#follower.fork ?? (clients && `${disagreement} (${listed(clients)})`);
  }

  /** As `fork`, but only if the bus itself contradicts its copy, which no freeze can mend. */
  get forkWithBus(): string | undefined {
    return this.#follower.fork;
  }

  /** While the bus lacks the end of the log, the members that have it and are putting it back. */
  get healers(): Healer[] {
    const own = this.#follower.sawLoss ? [{ name: this.name, position: this.replay.position }] : [];
    return [...own, ...this.#gate.claims.healers];
  }

  /** The members that have more of the log than it has, and for whom it holds its writes back. */
  get membersAhead(): string[] {
    return this.#follower.inStep ? this.#gate.claims.believed : [];
  }

  /** Operators can stop a client even while that client's word has stopped all else. */
  get mayFreeze(): boolean {
    return this.#gate.isOpen && !this.replay.halt;
  }

  /** What keeps it from working, as a clause about it. */
  get trouble(): string | undefined {
    if (this.replay.halt) return `HALTED: ${this.replay.halt}`;
    if (this.fork) return `ALARM: fork: ${this.fork}, so it has stopped. ${this.#wayOutOfFork}`;
    if (this.theftDetector?.isLost()) return `ALARM: someone else has written as ${this.name}`;
    if (this.#busProblem && this.#serverDisk.isFull) return "the NATS server's disk is full";
    return this.#busProblem?.cause ?? this.#scheduler.problem;
  }

  /** The code of `trouble`, where that is a problem with the bus. */
  get troubleCode(): FailureCode | undefined {
    const isWorse = this.replay.halt || this.fork || this.theftDetector?.isLost();
    if (isWorse || !this.#busProblem) return undefined;
    return this.#serverDisk.isFull ? 'unreachable' : this.#busProblem.code;
  }

  start(behaviours: readonly Behaviour[]): void {
    const ownKeys: Behaviour = { step: () => this.#settleKeys(), stop: this.presence.listen() };
    this.#behaviours = [
      ownKeys,
      { step: () => this.#announceLevel() },
      this.renewal,
      ...behaviours,
    ];
    this.#scheduler.open(this.#behaviours);
    this.#follower.run().catch(this.#fail);
    Promise.race([
      this.#gate.keep(this.stopping, () => this.#scheduler.run()),
      this.#serverDisk.watch(() => this.#busProblem, this.stopping),
    ]).catch((error) => this.stopping.aborted || this.#fail(error));
  }

  async stop(): Promise<void> {
    if (this.stopping.aborted) return;
    this.#scheduler.close();
    this.#follower.deferral.release();
    const lastEvents = this.#behaviours.flatMap((behaviour) => behaviour.lastEvent?.() ?? []);
    const isJob = this.me?.isService;
    if (isJob || this.#mayWrite()) {
      await within(
        this.world.clock,
        isJob ? lastEventsOfJobMs : lastEventsMs,
        this.stopping,
        (signal) => Promise.allSettled(lastEvents.map((event) => this.write(event, signal))),
      );
    }

    for (const behaviour of this.#behaviours) behaviour.stop?.();
    this.#stop.abort(new HushbusError(`${this.name} is shutting down`));
    this.#follower.saveFold(1);
    this.copy.close();
  }

  /** Resolves once the event has taken effect. Throws RefusedError if the log does not allow it. */
  write(event: Event, signal = this.stopping): Promise<Entry> {
    return this.withoutDeferral(() => this.#writer.write(event, signal));
  }

  /** The same, for a record that is already signed. */
  relay(record: Uint8Array, signal = this.stopping): Promise<Entry> {
    return this.withoutDeferral(() => this.#writer.relay(record, signal));
  }

  /** Runs `work` on all the records that have arrived, and reads each new one at once until it ends. */
  withoutDeferral<T>(work: () => Promise<T>): Promise<T> {
    return this.#follower.deferral.suspended(work);
  }

  /** Reads each new record at once, until the result is called. */
  suspendDeferral(): () => void {
    return this.#follower.deferral.suspend();
  }

  /** Ends the process, for a change that it can take in only by starting again. */
  restart(why: string): void {
    this.#fail(new HushbusError(`${this.name} must start again: ${why}`));
  }

  /** The record that starts at this offset in the log. If that is damaged, the actor restarts. */
  recordAt(offset: number): Uint8Array {
    try {
      return this.copy.recordAt(offset);
    } catch (error) {
      if (!(error instanceof DamagedCopyError)) throw error;
      this.world.clock.after(lastAnswersMs, () => this.#fail(error));
      throw new HushbusError(
        `${this.name} must start again: ${error.message}`,
        'failed',
        'restarting',
      );
    }
  }

  /** A sequence number on the bus that is before this event. Undefined while it knows of none. */
  sequenceBefore(position: number): number | undefined {
    return this.#follower.sequenceBefore(position);
  }

  /** Hears when it has taken a snapshot in place of events, of which `onEntry` then never tells. */
  onSkip(listener: () => void): () => void {
    this.#skipListeners.add(listener);
    return () => this.#skipListeners.delete(listener);
  }

  /** Hears each record that is new to this actor. Returns a way to stop. */
  onEntry(listener: (entry: Entry) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** True once `holds`, or false after `ms`. It is asked after each record, and on `notify`. */
  until(holds: () => unknown, signal: AbortSignal, ms?: number): Promise<boolean> {
    return this.#conditions.until(holds, signal, ms);
  }

  /** Reads what the bus holds now, or gives up after a while. A reader can lag and not know it. */
  async catchUp(signal: AbortSignal): Promise<void> {
    const last = await this.world.bus.lastSequence?.(reconnectMs).catch(() => undefined);
    if (last) await this.until(() => this.#follower.end >= last || this.fork, signal, catchUpMs);
  }

  notify(): void {
    this.#conditions.notify();
  }

  /** Whether `time` has come, by `clock.now`. If not, behaviours run again when it does. */
  isDue(time: number): boolean {
    if (this.world.clock.now() >= time) return true;
    this.#scheduler.wakeAt(time);
    return false;
  }

  /** Has behaviours run soon, for a change that did not come through the log. */
  wake(): void {
    this.#scheduler.wakeAt(this.world.clock.now());
  }

  get #busProblem(): BusProblem | undefined {
    return this.#follower.problem ?? this.#writer.problem;
  }

  get #holdsIdentity(): boolean {
    return this.signer !== undefined && !this.me?.stopped && !this.theftDetector?.isLost();
  }

  get #dissent(): readonly [clients: string[], disagreement: string] | undefined {
    const { dissenters, digests } = this.replay;
    const kinds = [
      [this.#gate.dissenters, 'other clients hold a different history of the log'],
      [dissenters, 'other clients have signed another history'],
      [
        beyondFaultBudget(this.state, [...digests.differing.keys()]),
        'other clients make another state of this log',
      ],
    ] as const;
    return kinds.find(([clients]) => clients.length > 0);
  }

  get #wayOutOfFork(): string {
    const [suspect] = (!this.#follower.fork && this.#dissent?.[0]) || [];
    const compare = 'stop the actors and run `hushbus fork`';
    if (!suspect) return `To compare the histories, ${compare}`;
    return `If ${suspect} is at fault, run \`hushbus freeze ${suspect}\`, then \`hushbus admit ${suspect}\`. Otherwise ${compare}`;
  }

  #mayWrite(event?: { type: string }): boolean {
    if (!this.mayFreeze) return false;
    if (!this.#dissent || isAboutFreezing(event)) return true;
    return (
      this.#startedInFork && event?.type === 'checkpoint' && this.#gate.dissenters.length === 0
    );
  }

  #announceLevel(): Event | undefined {
    const { me } = this;
    const isDue =
      this.#holdsIdentity && me && me.level < highestLevel && !hasDeparted(this.state, me);
    return isDue ? { type: 'level.announced', level: highestLevel } : undefined;
  }

  #hear(entry: Entry, isRestored: boolean): void {
    const isOwn = this.#writer.notice(entry);
    if (entry.isJunk) {
      this.#conditions.notify();
      return;
    }

    const inOwnChain = this.me && sameBytes(this.replay.chainOf(this.me).head, entry.id);
    if (inOwnChain && !isOwn && !isRestored && this.#gate.isOpen) {
      this.#follower.sharedFolders.noticeForeign(entry.id);
    }
    if (isRestored && entry.sender) this.#gate.claims.noticeRestored(entry.sender);
    this.patience.notice();
    this.renewal.notice();
    for (const listener of this.#listeners) listener(entry);
    this.#conditions.notify();
    if (entry.position % stepEvery === 0) this.#scheduler.run();
  }

  #settleKeys(): undefined {
    const { me } = this;
    const prepare = () => {
      this.copy.sync();
      for (const behaviour of this.#behaviours) behaviour.beforeKeysAreErased?.();
    };
    if (me) this.keyring.settle(me, this.state.sharing.lastCommit, prepare);
    return undefined;
  }
}
