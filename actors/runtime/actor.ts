import { setMaxListeners } from 'node:events';
import type { Signer } from '../../domain/crypto/provider.ts';
import type { Entry } from '../../domain/deployment/entry.ts';
import type { Replay } from '../../domain/deployment/replay.ts';
import type { Event } from '../../domain/deployment/rules.ts';
import type { State } from '../../domain/deployment/state.ts';
import { HushbusError } from '../../domain/errors.ts';
import { highestLevel, isLeftBehind } from '../../domain/log/level.ts';
import type { Member, Role } from '../../domain/log/roster.ts';
import { beyondFaultBudget } from '../../domain/sharing/condition.ts';
import { listed } from '../../domain/text.ts';
import type { Behaviour } from './behaviour.ts';
import { within } from './clock.ts';
import { Follower } from './follower.ts';
import { Keyring } from './keyring.ts';
import { DamagedCopyError, LogCopy } from './log-copy.ts';
import { Patience } from './patience.ts';
import { Presence } from './presence.ts';
import { RenewalTimer } from './renewal-timer.ts';
import { Scheduler } from './scheduler.ts';
import type { Settings } from './settings.ts';
import { SignedLive } from './signed-live.ts';
import type { JunkCount } from './snapshot.ts';
import { TheftDetector } from './theft-detector.ts';
import { Conditions } from './waiting.ts';
import type { World } from './world.ts';
import { WriteGate } from './write-gate.ts';
import { Writer } from './writer.ts';

const reconnectMs = 1000;
const catchUpMs = 15_000;

const lastEventsMs = 1000;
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
  /** Resolves if the actor cannot go on, and must be restarted. */
  readonly failed: Promise<Error>;

  readonly #stop = new AbortController();
  readonly #conditions: Conditions;
  readonly #follower: Follower;
  readonly #gate: WriteGate;
  readonly #writer: Writer;
  readonly #scheduler: Scheduler;
  readonly #listeners = new Set<(entry: Entry) => void>();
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
    this.copy = new LogCopy(world, founding);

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
      report: () => ({
        trouble: this.trouble,
        concern: this.#behaviours.map((each) => each.concern?.()).find(Boolean),
        overdueMs: this.renewal.overdueMs,
      }),
    };
    // A client that runs on demand serves no share, so it must count as stopped.
    const isSilent = role === 'client' && settings.isOnDemand;
    this.presence = new Presence(world, replay, this.live, conditions, own, isSilent);
    this.patience = new Patience(world, replay, this.presence, conditions, stopping);
    this.#follower = new Follower(world, role, copy, conditions, stopping, {
      entry: (entry) => this.#hear(entry),
      settled: () => this.#scheduler.run(),
      failed: (error) => this.#fail(error),
    });
    this.#gate = new WriteGate(world, replay, this.#follower, this.presence, conditions);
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

  get fork(): string | undefined {
    const [clients, deed] = this.#dissent ?? [];
    return this.#follower.fork ?? (clients && `${deed} (${listed(clients)})`);
  }

  /** An operator can stop a client even while that client's word has stopped all else. */
  get mayFreeze(): boolean {
    return this.#gate.isOpen && !this.replay.halt;
  }

  /** What keeps it from working, as a clause about it. */
  get trouble(): string | undefined {
    if (this.replay.halt) return `HALTED: ${this.replay.halt}`;
    if (this.fork) return `ALARM: fork: ${this.fork}, so it has stopped. ${this.#wayOutOfFork}`;
    if (this.theftDetector?.isLost()) return `ALARM: someone else has written as ${this.name}`;
    return this.#follower.problem ?? this.#writer.problem ?? this.#scheduler.problem;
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
    this.#gate
      .keep(this.stopping, () => this.#scheduler.run())
      .catch((error) => this.stopping.aborted || this.#fail(error));
  }

  async stop(): Promise<void> {
    if (this.stopping.aborted) return;
    this.#scheduler.close();
    this.#follower.deferral.release();
    const lastEvents = this.#behaviours.flatMap((behaviour) => behaviour.lastEvent?.() ?? []);
    if (this.#mayWrite()) {
      await within(this.world.clock, lastEventsMs, this.stopping, (signal) =>
        Promise.allSettled(lastEvents.map((event) => this.write(event, signal))),
      );
    }

    for (const behaviour of this.#behaviours) behaviour.stop?.();
    this.#stop.abort(new HushbusError(`${this.name} is shutting down`));
    this.#follower.keepSnapshot(1);
    this.copy.close();
  }

  /** Resolves once the event has taken effect. Throws RefusedError if the log does not allow it. */
  write(event: Event, signal = this.stopping): Promise<Entry> {
    return this.attentively(() => this.#writer.write(event, signal));
  }

  /** The same, for a record that is already signed. */
  relay(record: Uint8Array, signal = this.stopping): Promise<Entry> {
    return this.attentively(() => this.#writer.relay(record, signal));
  }

  /** Runs `work` on all the records that have arrived, and reads each new one at once until it ends. */
  attentively<T>(work: () => Promise<T>): Promise<T> {
    return this.#follower.deferral.suspended(work);
  }

  /** Reads each new record at once, until the result is called. */
  attend(): () => void {
    return this.#follower.deferral.suspend();
  }

  /** Ends the process, for a change that it can take in only by starting again. */
  restart(why: string): void {
    this.#fail(new HushbusError(`${this.name} must start again: ${why}`));
  }

  /** The record that starts at this offset in the log. */
  recordAt(offset: number): Uint8Array {
    try {
      return this.copy.recordAt(offset);
    } catch (error) {
      if (error instanceof DamagedCopyError) this.#fail(error);
      throw error;
    }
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

  get #holdsIdentity(): boolean {
    return this.signer !== undefined && !this.me?.stopped && !this.theftDetector?.isLost();
  }

  get #dissent(): readonly [clients: string[], deed: string] | undefined {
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
    if (event?.type === 'client.frozen' || !this.#dissent) return true;
    return (
      this.#startedInFork && event?.type === 'checkpoint' && this.#gate.dissenters.length === 0
    );
  }

  #announceLevel(): Event | undefined {
    const isDue = this.#holdsIdentity && this.me && this.me.level < highestLevel;
    return isDue ? { type: 'level.announced', level: highestLevel } : undefined;
  }

  #hear(entry: Entry): void {
    this.#writer.notice(entry);
    if (entry.isJunk) {
      this.#conditions.notify();
      return;
    }

    this.patience.notice();
    this.renewal.notice();
    for (const listener of this.#listeners) listener(entry);
    this.#conditions.notify();
    if (entry.position % stepEvery === 0) this.#scheduler.run();
  }

  #settleKeys(): undefined {
    const { me } = this;
    if (me) this.keyring.settle(me, this.state.sharing.lastCommit, () => this.copy.sync());
    return undefined;
  }
}
