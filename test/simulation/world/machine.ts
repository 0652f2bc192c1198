import { startActor } from '../../../actors/start.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { seededRandom } from '../../support/random.ts';
import { ageFile } from './age.ts';
import { MemoryDisk } from './disk.ts';
import { watchKeyUses } from './key-lies.ts';
import { makeLiar } from './lies.ts';

const steadyOriginMs = 1e9;

/** Thrown into a process that has died, at whatever it tries next. */
export class Crash extends Error {}

/** One actor's host: a disk, a clock, and at most one process. */
export class Machine {
  /** The `RunningActor`, while there is one. */
  running;
  connection;
  /** The name of a lie in lies.ts that it tells whenever it can. */
  lie;
  /** Set for good by a first lie, and on a thief's machine. */
  isFaulty = false;
  /** The one of releases.ts that it runs, if it does not run this build. */
  release;
  /** How far its wall clock is ahead. */
  skewMs = 0;
  /** Counts its writes, to disk and to the stored log. */
  writes = 0;
  #process;
  #starts = 0;
  #pausedUntil = 0;
  #trap;

  constructor(sim, name, role, disk = new MemoryDisk()) {
    Object.assign(this, { sim, name, role, disk });
    this.id = `${name}/${sim.machines.length}`;
  }

  get actor() {
    return this.running?.actor;
  }

  get isOld() {
    return this.release !== undefined;
  }

  /** The state at the end of its actor's log, in the shape that this build gives it. */
  get state() {
    return this.actor && this.isOld ? this.sim.invariants.placeOf(this).state : this.actor?.state;
  }

  get isWell() {
    return this.running && !this.#process.isStopping && this.sim.time.now >= this.#pausedUntil;
  }

  start() {
    if (this.#process) return;
    const { sim, name, role } = this;
    const process = { callers: new Set() };
    this.#process = process;

    const clock = this.#clockOf(process);
    const write = (change) => this.#write(process, change);
    const log = (level) => (message) => this.#process === process && sim.say(name, level, message);
    const error = (message) => {
      log('error')(message);
      const isExpected =
        this.#process !== process || this.isFaulty || /^(ALARM|HALTED)/.test(message);
      if (!isExpected) sim.fail(new Error(`${name} met an error: ${message}`));
    };
    this.connection = sim.bus.connect(name, clock, write);
    const liar = makeLiar(
      this,
      sim.invariants.secrecy.watched(this, sim.crypto),
      seededRandom(`${sim.seed}/${this.id}/${this.#starts++}`),
    );
    const options = {
      name,
      role,
      clock,
      founding: sim.founding,
      settings: { ...sim.settings, cascade: sim.streams.cascadeFor(name) },
      bus: this.connection,
      disk: this.disk.mount(write),
      random: liar.random,
      crypto: liar.crypto,
      encryptTo: async (recipient, plaintext) => {
        sim.invariants.secrecy.noteBackup(this, recipient);
        return ageFile(liar.random, recipient, plaintext);
      },
      logger: { debug: log('debug'), info: log('info'), warn: log('warn'), error },
    };

    try {
      const running = (this.release?.startActor ?? startActor)(options, (actor, links) => [
        ...liar.behaviours(actor, links),
        ...sim.streams.behavioursFor(actor),
      ]);
      if (this.#process !== process) return;
      sim.invariants.secrecy.watchRequests(this, running.actor);
      watchKeyUses(this, running.actor);
      this.running = running;
      running.failed.then((error) => this.#process === process && sim.fail(error));
    } catch (error) {
      if (!(error instanceof Crash)) throw error;
    }
  }

  /** Restarts it on this build. */
  async install() {
    if (!this.isOld) return;
    await this.stop();
    this.kill();
    this.release = undefined;
    this.start();
  }

  /** A clean shutdown. */
  async stop() {
    const process = this.#process;
    if (!process || process.isStopping) return;
    process.isStopping = true;
    await this.#whileAlive(() => this.running.stop()).catch(() => {});
    if (this.#process === process) this.kill();
  }

  /** kill -9. The disk keeps all that was written, unless the power goes too. */
  kill({ power = false } = {}) {
    const callers = this.#process?.callers ?? [];
    this.#process = undefined;
    this.running = undefined;
    this.connection?.close();
    if (power) this.disk.cutPower(this.sim.dice);
    for (const reject of callers) reject(new HushbusError(`${this.name} is not running`));
  }

  /** Dies just before or `after` its `count`-th write from now, and comes back in `downMs`. */
  crashAtWrite(count, { after = false, power = false, downMs = 100 } = {}) {
    this.#trap = { at: this.writes + count, after, power, downMs };
  }

  /** Nothing runs in it for a while, as in a long swap or a suspended virtual machine. */
  pause(ms) {
    this.#pausedUntil = this.sim.time.now + ms;
  }

  /** It stops lying, and no crash awaits it. */
  heal() {
    this.#trap = undefined;
    this.lie = undefined;
  }

  /** What the control socket does for a command. */
  async call(command, args, timeoutMs = 60_000) {
    const control = new AbortController();
    const late = new HushbusError(`"${command}" did not finish in ${timeoutMs / 1000} s`);
    const cancel = this.sim.time.after(timeoutMs, () => control.abort(late));
    const { release } = this;
    const context = { signal: control.signal, progress() {} };
    try {
      return await this.#whileAlive(() => this.running.handlers[command](args, context));
    } catch (error) {
      throw release && error instanceof release.HushbusError
        ? new HushbusError(error.message)
        : error;
    } finally {
      cancel();
      control.abort(late);
    }
  }

  #whileAlive(work) {
    if (!this.running) return Promise.reject(new HushbusError(`${this.name} is not running`));
    const { callers } = this.#process;
    return new Promise((resolve, reject) => {
      callers.add(reject);
      work()
        .then(resolve, reject)
        .finally(() => callers.delete(reject));
    });
  }

  #clockOf(process) {
    const { time, startedAt } = this.sim;
    return {
      // Far from the wall clock, so that taking one for the other shows.
      now: () => time.now - startedAt + steadyOriginMs,
      wall: () => time.now + this.skewMs,
      after: (ms, run) => {
        const fire = () => {
          if (this.#process !== process) return;
          if (time.now < this.#pausedUntil) cancel = time.after(this.#pausedUntil - time.now, fire);
          else run();
        };
        let cancel = time.after(ms, fire);
        return () => cancel();
      },
    };
  }

  #write(process, change) {
    if (this.#process !== process) throw new Crash();
    this.writes++;
    const trap = this.#trap?.at === this.writes ? this.#trap : undefined;
    if (!trap || trap.after) change();
    if (!trap) return;

    this.sim.say(this.name, 'fault', `crashes at a write${trap.power ? ', without power' : ''}`);
    this.kill(trap);
    this.sim.time.after(trap.downMs, () => this.start());
    throw new Crash();
  }
}
