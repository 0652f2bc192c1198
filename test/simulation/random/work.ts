// What people ask of a deployment in a random run. While faults last, any of it may fail.
import { currentSecrets } from '../../../domain/sharing/state.ts';
import { Violation } from '../invariants/violation.ts';

const anyActor = ({ dice, state }) => dice.pick(['dealer', ...state.sharing.seats.keys()]);

const aboutSecret = (work) => (sim, run) => {
  const secret = sim.dice.pick(currentSecrets(sim.state));
  return secret ? work(sim, secret, run) : undefined;
};

const someBytes = ({ dice }, most) => dice.bytes(dice.between(0, most));

const traffic = (sim) => [someBytes(sim, 24_000), someBytes(sim, 24_000)];

export const work = {
  put: (sim) => sim.put(`secret-${sim.steps}`, someBytes(sim, 100)),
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

async function recover(sim, name, terms) {
  const bytes = await sim.get(name, 'user-1', terms);
  if (sim.invariants.secrets.wasOffered(name, bytes)) return;
  throw new Violation('recoverable', `"${name}" came back with bytes that were never put`);
}
