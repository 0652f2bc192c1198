// Running actors across an upgrade, beside the first release, and at a rule that throws.

import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ruleFor } from '../../domain/deployment/rules.ts';
import { upgradeAdvice } from '../../domain/report/upgrade-advice.ts';
import { ScriptedLog } from '../support/scripted-log.ts';
import { assertRecovers, scenario, secret, told, untilValid } from './scenes.ts';
import { firstRelease } from './world/releases.ts';

const mixed = firstRelease ? test : test.skip;
const adviceIn = async (sim) => (await sim.call('dealer', 'status')).advice.join('\n');

mixed(
  'a client of the first release that is left behind stops, unblamed, and rejoins on this build',
  scenario(
    async (sim) => {
      await rejects(sim.upgrade(), /client-5 has not yet run a hushbus that knows level 2/);
      await sim.upgrade(['client-5']);
      const old = sim.machine('client-5');
      await sim.until(() => old.actor.fork, 'it stops', 5000);
      const { writes } = old;

      sim.bus.store(Buffer.of(1));
      await sim.call('dealer', 'renew');
      await sim.put('other', secret);
      assert.match(
        (await sim.call('dealer', 'status')).troubles.join(),
        'client-5 was left behind',
      );
      assert.ok(old.writes > writes, 'it goes on copying the log');
      await old.stop();
      old.start();
      await sim.sleep(90_000);

      await old.install();
      await untilValid(sim, 'client-5');
      assert.equal([told(sim, 'blamed'), told(sim, 'alarm')], [[], []]);
      assert.ok((await sim.call('dealer', 'status')).healthy);
      for (const name of ['client-1', 'client-2']) await sim.machine(name).stop();
      await assertRecovers(sim, 'other');
    },
    { level: 1, old: ['client-5'] },
  ),
);

test(
  'junk from before an upgrade to level 3 is no fork to an actor that reads the bus again',
  scenario(
    async (sim) => {
      sim.bus.store(Buffer.of(1));
      sim.bus.store(sim.bus.records[3]);
      await sim.put('other', secret);
      await sim.upgrade();

      const user = sim.machine('user-1');
      await user.stop();
      user.disk.files.delete('snapshot');
      user.start();
      await sim.sleep(1000);
      await assertRecovers(sim, 'other');
    },
    { level: 2 },
  ),
);

test(
  'at level 1, status and each command say what needs the upgrade',
  scenario(
    async (sim) => {
      const { healthy, level, advice } = await sim.call('dealer', 'status');
      assert.equal([healthy, level], [true, 1]);
      assert.match(advice.join(), /Run `hushbus upgrade`/);
      await rejects(
        sim.enact({ kind: 'remove', member: 'user-1' }),
        /needs level 2. Run `hushbus upgrade`/,
      );
      await sim.upgrade();
      assert.not.match(await adviceIn(sim), 'No member can be removed');
    },
    { level: 1 },
  ),
);

test(
  'at level 2, status says what that leaves open, until the upgrade',
  scenario(
    async (sim) => {
      const { healthy, advice } = await sim.call('dealer', 'status');
      assert.ok(healthy);
      assert.equal(advice, [
        'The deployment is at level 2, which leaves it open to these risks.',
        'Any 2 of its 5 clients can block all approvals for good, by signing a date far in the future.',
        'Any 2 of its 5 clients can mute an honest member.',
        "One operator's key can grow the log without limit.",
        'A client that has left the committee can keep its login and its rights.',
        "Any member can cancel another's token.",
        'A removed reader can come back through a replacement that was waiting.',
        'Run `hushbus upgrade`.',
      ]);
      await sim.enact({ kind: 'dealers', add: ['user-1'], remove: [] });
      assert.match(await adviceIn(sim), "A user who may deal can destroy the dealer's");

      await sim.upgrade();
      assert.match(await adviceIn(sim), /^There is no backup.*$/);
    },
    { level: 2 },
  ),
);

test('that advice counts the clients of the committee itself', () => {
  const adviceFor = (threshold, clients) =>
    upgradeAdvice(new ScriptedLog({ clients, threshold, level: 2 }).state).join('\n');
  assert.match(
    adviceFor(5, 9),
    /Any 3 of its 9 clients can block.*\nAny 3 of its 9 clients can mute/,
  );
  // It takes t clients to mute here, as it does at the next level.
  assert.match(adviceFor(2, 3), /Any 2 of its 3 clients can block.*\nOne operator's/);
});

test(
  'a rule that throws halts the actor by name, stores nothing, and does not stop it starting',
  scenario(async (sim) => {
    await sim.sleep(100);
    const victim = sim.machine('client-2');
    const rule = ruleFor('verify.requested');
    const { evolve } = rule;
    const { position } = victim.actor.replay;
    rule.evolve = (state, event, at) => {
      if (at.crypto === victim.actor?.world.crypto) throw new TypeError('a slip');
      return evolve(state, event, at);
    };

    try {
      await sim.call('dealer', 'verify');
      const named =
        /client-2: HALTED: its rules failed on event \d+, a verify.requested from dealer \(a slip\)/;
      assert.match((await sim.call('dealer', 'status')).troubles.join(), named);
      await victim.stop();
      victim.start();
      await sim.sleep(1000);
      await rejects(victim.call('renew'), /HALTED/);
      assert.is(sim.invariants.placeOf(victim).position, position);
    } finally {
      rule.evolve = evolve;
    }

    await victim.stop();
    victim.start();
    await sim.until(() => victim.actor.inStepSince !== undefined);
    await sim.call('client-2', 'renew');
  }),
);

test.run();
