import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { assertRecovers, secret, untilValid } from './scenes.ts';
import { simulate } from './world/simulation.ts';

const works = {
  deal: (sim) => sim.put('other', secret),
  renewal: (sim) => sim.call('dealer', 'renew'),
  repair: (sim) => sim.call('dealer', 'corrupt', 'client-1'),
};

/** Gives whether the victim got as far as that write. */
function crashAt(write, victim, work) {
  return simulate({ seed: write, clients: 3 }, async (sim) => {
    await sim.put('key', secret);
    const machine = sim.machine(victim);
    const { actor } = machine;
    machine.crashAtWrite(write, { after: true, power: true });

    await works[work](sim).catch(() => {});
    await sim.sleep(200);
    await sim.until(() => sim.state.sharing.jobs.length === 0);
    await untilValid(sim, 'client-1');
    await sim.sleep(50);
    const hasCrashed = machine.actor !== actor;
    machine.heal();

    await sim.until(() => machine.actor?.inStepSince !== undefined);
    assert.ok(machine.actor.canSign, `${victim} cannot sign after a crash at write ${write}`);
    if (!hasCrashed) await assertRecovers(sim);
    return hasCrashed;
  });
}

for (const [victim, work] of [
  ['dealer', 'deal'],
  ['client-1', 'renewal'],
  ['client-1', 'repair'],
]) {
  test(`a power cut after each write of ${victim} in a ${work} loses nothing`, async () => {
    let write = 1;
    while (await crashAt(write, victim, work)) write++;
    assert.ok(write > 10, `only ${write - 1} writes were tried`);
  });
}

test.run();
