// Logs in which members make random moves. Around each event go its near misses: the same from
// another role, with one field changed, in an unsound envelope, or long after. Of those, only the
// ones whose verdict the corpus does not yet have are stored.
import { Author } from './author.ts';
import { movesFor } from './moves.ts';
import { forgeriesOf, mutantsOf } from './mutations.ts';
import { patternOf } from './release.ts';

const logs = 72;
const movesPerLog = 24;

/** Every other move weighs 1. */
const weights = { enact: 9, propose: 3, approve: 2, recover: 4, settle: 3, deal: 2, withdraw: 2 };
const weightsAtLevel2 = { ...weights, use: 6, makeKey: 2, invite: 3, answer: 2 };

class HostileAuthor extends Author {
  static #seen = new Set();
  #said = [];

  say(name, event, overrides) {
    if (!this.state.roster.has(name) || this.replay.halt) return undefined;
    const usual = this.#verdictOn(name, event);
    const misses = [
      ...[...this.state.roster.values()].map((each) => [each.name, event, '']),
      ...mutantsOf(event, this).map(([how, mutant]) => [name, mutant, how]),
      ...this.#said.filter(() => this.dice.chance(0.1)),
    ];
    const allowed = [];
    for (const [by, miss, how] of misses) {
      const verdict = this.#verdictOn(by, miss);
      const trait = `${miss.type} ${miss.change?.kind} ${verdict} ${verdict === usual && verdict !== 'allowed' ? '' : how}`;
      if (verdict === 'allowed')
        allowed.push([by, miss, `${trait} ${this.state.roster.get(by).role}`]);
      else if (this.#isNew(trait)) super.say(by, miss);
    }
    if (this.dice.chance(0.04)) this.#forge(name, event);

    // One that is allowed takes the event's place, and most of those spoil what was under way.
    const chance = event.type.startsWith('round.') ? 0.04 : 0.2;
    const bold = this.dice.chance(chance) && allowed.length > 0 && this.dice.pick(allowed);
    const [by, said] = bold && this.#isNew(bold[2]) ? bold : [name, event];
    this.#said.push([by, said, '']);
    const position = super.say(by, said, overrides);
    if (this.#isNew(`${said.type} again ${this.#verdictOn(by, said)}`)) super.say(by, said);
    return position;
  }

  #forge(name, event) {
    const [how, forge] = this.dice.pick(Object.entries(forgeriesOf(this, name, event)));
    if (this.#isNew(`${event.type} ${how}`)) this.store(forge());
  }

  #verdictOn(name, event) {
    const refusal = this.replay.check(this.state.roster.get(name), event, { time: this.now });
    return refusal ? `${refusal.late} ${patternOf(refusal.reason)}` : 'allowed';
  }

  /** A schema is the same at every level. */
  #isNew(trait) {
    const full = trait.includes('well-formed') ? trait : `${this.state.level} ${trait}`;
    return !HostileAuthor.#seen.has(full) && HostileAuthor.#seen.add(full);
  }
}

export function hostileLogs() {
  return Array.from({ length: logs }, (_, k) => {
    const level = k % 3 === 0 ? 1 : 2;
    const [clients, threshold] = [
      [3, 2],
      [4, 2],
      [4, 2],
      [2, 2],
      [5, 3],
    ][k % 5];
    const a = new HostileAuthor(`hostile/${k + 1}`, {
      level,
      clients,
      threshold,
      drills: k % 7 > 0,
    });
    const moves = movesFor(a.reportAll());
    const evenly = Object.fromEntries(Object.keys(moves).map((name) => [name, 1]));
    moves.deal();
    if (level > 1) moves.makeKey();

    for (let made = 0; made < movesPerLog && !a.replay.halt; made++) {
      if (level === 1 && k % 2 === 0 && made === movesPerLog / 2) {
        a.upgrade(a.dice.pick([[], ['user-1'], ['client-1']]));
      }
      moves[a.dice.weighted({ ...evenly, ...(a.state.level > 1 ? weightsAtLevel2 : weights) })]();
      a.now += 1000;
    }
    return { name: a.name, records: a.records };
  });
}
