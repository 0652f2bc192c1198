import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { rules } from '../../domain/deployment/rules.ts';
import { sign } from '../../domain/log/envelope.ts';
import { highestLevel } from '../../domain/log/level.ts';
import { secretsInSlice } from '../../domain/sharing/rounds/contributions.ts';
import { Adversary } from './random/adversary.ts';
import { year9999 } from './random/inventor.ts';
import { runTakeover, takeoverCommittees } from './random/takeover.ts';
import { assertRecovers, scenario, untilValid } from './scenes.ts';
import { MemoryDisk } from './world/disk.ts';

const maxFurtherRuns = 8;
const threeOfFive = { seed: 1, clients: 5, threshold: 3 };
const twoOfThree = { clients: 3, threshold: 2, level: highestLevel };
const falsehood = Buffer.alloc(32);

const untried = new Set(rules.map(({ type }) => type));

async function takeOver(options) {
  const { accepted } = await runTakeover(options, (adversary) => adversary.rampage(untried));
  for (const type of accepted) untried.delete(type);
}

for (const [seed, { threshold, clients }] of takeoverCommittees.entries()) {
  test(`t operators take control back and read every secret, in ${threshold} of ${clients}`, () =>
    takeOver({ seed, threshold, clients, isFull: true }));
}

test('t operators take control back where snapshots are frequent, and renewals come in slices', () =>
  takeOver({ ...threeOfFive, snapshotEvery: 10, more: secretsInSlice(threeOfFive) }));

test('the adversary has had every type of event accepted', async () => {
  for (let seed = 0; untried.size > 0 && seed < maxFurtherRuns; seed++) {
    await takeOver({ ...threeOfFive, seed: 100 + seed, isFull: true, hasBackup: true });
  }
  assert.equal([...untried], [], 'give these a hint in inventor.ts, or a prelude in adversary.ts');
});

const signing = (claims) => async (adversary) => {
  for (const name of adversary.clients) adversary.checkpoint(name, claims);
};

test('two of five clients that sign the year 9999 end governance at level 2, and not at level 3', async () => {
  const attack = signing({ time: year9999 });
  const failure = await runTakeover({ ...threeOfFive, level: 2 }, attack).catch((error) => error);
  assert.match(failure.message ?? 'it held', /^governable: .*has expired/);
  await runTakeover(threeOfFive, attack);
});

for (const [what, claims] of Object.entries({
  history: { seenHash: falsehood },
  state: { digest: falsehood },
})) {
  test(`clients that stop every actor by signing another ${what} are frozen and replaced`, () =>
    runTakeover(threeOfFive, async (adversary, sim) => {
      await signing(claims)(adversary);
      const running = sim.machines.filter(({ actor }) => actor);
      await sim.until(() => running.every(({ actor }) => actor.fork), 'all have stopped');
    }));
}

test(
  'an approval that a dissent holds up does not keep its actor from carrying a freeze',
  scenario(async (sim) => {
    const change = { kind: 'group', name: 'eng', add: ['user-1'], remove: [] };
    const id = await sim.call('dealer', 'propose', change);
    const { body } = await sim.call('dealer', 'approval', { client: 'client-1', id });
    new Adversary(sim, ['client-3']).checkpoint('client-3', { seenHash: falsehood });
    await sim.until(() => sim.machine('dealer').actor.fork, 'the dealer has stopped');

    const held = sim.call('dealer', 'relay', sign(sim.operators.get('client-1'), 'event', body));
    await sim.sleep(100);
    await sim.enact({ kind: 'freeze', client: 'client-3' });
    assert.is((await held).missing, 1);
  }, twoOfThree),
);

test(
  'a client that held another history stops nobody once it has been replaced',
  scenario(async (sim) => {
    const [liar, dealer] = [sim.machine('client-3'), sim.machine('dealer')];
    sim.corrupt(liar.name);
    sim.bus.split([liar.name]);
    await liar.actor.write({ type: 'checkpoint' });
    await dealer.actor.write({ type: 'checkpoint' });
    await dealer.stop();
    dealer.start();
    await sim.until(() => dealer.actor.fork, 'the dealer has stopped');

    liar.kill();
    sim.bus.rejoin();
    await sim.enact({ kind: 'freeze', client: liar.name });
    liar.disk = new MemoryDisk();
    sim.invariants.forget(liar);
    await sim.admit(liar.name);
    liar.start();
    await untilValid(sim, liar.name);
    assert.is(dealer.actor.fork, undefined);
    await assertRecovers(sim);
  }, twoOfThree),
);

test(
  'operators act through a member that is suspended',
  scenario(async (sim) => {
    const suspension = { type: 'member.suspended', member: 'dealer', admittedAt: 1 };
    await sim.asOperator('client-3', suspension);
    const change = { kind: 'resume', member: 'dealer', overrules: ['client-3'] };
    await sim.asOperator('client-1', { type: 'operator.proposed', change });
    await sim.approve([...sim.state.proposals.keys()][0], ['client-1', 'client-2']);
    await sim.call('dealer', 'renew');
  }, twoOfThree),
);

test.run();
