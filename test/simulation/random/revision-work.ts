// What writers and operators do under prefixes in a random run, and backups. While faults last, any
// of it may fail.

import { bech32 } from '@scure/base';
import { HushbusError } from '../../../domain/errors.ts';
import { allows } from '../../../domain/log/level.ts';
import { revisionsOf, secretNamed } from '../../../domain/sharing/state.ts';
import { Violation } from '../invariants/violation.ts';

/** A run ends only once the revisions that are kept no longer than this have gone. */
export const shortKeepMs = 3000;

const unlessRefused = (task) =>
  task.catch((error) => (error instanceof HushbusError ? undefined : Promise.reject(error)));
const soon = (sim, ms, task) =>
  sim.sleep(sim.dice.between(0, ms)).then(() => unlessRefused(task()));
const write = (sim, name) => sim.put(name, sim.dice.bytes(32), { replace: true }, 'user-1');
const stateOf = (sim) => sim.machine('user-1').state ?? sim.state;

function requireLevel({ state }, feature) {
  if (!allows(state, feature)) throw new HushbusError('the level is too low');
}

/** The work gets a new prefix that user-1 reads and writes, and a name with two revisions under it. */
const underNewPrefix = (work) => async (sim) => {
  requireLevel(sim, 'prefixes');
  const keepMs = sim.dice.pick([1000, 1000, shortKeepMs, 86_400_000]);
  const rule = { readers: ['user-1'], writers: ['user-1'], keepMs, needsApproval: false };
  const prefix = { kind: 'prefix', name: `env-${sim.steps}/`, rule };
  const name = `${prefix.name}db/a`;
  await sim.enact(prefix, 'user-1');
  await write(sim, name);
  await write(sim, name);
  await work(sim, name, prefix);
};

async function readAny(sim, name) {
  const { id } = sim.dice.pick(revisionsOf(stateOf(sim), name)) ?? {};
  const bytes = await sim.get(id ?? name);
  if (!bytes || sim.invariants.secrets.wasOffered(name, bytes)) return;
  throw new Violation('recoverable', `"${name}" came back with bytes that were never put`);
}

const moves = {
  write,
  readAny,
  delete: (sim, name) => sim.call('user-1', 'delete', secretNamed(stateOf(sim), name)?.id ?? 0),
  rollBack(sim, name) {
    const { id: to = 0 } =
      sim.dice.pick(revisionsOf(stateOf(sim), name).filter((each) => each.retired)) ?? {};
    return sim.call('user-1', 'rollback', { to, from: secretNamed(stateOf(sim), name)?.id });
  },
  wait: (sim) => sim.sleep(sim.dice.between(500, 2500)),
};

async function makeMoves(sim, name) {
  for (let left = sim.dice.between(2, 5); left > 0; left--) {
    await unlessRefused(sim.dice.pick(Object.values(moves))(sim, name));
  }
}

export const revisionWork = {
  /** A writer writes, deletes, rolls back and reads, at times through a renewal. */
  revise: underNewPrefix(async (sim, name) => {
    const renewal = sim.dice.chance(0.4) && soon(sim, 100, () => sim.call('dealer', 'renew'));
    await Promise.all([makeMoves(sim, name), renewal]);
  }),

  /** Meanwhile the operators change or remove the prefix, put one inside it, or erase the name. */
  changePrefix: underNewPrefix(async (sim, name, prefix) => {
    const { dice } = sim;
    const terms = [
      { writers: [] },
      { readers: ['client-1'] },
      { needsApproval: true },
      { keepMs: 2000 },
    ];
    const rule = { ...prefix.rule, ...dice.pick(terms) };
    const change = dice.pick([
      { ...prefix, rule },
      { ...prefix, rule, name: `${prefix.name}db/` },
      { kind: 'prefix', name: prefix.name },
      { kind: 'delete', secret: secretNamed(stateOf(sim), name)?.id ?? 0, name },
    ]);
    await Promise.all([makeMoves(sim, name), soon(sim, 30, () => sim.enact(change))]);
  }),

  importFile: underNewPrefix(async (sim, name) => {
    const names = [name, `${name}-2`, `${name}-3`];
    const entries = names.map((each) => ({ name: each, bytes: sim.dice.bytes(32), replace: true }));
    await sim.import(entries, 'user-1');
    await readAny(sim, sim.dice.pick(names));
  }),

  /** The file counts as public. */
  async backUp(sim, _, by) {
    requireLevel(sim, 'backups');
    const { dice, crypto } = sim;
    const { seats, threshold } = sim.state.sharing;
    const newRecipient = () =>
      bech32.encodeFromBytes('age', crypto.x25519(dice.bytes(32)).publicKey);
    const recipients = dice.chance(0.5)
      ? [{ recipient: newRecipient() }]
      : [...seats.keys()].map((client) => ({ client, recipient: newRecipient() }));
    await sim.enact({ kind: 'backup', recipients, threshold });
    await sim.sleep(20);

    const taker = by ?? dice.pick(['dealer', 'user-1', ...seats.keys()]);
    const { backup } = await sim.call(taker, 'backup.take');
    const nextBlock = () => sim.call(taker, 'backup.read', backup);
    for (let block = await nextBlock(); block; block = await nextBlock()) {
      sim.invariants.secrecy.noteTraffic(block);
    }
    await sim.call(taker, 'backup.written', backup);
  },
};
