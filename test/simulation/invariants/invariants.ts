import { sameBytes } from '../../../domain/bytes.ts';
import { describeEntry } from '../../../domain/report/entries.ts';
import { tell } from '../../../domain/report/outcomes.ts';
import { beyondFaultBudget } from '../../../domain/sharing/condition.ts';
import { checkAnnounced } from './announced.ts';
import { checkExposure } from './exposure.ts';
import { agree, extendsFrom, Histories } from './histories.ts';
import { Keys } from './keys.ts';
import { checkReadsTold } from './reads.ts';
import { Revisions } from './revisions.ts';
import { checkReleases, checkUserDeals, checkWrites } from './revocation.ts';
import { sameState } from './same-state.ts';
import { Secrecy } from './secrecy.ts';
import { Secrets } from './secrets.ts';
import { checkCertified } from './snapshots.ts';
import { Violation } from './violation.ts';

/** What must hold after every step. Only what the step changed is looked at again. */
export class Invariants {
  /** The kinds of outcome that any history has held. */
  outcomes = new Set();
  #sim;
  /** For each machine: where its log ends, where the durable part does, and what was last seen. */
  #views = new Map();
  #secretsAreDue = false;

  constructor(sim) {
    this.#sim = sim;
    this.secrets = new Secrets(sim.crypto);
    this.secrecy = new Secrecy(sim);
    this.keys = new Keys(sim);
    this.revisions = new Revisions(sim);
    const auditor = this.secrecy.watched({ name: 'an auditor' }, sim.crypto);
    this.histories = new Histories(auditor, sim.founding, (place) => {
      const { entry } = place;
      const texts = sim.verbose
        ? [describeEntry(entry), ...entry.outcomes.map(tell).map(({ text }) => text)]
        : [];
      sim.say('log', String(entry.position), texts.join('. '));
      for (const { kind } of entry.outcomes.map(tell)) this.outcomes.add(kind);
      this.#checkBlame(entry);
      this.secrecy.notePlace(place);
      checkReleases(place);
      checkUserDeals(place);
      checkWrites(place);
      this.revisions.notePlace(place);
      checkAnnounced(place);
      checkCertified(place);
    });
  }

  /** Where this machine's copy of the log ends. */
  placeOf(machine) {
    return this.#look(machine).place;
  }

  /** With `durable`, where the synced part of its copy ends. */
  viewOf(machine) {
    return this.#look(machine);
  }

  forget(machine) {
    this.#views.delete(machine);
  }

  /** The dealer has told its caller that this secret is safe. */
  acknowledged(dealer, name) {
    this.secrets.commit(this.placeOf(dealer), name);
    this.#secretsAreDue = true;
  }

  check() {
    const { machines, bus } = this.#sim;
    this.histories.endOf(bus.stream);
    if (bus.secondHistory) this.histories.endOf(bus.secondHistory.stream);
    for (const machine of machines) {
      const view = this.#look(machine);
      if (machine.isFaulty || machine.isOld || !machine.actor) continue;
      this.#checkReplay(machine, view);
      this.#checkAgreement(machine, view);
    }

    if (!this.#secretsAreDue) return;
    this.#secretsAreDue = false;
    const isClient = ({ machine }) => machine.role === 'client' && !machine.isThief;
    this.secrets.check([...this.#views.values()].filter(isClient));
  }

  /** Takes nothing for granted, so it also finds a state that was changed in place. */
  checkAfresh() {
    this.secrecy.check();
    this.#checkExposure();
    const replays = new Map();
    for (const machine of this.#sim.machines) {
      if (machine.isFaulty || machine.isOld || !machine.actor) continue;
      const place = this.placeOf(machine);
      if (!replays.has(place)) {
        checkReadsTold(place);
        replays.set(place, this.histories.replayTo(place));
      }
      if (sameState(machine.actor.replay.progress, replays.get(place).progress, true)) continue;
      throw new Violation('replay', `a new replay of its log is not the state of ${machine.name}`);
    }
  }

  /** After a fork, each side lacks the other's releases. */
  #checkExposure() {
    if (this.histories.hasBranched) return;
    let end = this.histories.root;
    while (end.children.length > 0) [end] = end.children;
    checkExposure(end, this.secrecy.held, this.#sim.time.now);
  }

  #look(machine) {
    const { root } = this.histories;
    const { disk } = machine;
    if (!this.#views.has(machine))
      this.#views.set(machine, { machine, place: root, durable: root });
    const view = this.#views.get(machine);
    const file = disk.logs.get('log');
    if (!file || view.changes === disk.changes) return view;

    const from = view.cuts === disk.cuts ? view.place : root;
    const place = this.histories.readOn(file, from, file.length);
    const { after = 0, from: start = 0, headBytes = 0 } = this.histories.segmentIn(file) ?? {};
    // A certified snapshot may be of another side of a fork than the one that it was shown.
    const hasSkipped = this.histories.hasBranched && after > view.durable.position;
    if (!machine.isFaulty && !hasSkipped && !extendsFrom(place, view.durable)) {
      throw new Violation('agreement', `${machine.name} went back on a log that it had synced`);
    }
    let durable = place;
    while (durable.parent && durable.offset - start + headBytes > file.synced)
      durable = durable.parent;

    const shares = disk.files.get('shares');
    this.secrecy.noteDisk(machine);
    const hasMoved = durable.state.sharing.changedAt !== view.durable.state.sharing.changedAt;
    this.#secretsAreDue ||= shares !== view.shares || hasMoved;
    return Object.assign(view, { place, durable, shares, changes: disk.changes, cuts: disk.cuts });
  }

  /** Replay equals live state: the actor believes just what its file says to a fresh reader. */
  #checkReplay({ actor, name }, view) {
    const { replay } = actor;
    const { place } = view;
    if (view.checkedState === replay.state && view.checkedPlace === place) return;
    const isSame =
      replay.position === place.position &&
      sameBytes(replay.hash, place.hash) &&
      sameState(replay.state, place.state);
    if (!isSame) {
      throw new Violation('replay', `at event ${place.position}, ${name} differs from its own log`);
    }
    [view.checkedState, view.checkedPlace] = [replay.state, place];
  }

  /**
   * Honest actors agree or raise an alarm. Two that are shown different histories cannot know it
   * yet. But none works on with a bus that contradicts it, and none raises an alarm without cause.
   */
  #checkAgreement({ actor, name, connection }, { place }) {
    const { bus } = this.#sim;
    if (!this.histories.hasBranched) {
      if (!actor.fork || this.#isStoppedByLiars(actor)) return;
      throw new Violation('agreement', `there is one history, yet ${name} says: ${actor.fork}`);
    }

    const isReading = connection.following === connection.session;
    if (!isReading || actor.inStepSince === undefined) return;
    const shown = this.histories.endOf(bus.streamOf(name), connection.readTo);
    if (agree(place, shown)) return;
    throw new Violation('agreement', `${name} works on, though its log differs from the bus's`);
  }

  /** More liars than the fault budget can stop the others, by signing another history or state. */
  #isStoppedByLiars({ replay, state }) {
    const differing = beyondFaultBudget(state, [...replay.digests.differing.keys()]);
    const dissenters = [...replay.dissenters, ...differing];
    return dissenters.length > 0 && dissenters.every((name) => this.#sim.machine(name).isFaulty);
  }

  /** No honest actor is blamed, in any history. */
  #checkBlame({ event, sender, outcomes, position }) {
    const faulty = this.#sim.machines.filter(({ isFaulty }) => isFaulty).map(({ name }) => name);
    const accused = outcomes
      .map(tell)
      .filter(({ kind }) => ['blamed', 'alarm', 'mix-count', 'muted'].includes(kind))
      .map(({ text }) => text.split(' ')[0]);
    if (event?.type === 'recovery.finished' && !faulty.includes(sender)) accused.push(...event.bad);

    const isDisputed = outcomes.some(({ kind }) => kind === 'handshake-disputed');
    if (isDisputed && faulty.length === 0) accused.push(sender);

    const victim = accused.find((name) => !faulty.includes(name));
    if (!victim) return;
    const said = outcomes
      .map(tell)
      .map(({ text }) => text)
      .join('; ');
    throw new Violation('blame', `event ${position} names ${victim}, who is honest: ${said}`);
  }
}
