// With many secrets, clients send their commitments in slices.

import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { contributionGapMs } from '../../domain/sharing/rounds/work.ts';
import { assertUnlocks, newKey } from './key-scenes.ts';
import { assertRecovers, scenario, secret, told } from './scenes.ts';

const small = { clients: 3, threshold: 2 };
/** With "key", one more than a slice holds at a threshold of 2. */
const names = Array.from({ length: 192 }, (_, k) => `other-${k}`);

const fill = (sim) => Promise.all(names.map((name) => sim.put(name, secret)));

test(
  'a client that restarts after a slice is not blamed, and the renewal goes on in slices',
  scenario(async (sim) => {
    // Their points are larger, and they lie in the first slice and after it.
    await newKey(sim, 'first', 'tang');
    await fill(sim);
    await newKey(sim, 'last', 'tang');
    const renewing = sim.call('dealer', 'renew');
    const hasSent = (client) => () => sim.state.sharing.attempt?.slices?.has(client);
    await sim.until(hasSent('client-2'), 'client-2 has sent a slice');
    const { id } = sim.state.sharing.attempt;
    sim.machine('client-2').kill();
    sim.machine('client-2').start();

    await sim.until(() => sim.state.sharing.attempt?.id > id, 'another attempt');
    await sim.until(hasSent('client-1'), 'client-1 has sent a slice');
    await renewing;
    assert.equal(told(sim, 'blamed'), []);
    assert.is(sim.state.sharing.epoch, 1);
    await assertRecovers(sim);
    await assertRecovers(sim, names.at(-1));
    for (const name of ['first', 'last']) await assertUnlocks(sim, name);
  }, small),
);

test(
  'after its slices, each client waits longer than the one before it to send its sub-shares',
  scenario(async (sim) => {
    await fill(sim);
    const entries = [];
    sim.machine('dealer').actor.onEntry((entry) => entries.push(entry));
    await sim.call('dealer', 'renew');

    const find = (type, name) => entries.find((each) => each.type === type && each.sender === name);
    for (const [place, name] of ['client-1', 'client-2', 'client-3'].entries()) {
      const [slice, rest] = [find('round.contributing', name), find('round.contributed', name)];
      const gapMs = contributionGapMs(slice.before.sharing.attempt);
      assert.ok(rest.time - slice.time >= place * gapMs, name);
    }
  }, small),
);

test(
  'at level 2 they send each contribution whole',
  scenario(
    async (sim) => {
      await fill(sim);
      await sim.call('dealer', 'renew');
      assert.equal(told(sim, 'aborted'), []);
      await assertRecovers(sim, names.at(-1));
    },
    { level: 2, ...small },
  ),
);

test.run();
