import { ancestorAt, pathTo } from './histories.ts';
import { ruleAt } from './prefixes.ts';
import { changesAt } from './rights.ts';
import { sharesOn } from './secrets.ts';
import { Violation } from './violation.ts';

/**
 * An old revision lives its whole time, by the simulation's own clock and the enacted rules, whatever
 * dates anyone signs. After that, honest clients neither release nor keep their shares of it.
 */
export class Revisions {
  #sim;
  /** When each place was first in any log. */
  #times = new WeakMap();
  /** By machine, the least and the most that its clock has been ahead. */
  #skews = new Map();
  /** The ids that ran out at each place where some did. */
  #ended = new WeakMap();

  constructor(sim) {
    this.#sim = sim;
  }

  notePlace(place) {
    this.#times.set(place, this.#sim.time.now);
    for (const machine of this.#sim.machines) {
      const skews = [...(this.#skews.get(machine) ?? [0]), machine.skewMs];
      this.#skews.set(machine, [Math.min(...skews), Math.max(...skews)]);
    }
    this.#checkDropped(place);

    const { event, sender } = place.entry;
    if (event?.type !== 'shares.erased') return;
    const ids = event.erasures.flatMap((id) => this.#ended.get(ancestorAt(place, id)) ?? []);
    if (!this.#holdsAny(sender, ids)) return;
    throw new Violation('secrecy', `${sender} says that it erased a revision, and has not`);
  }

  /** The honest clients that still hold a share of a revision that has run out by this place. */
  keepers(place) {
    const ids = pathTo(place).flatMap((each) => this.#ended.get(each) ?? []);
    return [...place.state.sharing.seats.keys()].filter((name) => this.#holdsAny(name, ids));
  }

  /** For a share that an honest client lets go at this place, at this time by its clock. */
  checkRelease({ place, wall }, client, id) {
    const secret = place.state.sharing.secrets.get(id);
    const noticedAt = secret?.retired?.noticedAt.get(client) ?? Infinity;
    if (secret && (noticedAt === Infinity || wall < noticedAt + keepOf(place, secret))) return;
    throw new Violation('secrecy', `${client} released a share of a revision whose time is up`);
  }

  #checkDropped(place) {
    const [before, after] = [place.parent, place].map(({ state }) => state.sharing.secrets);
    if (before === after) return;
    const dropped = [...before.values()].filter(({ id, replaces }) => !replaces && !after.has(id));
    for (const secret of dropped) {
      const { id, name } = secret;
      const isDecided = changesAt(place).some((change) =>
        change.kind === 'delete'
          ? change.name === name
          : change.kind === 'replace' && change.secret === id,
      );
      if (!isDecided) {
        this.#checkLife(place, secret);
        this.#ended.set(place, [...(this.#ended.get(place) ?? []), id]);
      }
      this.#sim.invariants.secrets.excuse(id);
    }
  }

  /** One honest clock must have seen the time pass, so only a jump of such a clock can shorten it. */
  #checkLife(place, secret) {
    const jumps = [...this.#skews]
      .filter(([{ role, isFaulty }]) => role === 'client' && !isFaulty)
      .map(([, [least, most]]) => most - least);
    const lifeMs = this.#sim.time.now - this.#times.get(retirementOf(place, secret));
    if (secret.retired && lifeMs + Math.max(...jumps) >= keepOf(place, secret)) return;
    throw new Violation('recoverable', `a revision of "${secret.name}" went after ${lifeMs} ms`);
  }

  #holdsAny(name, ids) {
    const machines = this.#sim.machines.filter((each) => each.name === name);
    if (machines.some(({ isFaulty, wasDamaged }) => isFaulty || wasDamaged)) return false;
    return machines.some(({ disk }) => sharesOn(disk).some(({ secret }) => ids.includes(secret)));
  }
}

/** Where it last stopped being the present revision. */
function retirementOf(place, { id }) {
  let each = place;
  while (each.parent.state.sharing.secrets.get(id).retired) each = each.parent;
  return each;
}

/** By the last rule that applied to its name. */
function keepOf(place, { name }) {
  let each = place;
  while (each.parent && !ruleAt(each, name)) each = each.parent;
  return ruleAt(each, name)?.keepMs ?? Infinity;
}
