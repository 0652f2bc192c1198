// Holds the keys of some members and operators, and writes with them whatever the rules accept. It
// stores straight onto the bus, so it wins every race. Its clients also run the real actor, which does
// their part in rounds.

import { rules } from '../../../domain/deployment/rules.ts';
import { sign } from '../../../domain/log/envelope.ts';
import { pathTo } from '../invariants/histories.ts';
import { Inventor } from './inventor.ts';

const triesPerMove = 40;
/** How long it watches for a round to reach the phase that an event needs. */
const roundPatienceMs = 60;

/** By type, the event that makes it possible. */
const preludes = {
  'change.approved': 'change.proposed',
  'approval.withdrawn': 'change.approved',
  'proposal.rejected': 'change.proposed',
  'proposal.cancelled': 'change.proposed',
  'suspension.lifted': 'member.suspended',
  'invitation.cancelled': 'invitation.made',
  'invitation.revoked': 'invitation.made',
  'invitation.used': 'invitation.made',
  'deal.cancelled': 'deal.requested',
  'repair.requested': 'client.reported',
  'secret.rolled-back': 'secret.deleted',
  'share.released': 'recovery.requested',
  'shares.released': 'recovery.requested',
  'recovery.finished': 'recovery.requested',
  'use.answered': 'use.requested',
  'use.refused': 'use.requested',
  'handshake.answered': 'handshake.opened',
  'handshake.finished': 'handshake.answered',
  'handshake.confirmed': 'handshake.finished',
  'handshake.failed': 'handshake.opened',
  'backup.answered': 'backup.requested',
  'backup.declined': 'backup.requested',
  'snapshot.signed': 'checkpoint',
  'round.blinded': 'repair.requested',
  'round.joined': 'renewal.requested',
  'round.contributing': 'renewal.requested',
  'round.contributed': 'renewal.requested',
  'round.acknowledged': 'renewal.requested',
  'round.complained': 'renewal.requested',
  'round.timed-out': 'renewal.requested',
  'round.withdrawn': 'renewal.requested',
  'round.declined': 'renewal.requested',
};

/** A made-up one costs its sender its place, so these come last. */
const selfDefeating = [
  'round.joined',
  'round.contributing',
  'round.contributed',
  'round.blinded',
  'round.acknowledged',
  'round.complained',
  'keys.proved',
  'client.frozen',
  'self.suspended',
];

export class Adversary {
  #sim;
  #inventor;
  /** By name, the keys that each had when it was taken. Those of clients go on rotating. */
  #keyrings;
  #operators;

  /** The operators of the clients among `names` are its own too. */
  constructor(sim, names) {
    this.#sim = sim;
    this.#inventor = new Inventor(sim);
    this.names = names;
    this.clients = names.filter((name) => sim.operators.has(name));
    this.#keyrings = new Map(names.map((name) => [name, sim.machine(name).actor.keyring]));
    this.#operators = new Map(this.clients.map((name) => [name, sim.operators.get(name)]));
    for (const name of names) sim.corrupt(name);
  }

  /** The types of event that the log has accepted from its members. */
  get accepted() {
    const entries = pathTo(this.#place).map(({ entry }) => entry);
    const own = entries.filter(({ event, sender }) => event && this.names.includes(sender));
    return [...new Set(own.map(({ type }) => type))];
  }

  /**
   * Tries every rule, in some order, and leaves a false date and perhaps a false history behind. Of the
   * self-defeating ones it tries some, or else those that are `wanted`.
   */
  async rampage(wanted) {
    const { dice } = this.#sim;
    const [last, first] = [true, false].map((isLast) =>
      shuffled(dice, rules).filter(({ type }) => selfDefeating.includes(type) === isLast),
    );
    for (const rule of first) {
      await this.#insist(rule);
      if (dice.chance(0.3)) await this.#sim.sleep(dice.between(1, 20));
    }
    for (const rule of last.filter(({ type }) => wanted?.has(type) ?? dice.chance(0.25))) {
      const isIdle = () => this.#place.state.sharing.jobs.length === 0;
      if (rule.type.startsWith('round.')) await this.#sim.until(isIdle, 'no round is left');
      await this.#insist(rule);
    }

    const time = this.#inventor.date();
    const lie = dice.pick([{}, { seenHash: dice.bytes(32) }, { digest: dice.bytes(32) }]);
    for (const name of this.clients) this.checkpoint(name, { time, ...lie });
  }

  /** A few moves, with whatever keys still count. */
  meddle() {
    const { dice } = this.#sim;
    const isAboutGoverning = ({ type, signedBy }) => signedBy || /^(change|proposal)\./.test(type);
    this.#move(dice.pick(rules.filter(isAboutGoverning)));
    this.#move(dice.pick(rules));
  }

  checkpoint(name, { digest, ...claims }) {
    const body = this.#place.replay.bodyFor(this.#member(name), { type: 'checkpoint' }, 0);
    this.#store({}, { ...body, ...claims, event: { ...body.event, ...(digest && { digest }) } });
  }

  get #place() {
    return this.#sim.invariants.histories.endOf(this.#sim.bus.stream);
  }

  #member(name) {
    return this.#place.state.roster.get(name);
  }

  async #insist(rule) {
    if (this.#move(rule)) return;
    const prelude = rules.find(({ type }) => type === preludes[rule.type]);
    if (prelude) await this.#insist(prelude);

    const mayComeTrue = () => rule.type.startsWith('round.') && this.#place.state.sharing.attempt;
    for (let ms = 0; !this.#move(rule, ms > 0 ? 4 : triesPerMove) && mayComeTrue(); ms += 2) {
      if (ms >= roundPatienceMs) return;
      await this.#sim.sleep(2);
    }
  }

  /** Whether it found such an event to store. Its other clients then vote alike. */
  #move(rule, tries = triesPerMove) {
    const senders = this.names.filter((name) => rule.from.includes(this.#member(name).role));
    for (let left = senders.length > 0 ? tries : 0; left > 0; left--) {
      const name = this.#sim.dice.pick(senders);
      const event = this.#inventor.eventFor(rule, this.#member(name), this.#place);
      if (!this.#write(rule, name, event)) continue;
      const accomplices = this.clients.includes(name) ? this.clients : [];
      for (const other of accomplices) if (other !== name) this.#write(rule, other, event);
      return true;
    }
    return false;
  }

  #write(rule, name, event) {
    const [{ replay }, sender, time] = [this.#place, this.#member(name), this.#inventor.date()];
    // A drill puts a client's shares out of use, and that client then counts among the faulty.
    if (event.type === 'drill.requested' && !this.clients.includes(event.client)) return false;
    if (replay.check(sender, event, { time })) return false;
    return this.#store(rule, replay.bodyFor(sender, event, time));
  }

  #store({ signedBy }, body) {
    const { crypto, bus } = this.#sim;
    const name = body.sender;
    const signer =
      signedBy === 'operator'
        ? this.#operators.get(name)
        : this.#keyrings.get(name).signerFor(this.#member(name).key);
    if (!signer) return false;

    const record = sign(signer, 'event', body);
    this.#sim.machine(name).actor?.theftDetector?.remember(crypto.hash('sha256', record));
    bus.store(record);
    return true;
  }
}

export function shuffled(dice, items) {
  const left = [...items];
  return items.map(() => left.splice(dice.between(0, left.length - 1), 1)[0]);
}
