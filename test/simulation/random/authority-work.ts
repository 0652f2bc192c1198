// What operators do to rights and proposals in a random run. While faults last, any of it may fail.

import { HushbusError } from '../../../domain/errors.ts';
import { allows } from '../../../domain/log/level.ts';
import { secretNamed } from '../../../domain/sharing/state.ts';
import { pathTo } from '../invariants/histories.ts';
import { Violation } from '../invariants/violation.ts';

const seatsOf = (sim) => [...sim.state.sharing.seats.keys()];

/** The work gets a new secret that only one client reads, as the start of a change to its readers. */
const aboutNewSecret = (work) => async (sim) => {
  if (!allows(sim.state, 'proposal-life')) throw new HushbusError('the level is too low');
  const name = `rights-${sim.steps}`;
  await sim.put(name, sim.dice.bytes(32), { readers: [sim.dice.pick(seatsOf(sim))] });
  const secret = secretNamed(sim.machine('dealer').state ?? sim.state, name)?.id ?? 0;
  await work(sim, { kind: 'readers', secret, name, add: ['user-1'], remove: [] });
};

const unlessRefused = (task) =>
  task.catch((error) => (error instanceof HushbusError ? undefined : Promise.reject(error)));

const soon = (sim, ms, task) =>
  sim.sleep(sim.dice.between(0, ms)).then(() => unlessRefused(task()));

export const authorityWork = {
  /** A reader is suspended while it reads, and is let back by that operator or by t. */
  suspend: aboutNewSecret(async (sim, change) => {
    const [member, client] = ['user-1', sim.dice.pick(seatsOf(sim))];
    await sim.enact(change);
    const { admittedAt } = sim.state.roster.get(member);
    const racing = soon(sim, 20, () => sim.get(change.name));
    const suspension = { type: 'member.suspended', member, admittedAt };
    await sim.asOperator(client, suspension).finally(() => racing);
    await unlessRefused(sim.get(change.name));

    if (sim.dice.chance(0.5)) await sim.asOperator(client, { type: 'suspension.lifted', member });
    else await sim.enact({ kind: 'resume', member, overrules: [client] });
    await sim.sleep(20);
    await sim.get(change.name);
  }),

  /** One batch gives a right that ends in a moment, and its holder reads until then and beyond. */
  outliveRight: aboutNewSecret(async (sim, change) => {
    const [ends, group] = [sim.time.now + 300, `until-${sim.steps}`];
    const dated = sim.dice.pick(['readers', 'group', 'membership']);
    const member = dated === 'membership' ? `guest-${sim.steps}` : 'user-1';
    const guest = [
      { kind: 'admit', card: dated === 'membership' && sim.newCard(member, 'user') },
      { kind: 'membership', member },
    ];
    if (dated === 'membership') sim.machine(member).start();
    const changes = [
      ...(dated === 'membership' ? guest : []),
      { kind: 'group', name: group, add: [member], remove: [] },
      { ...change, add: [`@${group}`] },
    ].map((each) => (each.kind === dated ? { ...each, ends } : each));
    await sim.enact({ kind: 'batch', changes });

    for (const early of [150, sim.dice.between(0, 20), -20]) {
      await sim.sleep(ends - early - sim.time.now);
      await unlessRefused(sim.get(change.name, member));
    }
  }),

  /** Approvals race with the maker's cancellation, or with rejections. Only one side wins. */
  contest: aboutNewSecret(async (sim, change) => {
    const [seats, { threshold }] = [seatsOf(sim), sim.state.sharing];
    const proposal = await sim.call('dealer', 'propose', change);
    const cancel = () => sim.call('dealer', 'cancel', proposal);
    const reject = async () => {
      for (const client of seats.slice(threshold - 1))
        await sim.asOperator(client, { type: 'proposal.rejected', proposal });
    };
    await Promise.all([
      soon(sim, 20, () => sim.approve(proposal, seats.slice(0, threshold))),
      soon(sim, 20, sim.dice.pick([cancel, reject])),
    ]);

    const end = sim.invariants.histories.endOf(sim.bus.stream);
    const isOurEnd = (each) => each.kind === 'proposal-ended' && each.change.name === change.name;
    const isEnded = pathTo(end).some(({ entry }) => entry.outcomes.some(isOurEnd));
    if (isEnded && end.state.sharing.secrets.get(change.secret)?.readers.includes('user-1')) {
      throw new Violation('revocation', 'a proposal that had ended took effect');
    }
  }),
};
