// What people ask of a deployment in a random run. While faults last, any of it may fail.
import { HushbusError } from '../../../domain/errors.ts';
import { membersOf } from '../../../domain/sharing/groups.ts';
import { currentSecrets, secretNamed } from '../../../domain/sharing/state.ts';
import { Violation } from '../invariants/violation.ts';
import { authorityWork } from './authority-work.ts';
import { keyWork } from './key-work.ts';
import { revisionWork } from './revision-work.ts';

const anyActor = ({ dice, state }) => dice.pick(['dealer', ...state.sharing.seats.keys()]);

/** A secret that user-1 may read with no approval. */
const aboutSecret = (work) => (sim, run) => {
  const { groups } = sim.state.sharing;
  const isFree = ({ needsApproval, readers }) =>
    !needsApproval && readers.some((reader) => membersOf(groups, reader).includes('user-1'));
  const secret = sim.dice.pick(currentSecrets(sim.state).filter(isFree));
  return secret ? work(sim, secret, run) : undefined;
};

const someBytes = ({ dice }, most) => dice.bytes(dice.between(0, most));

const traffic = (sim) => [someBytes(sim, 24_000), someBytes(sim, 24_000)];

export const work = {
  ...keyWork,
  ...revisionWork,
  ...authorityWork,
  put: (sim) => sim.put(`secret-${sim.steps}`, someBytes(sim, 100)),
  /** Several at once, which share a round and then a request. */
  async putAndGetMany(sim) {
    const names = Array.from(
      { length: sim.dice.between(2, 4) },
      (_, k) => `batch-${sim.steps}-${k}`,
    );
    await allOf(names.map((name) => sim.put(name, someBytes(sim, 100))));
    await sim.sleep(10);
    for (let turn = 0; turn < 2; turn++) await allOf(names.map((name) => recover(sim, name)));
  },
  renew: (sim) => sim.call(anyActor(sim), 'renew'),
  verify: (sim) => sim.call(anyActor(sim), 'verify'),
  get: aboutSecret((sim, { name }) => recover(sim, name)),
  getViaCascade: aboutSecret((sim, { name }) => recover(sim, name, { viaCascade: true })),
  stream: (sim) => sim.streams.throughCascade(...traffic(sim)),
  tunnel: (sim) => sim.streams.throughTunnel('user-1', 'client-1', ...traffic(sim)),

  delete: aboutSecret((sim, { id, name }) =>
    sim.enact({ kind: 'delete', secret: id, name }, anyActor(sim)),
  ),

  replace: aboutSecret(async (sim, { name }) => {
    const { proposal } = await sim.put(name, someBytes(sim, 100), { replace: true });
    const { seats, threshold } = sim.state.sharing;
    if (proposal) await sim.approve(proposal, [...seats.keys()].slice(0, threshold));
  }),

  drill: (sim) => sim.call('dealer', 'corrupt', sim.dice.pick([...sim.state.sharing.seats.keys()])),

  async revoke(sim) {
    const name = `shared-${sim.steps}`;
    const reader = sim.dice.pick([...sim.state.sharing.seats.keys()]);
    await sim.put(name, someBytes(sim, 100), { readers: ['user-1', reader] });
    const secret = secretNamed(sim.machine('dealer').state ?? sim.state, name)?.id ?? 0;
    await sim.enact({ kind: 'readers', secret, name, add: [], remove: [reader] });
  },

  /** A member reads through a group, and is taken out of it while it reads again. */
  async leaveGroup(sim) {
    const [group, name] = [`group-${sim.steps}`, `grouped-${sim.steps}`];
    const other = sim.dice.pick([...sim.state.sharing.seats.keys()]);
    await sim.enact({ kind: 'group', name: group, add: ['user-1', other], remove: [] });
    await sim.put(name, someBytes(sim, 100), { readers: [`@${group}`] });
    await sim.sleep(20);
    await recover(sim, name);

    const racing = sim.sleep(sim.dice.between(0, 30)).then(() => unlessRefused(recover(sim, name)));
    const leaving = { kind: 'group', name: group, add: [], remove: ['user-1'] };
    await allOf([sim.enact(leaving, 'user-1'), racing]);
    if (await unlessRefused(sim.get(name))) {
      throw new Violation('revocation', 'a member read through a group that it had left');
    }
  },

  /** A user deals beside the dealer, at times under the same name, and may lose the right midway. */
  async userDeals(sim) {
    const { dice } = sim;
    const allowing = (add, remove) => sim.enact({ kind: 'dealers', add, remove }, 'user-1');
    if (!sim.state.sharing.dealers.includes('user-1')) await allowing(['user-1'], []);
    const own = `own-${sim.steps}`;
    const rival = dice.chance(0.3) ? own : `rival-${sim.steps}`;
    const soon = (task) => sim.sleep(dice.between(0, 20)).then(() => unlessRefused(task()));
    await allOf([
      soon(() => sim.put(own, someBytes(sim, 100), {}, 'user-1')),
      soon(() => sim.put(rival, someBytes(sim, 100))),
      dice.chance(0.5) && soon(() => allowing([], ['user-1'])),
    ]);
    await unlessRefused(sim.put(rival, someBytes(sim, 100), { replace: true }, 'user-1'));
    await recover(sim, own);
  },

  rekey: (sim) => sim.admit('user-1'),

  /** The approval is used, or withdrawn, and never both for one recovery. */
  async getApproved(sim) {
    const name = `guarded-${sim.steps}`;
    await sim.put(name, someBytes(sim, 100), { needsApproval: true });
    await sim.sleep(20);
    const { proposal } = await sim.call('user-1', 'get', { name });
    const { seats, threshold } = sim.state.sharing;
    await sim.approve(proposal, [...seats.keys()].slice(0, threshold), 'user-1');
    if (sim.dice.chance(0.5)) return recover(sim, name);

    await sim.withdraw(proposal, [...seats.keys()][0], 'user-1');
    if (await sim.get(name)) throw new Violation('revocation', 'a withdrawn approval was used');
  },

  install: (sim) => sim.dice.pick(sim.machines.filter(({ isOld }) => isOld))?.install(),

  /** Whoever still runs a released build is left behind, if the others can do without them. */
  async upgrade(sim) {
    const old = () => sim.machines.filter(({ isOld }) => isOld);
    const behind = sim.dice.pick(old().filter(({ role }) => role !== 'dealer'));
    for (const machine of old()) if (machine !== behind) await machine.install();
    await sim.sleep(2000);
    await sim.upgrade(behind ? [behind.name] : []);
    await sim.call('dealer', 'renew');
  },

  /** With a villain about, the committee keeps its fault budget. */
  reshare(sim, { villains }) {
    const { dice, machines } = sim;
    const { seats, threshold } = sim.state.sharing;
    const add = dice.chance(0.7) ? [`client-${machines.length + 1}`] : [];
    if (villains.length > 0) {
      return sim.reshare({ threshold, add, remove: add.map(() => dice.pick([...seats.keys()])) });
    }
    const remove = seats.size > 2 && dice.chance(0.7) ? [dice.pick([...seats.keys()])] : [];
    const size = seats.size + add.length - remove.length;
    return sim.reshare({ threshold: dice.between(2, Math.min(3, size)), add, remove });
  },
};

async function allOf(tasks) {
  const failures = (await Promise.allSettled(tasks)).flatMap(({ reason }) => reason ?? []);
  if (failures.length > 0) throw failures.find((each) => each instanceof Violation) ?? failures[0];
}

function unlessRefused(task) {
  return task.catch((error) => (error instanceof HushbusError ? undefined : Promise.reject(error)));
}

async function recover(sim, name, terms) {
  const bytes = await sim.get(name, 'user-1', terms);
  // No bytes means that it awaits an approval.
  if (!bytes || sim.invariants.secrets.wasOffered(name, bytes)) return;
  throw new Violation('recoverable', `"${name}" came back with bytes that were never put`);
}
