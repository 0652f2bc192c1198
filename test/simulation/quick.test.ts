// One short case of each of the slow files on keys, blame, forks and loss, so that `npm test` has one.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { compareCopies } from '../../api/offline/fork/compare.ts';
import { keepSide } from '../../api/offline/fork/keep.ts';
import { sshSig } from '../support/ssh-messages.ts';
import { assertWorks, outside, restart, stopped } from './fork-scenes.ts';
import { assertDecrypts, assertSigns, newKey } from './key-scenes.ts';
import { assertRecovers, conditionIn, scenario, told, untilValid } from './scenes.ts';

const twoOf = (clients) => ({ threshold: 2, clients });

test(
  'keys decrypt and sign after a renewal, with one client stopped',
  scenario(async (sim) => {
    await newKey(sim, 'files', 'age');
    await newKey(sim, 'commits', 'ssh-sign');
    await sim.call('dealer', 'renew');
    await sim.sleep(1000);
    await sim.machine('client-1').stop();
    await assertDecrypts(sim, 'files');
    await assertSigns(sim, 'commits', sshSig());
  }, twoOf(3)),
);

test(
  'a client that sends a bad sub-share is blamed, and the renewal is done without it',
  scenario(async (sim) => {
    sim.corrupt('client-2', 'bad sub-share');
    await sim.call('dealer', 'renew');
    assert.match(told(sim, 'blamed').join('\n'), /^client-2 is to blame.*bad sub-share.*$/);
    assert.equal([sim.state.sharing.epoch, await conditionIn(sim, 'client-2')], [1, 'excluded']);
    await assertRecovers(sim);
  }, twoOf(4)),
);

test(
  'a client that was shown another history raises the alarm, and rejoins on the side that is kept',
  scenario(async (sim) => {
    await sim.sleep(100);
    sim.bus.split(['client-3']);
    await Promise.all(['dealer', 'client-3'].map((name) => sim.call(name, 'checkpoint')));
    sim.bus.rejoin();
    await sim.until(() => sim.machine('client-3').actor.fork, 'client-3 finds the fork');
    const dir = (await stopped(sim))();

    await outside(sim, async () => {
      const { sides } = await compareCopies({ dir });
      assert.is(sides.length, 2);
      await keepSide({ dir, keep: sides.find(({ heldBy }) => heldBy.includes('dealer')).id });
    });
    await restart(sim, [dir]);
    await assertWorks(sim);
  }, twoOf(3)),
);

test(
  'a client that loses its shares is repaired, and then serves in place of one that is lost',
  scenario(async (sim) => {
    const victim = sim.machine('client-3');
    await victim.stop();
    victim.wasDamaged = true;
    victim.disk.tamper('shares', undefined);
    victim.start();
    await sim.until(() => sim.invariants.outcomes.has('repaired'), 'it is repaired');
    await untilValid(sim, 'client-3');
    sim.machine('client-1').kill();
    await assertRecovers(sim);
  }, twoOf(3)),
);

test.run();
