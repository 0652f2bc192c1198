import { setImmediate as quiet } from 'node:timers/promises';
import { offerKey } from '../../../actors/runtime/storage/keyring.ts';
import { sameBytes } from '../../../domain/bytes.ts';
import { found } from '../../../domain/deployment/founding.ts';
import { sign } from '../../../domain/log/envelope.ts';
import { highestLevel } from '../../../domain/log/level.ts';
import { seededRandom } from '../../support/random.ts';
import { pathTo } from '../invariants/histories.ts';
import { Invariants } from '../invariants/invariants.ts';
import { checkRevoked } from '../invariants/revocation.ts';
import { Violation } from '../invariants/violation.ts';
import { MemoryBus } from './bus.ts';
import { Dice } from './dice.ts';
import { Crash, Machine } from './machine.ts';
import { rememberingProvider } from './memo.ts';
import { releases } from './releases.ts';
import { Streams } from './streams.ts';
import { Time } from './time.ts';

const maxSteps = 1_000_000;
const defaults = { seed: 1, clients: 4, threshold: 2, users: 1, mixes: 0 };
const defaultSettings = { drills: true, renewEveryMs: 86_400_000, roundTimeoutMs: 5000 };

/**
 * Founds and starts a deployment, and runs `script` in it, checking the invariants after every
 * step. The script may await only what happens inside the simulation.
 */
export async function simulate(options, script) {
  const sim = new Simulation({ ...defaults, ...options });
  const onRejection = (error) => error instanceof Crash || sim.fail(error);
  process.on('unhandledRejection', onRejection);

  let outcome;
  sim
    .startAll()
    .then(() => script(sim))
    .then((value) => {
      outcome = { value };
    }, sim.fail);

  try {
    for (;;) {
      await quiet();
      sim.check();
      if (outcome) return outcome.value;
      if (++sim.steps > maxSteps) throw new Violation('liveness', 'the actors never come to rest');
      sim.step();
    }
  } finally {
    process.off('unhandledRejection', onRejection);
  }
}

/** A deployment in memory, and what its people can do to it. */
class Simulation {
  time = new Time();
  crypto = rememberingProvider();
  streams = new Streams(this);
  machines = [];
  /** Each client's operator's key, which is on no machine. */
  operators = new Map();
  steps = 0;
  /** Every run founds with the same keys, so each is tested for its order only once. */
  #random = seededRandom('cards');
  #failure;
  #waiters = new Set();

  constructor({
    seed,
    clients,
    threshold,
    users,
    mixes,
    settings,
    verbose,
    foundingSkewMs = 0,
    level = highestLevel,
    old = [],
    snapshotEvery,
  }) {
    Object.assign(this, { seed, verbose, startedAt: this.time.now, dice: new Dice(seed) });
    this.settings = { ...defaultSettings, ...settings };
    this.bus = new MemoryBus(this.time, this.dice);

    const several = (role, count) =>
      Array.from({ length: count }, (_, k) => this.newCard(`${role}-${k + 1}`, role));
    const members = [
      this.newCard('dealer', 'dealer'),
      ...several('client', clients),
      ...several('mix', mixes),
      ...several('user', users),
    ];
    const world = {
      crypto: this.crypto,
      random: this.#random,
      now: this.time.now + foundingSkewMs,
    };
    const charter = { threshold, drills: true, members, level: level > 1 ? level : undefined };
    if (snapshotEvery) Object.assign(charter, { snapshotEvery });
    this.founding = found(world, this.machine('dealer').firstKey, charter).record;
    this.invariants = new Invariants(this);
    this.bus.onTraffic = (bytes) => this.invariants.secrecy.noteTraffic(bytes);
    for (const name of old) this.machine(name).release = releases.get(level);
  }

  /** The log's state, by the bus's first history alone. */
  get state() {
    return this.invariants.histories.endOf(this.bus.stream).state;
  }

  machine(name) {
    return this.machines.find((machine) => machine.name === name);
  }

  /** Makes a new signing key on the machine of this name, and the machine if there is none. */
  newCard(name, role) {
    if (!this.machine(name)) this.machines.push(new Machine(this, name, role));
    const machine = this.machine(name);
    const signer = offerKey(machine.disk.mount(), this.crypto, this.#random);
    machine.firstKey ??= signer;
    if (role !== 'client') return { name, role, key: signer.publicKey };

    if (!this.operators.has(name)) this.operators.set(name, this.crypto.ed25519(this.#random(32)));
    return { name, role, key: signer.publicKey, operatorKey: this.operators.get(name).publicKey };
  }

  async startAll() {
    for (const machine of this.machines) machine.start();
    const isReady = ({ actor }) =>
      actor?.inStepSince !== undefined &&
      [...actor.state.sharing.seats.values()].every(({ away }) => !away);
    await this.until(() => this.machines.every(isReady), 'everyone is ready');
  }

  /** A machine of a thief's own, not yet started, with a copy of this actor's folder. */
  steal(name) {
    const { role, disk } = this.machine(name);
    const thief = new Machine(this, name, role, disk.copy());
    thief.isFaulty = true;
    thief.isThief = true;
    this.machines.push(thief);
    return thief;
  }

  /** An operator deletes a stopped actor's copy of the log. */
  deleteLog(name) {
    const machine = this.machine(name);
    machine.disk.logs.delete('log');
    machine.disk.tamper('snapshot', undefined);
    this.invariants.forget(machine);
  }

  /** The host cuts the bus, where this member's actor says, or else just before its latest snapshot. */
  async cutBus(by = 'dealer', { margin = true } = {}) {
    const { actor } = this.machine(by);
    const { restarts } = this.bus;
    const sequence = margin
      ? await this.call(by, 'cutPoint', null)
      : actor.sequenceBefore(actor.copy.certified.latest?.after ?? 0);
    if (restarts === this.bus.restarts && !this.bus.secondHistory) this.bus.cut(sequence ?? 1);
  }

  /** The dealer's machine runs the bus. Gives a way to put its disk back to how it is now. */
  snapshotHost() {
    const host = this.machine('dealer');
    const [disk, { length }] = [host.disk.copy(), this.bus.stream];
    return () => {
      host.kill();
      host.disk = disk;
      this.invariants.forget(host);
      this.bus.rewind(length);
      host.start();
    };
  }

  /** Gives every link but the host's this many bytes a millisecond. Returns a way to mend them. */
  slowDown(bytesPerMs) {
    const { slowLinks } = this.bus;
    for (const { name } of this.machines) if (name !== 'dealer') slowLinks.set(name, bytesPerMs);
    return () => slowLinks.clear();
  }

  corrupt(name, lie) {
    Object.assign(this.machine(name), { lie, isFaulty: true });
  }

  call(name, command, args) {
    return this.machine(name).call(command, args);
  }

  async put(name, bytes, terms = {}, by = 'dealer') {
    const dealer = this.machine(by);
    if (dealer.lie !== 'bad ciphertext') this.invariants.secrets.offered(name, bytes);
    this.invariants.secrecy.notePlaintext(bytes);
    const result = await dealer.call('put', { name, bytes, ...terms });
    this.invariants.acknowledged(dealer, name);
    return result;
  }

  /** `entries` are puts, which are stored together. */
  async import(entries, by = 'dealer') {
    for (const { name, bytes } of entries) {
      this.invariants.secrets.offered(name, bytes);
      this.invariants.secrecy.notePlaintext(bytes);
    }
    const result = await this.call(by, 'import', { entries });
    for (const { name } of entries) this.invariants.acknowledged(this.machine(by), name);
    return result;
  }

  async get(name, reader = 'user-1', terms = {}) {
    return (await this.call(reader, 'get', { name, ...terms })).bytes;
  }

  /** These clients' operators sign the proposal, in turn. Gives the last one's result. */
  async approve(id, clients, via = 'dealer') {
    let result;
    for (const client of clients) {
      const { body } = await this.call(via, 'approval', { client, id });
      this.invariants.secrets.approved(body.event.change);
      result = await this.#relay(via, client, body);
    }
    return result;
  }

  /** Proposes a change, and has just enough operators approve it. */
  async enact(change, via = 'dealer') {
    const id = await this.call(via, 'propose', change);
    const { clients, threshold, proposals } = await this.call(via, 'committee');
    const given = proposals.find((each) => each.id === id)?.approvals ?? [];
    const others = clients.filter((client) => !given.includes(client));
    return this.approve(id, others.slice(0, threshold - given.length), via);
  }

  admit(name, via = 'dealer') {
    return this.enact({ kind: 'admit', card: this.newCard(name, this.machine(name).role) }, via);
  }

  reshare({ threshold, add = [], remove = [] }) {
    const cards = add.map((name) => this.newCard(name, 'client'));
    for (const name of add) this.machine(name).start();
    return this.enact({ kind: 'reshare', threshold, add: cards, remove });
  }

  async freeze(client, via = 'dealer') {
    const { body } = await this.call(via, 'freezing', client);
    return this.#relay(via, client, body);
  }

  async withdraw(id, client, via = 'dealer') {
    const { body } = await this.call(via, 'withdrawal', { client, id });
    return this.#relay(via, client, body);
  }

  /** The operator of `client` signs any of an operator's events. */
  async asOperator(client, event, via = 'dealer') {
    const { body } = await this.call(via, 'draft', { client, event });
    return this.#relay(via, client, body);
  }

  upgrade(behind = [], via = 'dealer') {
    return this.enact({ kind: 'upgrade', level: this.state.level + 1, behind }, via);
  }

  async #relay(via, client, body) {
    const machine = this.machine(via);
    const record = sign(this.operators.get(client), 'event', body);
    const result = await machine.call('relay', record);

    const path = machine.isOld ? [] : pathTo(this.invariants.placeOf(machine));
    const place = path.find((each) => each.entry.event && sameBytes(each.record, record));
    const { type, change } = body.event;
    const isEnacted = place?.entry.outcomes[0]?.kind === 'enacted';
    if (place && type === 'client.frozen') checkRevoked(this, place, client);
    if (place && type === 'member.suspended') checkRevoked(this, place);
    if (isEnacted && change.kind === 'freeze') checkRevoked(this, place, change.client);
    if (isEnacted && change.kind === 'admit' && place.parent.state.roster.has(change.card.name)) {
      checkRevoked(this, place, change.card.name);
    }
    if (
      isEnacted &&
      (['remove', 'prefix'].includes(change.kind) ||
        (['readers', 'group', 'dealers'].includes(change.kind) && change.remove.length > 0))
    ) {
      checkRevoked(this, place);
    }
    return result;
  }

  sleep(ms) {
    return new Promise((resolve) => this.time.after(ms, resolve));
  }

  /** Waits for something that must happen. `holds` is asked after every step. */
  until(holds, what = String(holds), ms = 120_000) {
    return new Promise((resolve, reject) => {
      const end = (settle) => {
        this.#waiters.delete(check);
        cancel();
        this.time.after(0, settle);
      };
      const check = () => holds() && end(resolve);
      const cancel = this.time.after(ms, () =>
        end(() => reject(new Violation('liveness', `waited ${ms / 1000} s until ${what}`))),
      );
      this.#waiters.add(check);
    });
  }

  say(name, level, message) {
    if (!this.verbose) return;
    const seconds = ((this.time.now - this.startedAt) / 1000).toFixed(3).padStart(8);
    console.log(`${seconds} ${name.padEnd(9)} ${level.padEnd(5)} ${message}`);
  }

  fail = (error) => {
    this.#failure ??= { error };
  };

  step() {
    try {
      this.time.step();
    } catch (error) {
      if (!(error instanceof Crash)) throw error;
    }
  }

  check() {
    this.invariants.check();
    if (this.#failure) throw this.#failure.error;
    for (const check of this.#waiters) check();
  }
}
