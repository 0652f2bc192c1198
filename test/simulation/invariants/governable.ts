// Whatever an adversary has written, and though it goes on writing and withholds its shares, t good
// operators take control back and read every secret. They use only what their commands would.

import { HushbusError } from '../../../domain/errors.ts';
import { together } from '../../../domain/governance/change.ts';
import { allows } from '../../../domain/log/level.ts';
import { conditionOf } from '../../../domain/sharing/condition.ts';
import { secretNamed } from '../../../domain/sharing/state.ts';
import { assertDecrypts } from '../key-scenes.ts';
import { MemoryDisk } from '../world/disk.ts';
import { pathTo } from './histories.ts';
import { Violation } from './violation.ts';

const reader = 'user-new';

export async function checkGovernable(sim, adversary) {
  for (const name of adversary.clients) sim.machine(name).kill();
  await sim.sleep(20);
  const operators = new GoodOperators(sim, adversary);
  try {
    for (const name of adversary.clients) await operators.freeze(name);
    await (sim.dice.chance(0.7) ? operators.readmit() : operators.reshare());
    await operators.removeOthers();
    await operators.readEverything();
  } catch (error) {
    const isTold = error instanceof HushbusError || error.invariant === 'liveness';
    throw isTold ? new Violation('governable', error.message) : error;
  }

  const isHostile = ({ proposer }) => adversary.names.includes(proposer);
  const left = [...sim.state.proposals.values()].find(isHostile);
  if (left) throw new Violation('governable', `a proposal by ${left.proposer} outlasts it`);
}

class GoodOperators {
  constructor(sim, adversary) {
    const { seats, threshold } = sim.state.sharing;
    const good = [...seats.keys()].filter((name) => !adversary.clients.includes(name));
    Object.assign(this, { sim, adversary, clients: good.slice(0, threshold), via: good[0] });
  }

  /** Its own operator may freeze it first, which ends the proposal. Level 2 has no such change. */
  async freeze(client) {
    const isStopped = () => this.sim.state.roster.get(client).stopped;
    if (isStopped() || !allows(this.sim.state, 'change:freeze')) return;
    await this.#decide({ kind: 'freeze', client }).catch((error) => {
      if (!(error instanceof HushbusError && isStopped())) throw error;
    });
  }

  /** Each hostile client gets a new machine and a new operator, and is repaired. */
  async readmit() {
    const { sim, adversary } = this;
    for (const name of adversary.clients) {
      const machine = Object.assign(sim.machine(name), { disk: new MemoryDisk() });
      sim.invariants.forget(machine);
      sim.operators.delete(name);
      await this.#decide({ kind: 'admit', card: sim.newCard(name, 'client') });
      machine.start();
    }
    await this.#untilWhole();
  }

  async reshare() {
    const { sim, adversary } = this;
    const add = adversary.clients.map((name) => sim.newCard(`new-${name}`, 'client'));
    for (const { name } of add) sim.machine(name).start();
    const { threshold } = sim.state.sharing;
    await this.#decide({ kind: 'reshare', threshold, add, remove: adversary.clients });
    await this.#untilWhole();
  }

  async removeOthers() {
    const { names, clients } = this.adversary;
    const others = names.filter((name) => !clients.includes(name));
    // To remove a mix would restart every actor.
    const ousting = (member) =>
      member.startsWith('mix')
        ? { kind: 'admit', card: this.sim.newCard(member, 'mix') }
        : { kind: 'remove', member };
    await this.#decideAll(others.map(ousting));
  }

  async readEverything() {
    const { sim } = this;
    const isOurs = ({ name, key }) => !key || name === 'files';
    const entries = [...sim.state.sharing.secrets.values()].filter(isOurs);
    const rule = { readers: [reader], writers: [reader], keepMs: 86_400_000, needsApproval: false };
    await this.#decideAll([
      { kind: 'admit', card: sim.newCard(reader, 'user') },
      ...[...sim.state.sharing.prefixes.keys()].map((name) => ({ kind: 'prefix', name, rule })),
      ...entries
        .filter(({ retired }) => !retired)
        .map(({ id, name }) => ({ kind: 'readers', secret: id, name, add: [reader], remove: [] })),
    ]);
    sim.machine(reader).start();
    await sim.until(() => sim.machine(reader).actor.inStepSince !== undefined, 'it has joined');
    await Promise.all(entries.map((entry) => this.#read(entry)));
  }

  async #read({ id, name, key, needsApproval }) {
    const { sim } = this;
    if (key) return assertDecrypts(sim, name, reader);
    if (!secretNamed(sim.state, name)) {
      await sim.machine(reader).actor.write({ type: 'secret.rolled-back', to: id });
    }
    if (needsApproval) {
      const { proposal } = await sim.call(reader, 'get', { name });
      await sim.approve(proposal, this.clients, reader);
    }
    const bytes = await sim.get(name, reader);
    if (bytes && sim.invariants.secrets.wasOffered(name, bytes)) return;
    throw new Violation('governable', `"${name}" did not come back as it was put`);
  }

  async #decideAll(changes) {
    if (allows(this.sim.state, 'change:batch')) return this.#decide(together(changes));
    for (const change of changes) await this.#decide(change);
  }

  /** A change that is made but not complete will do: it only waits for the clients that are gone. */
  async #decide(change) {
    const { sim, adversary, via, clients } = this;
    const id = await this.#propose(change);
    const isEnacted = ({ kind, proposal }) => kind === 'enacted' && proposal === id;
    const isMade = () => this.#path().some(({ entry }) => entry.outcomes.some(isEnacted));
    for (const client of clients) {
      adversary.meddle();
      await sim.approve(id, [client], via).catch((error) => {
        if (!(error instanceof HushbusError && isMade())) throw error;
      });
    }
    if (!isMade()) throw new Violation('governable', `t approvals did not ${change.kind}`);
  }

  async #propose(change) {
    const { sim, via } = this;
    const { level } = await sim.call(via, 'committee');
    if (!allows({ level }, 'proposal-life') || sim.dice.chance(0.5)) {
      return sim.call(via, 'propose', change);
    }
    await sim.asOperator(via, { type: 'operator.proposed', change }, via);
    const isOurs = ({ entry }) => entry.type === 'operator.proposed' && entry.sender === via;
    return this.#path().findLast(isOurs).position;
  }

  #path() {
    return pathTo(this.sim.invariants.histories.endOf(this.sim.bus.stream));
  }

  #untilWhole() {
    const { sim } = this;
    const isValid = (name) => conditionOf(sim.state, name) === 'valid';
    return sim.until(() => [...sim.state.sharing.seats.keys()].every(isValid), 'all are valid');
  }
}
