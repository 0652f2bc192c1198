import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { healthProblemOf, metricsOf } from '../../actors/host/monitoring/metrics.ts';
import { noSurvey } from '../../actors/host/monitoring/servers.ts';
import { watchActors } from '../../actors/host/monitoring/watch.ts';
import { scenario, untilPhase } from './scenes.ts';

const periodMs = 120_000;
const yearMs = 365 * 86_400_000;
const small = { clients: 3, threshold: 2, settings: { renewEveryMs: periodMs } };
const four = { ...small, clients: 4 };

const clientsOf = (sim) => sim.machines.filter(({ role }) => role === 'client');
const epochOf = (sim) => sim.state.sharing.epoch;
const statusOf = (sim, name = 'dealer') => sim.call(name, 'status');

function setClocks(machines, skewMs) {
  for (const machine of machines) machine.skewMs = skewMs;
}

function untilRenewed(sim, ms) {
  const before = epochOf(sim);
  return sim.until(() => epochOf(sim) > before, 'the shares are renewed', ms);
}

async function renewalsIn(sim, ms) {
  const before = epochOf(sim);
  await sim.sleep(ms);
  return epochOf(sim) - before;
}

async function restartClients(sim, whileDown = () => {}) {
  await Promise.all(clientsOf(sim).map((machine) => machine.stop()));
  await whileDown();
  await sim.startAll();
}

test(
  'a founding dated a year ahead is reported, and then renewed away',
  scenario(
    async (sim) => {
      const { healthy, troubles } = await statusOf(sim);
      assert.not(healthy);
      assert.match(troubles.join(), /founding is dated 365 days ahead.*the dealer's clock/);

      await untilRenewed(sim, 10_000);
      await sim.sleep(100);
      assert.equal((await statusOf(sim)).troubles, []);
      assert.is(await renewalsIn(sim, 2.5 * periodMs), 2);
    },
    { ...small, foundingSkewMs: yearMs },
  ),
);

test(
  'a logged time that is only a little ahead does not delay clients that keep crashing',
  scenario(
    async (sim) => {
      for (let passedMs = 0; passedMs < periodMs; passedMs += 20_000) {
        for (const machine of clientsOf(sim)) machine.kill({ power: true });
        await sim.startAll();
        assert.is(epochOf(sim), 0);
        await sim.sleep(Math.max(0, sim.startedAt + passedMs + 20_000 - sim.time.now));
      }
      await untilRenewed(sim, 5000);
    },
    { ...small, foundingSkewMs: 25_000 },
  ),
);

test(
  'a client that keeps restarting renews on time though the others date each renewal ahead',
  scenario(async (sim) => {
    const [right, ...wrong] = clientsOf(sim);
    for (const { actor } of wrong) Object.defineProperty(actor.renewal, 'dueSince', {});
    setClocks(wrong, yearMs);
    await sim.call('dealer', 'renew');
    assert.ok(sim.state.sharing.renewedAt > sim.time.now + yearMs / 2);

    const before = epochOf(sim);
    for (const end = sim.time.now + 2.5 * periodMs; sim.time.now < end; await sim.sleep(25_000)) {
      await right.stop();
      right.start();
    }
    assert.is(epochOf(sim) - before, 2);
  }, small),
);

test(
  'clocks that go back a little at every restart do not put a renewal off',
  scenario(async (sim) => {
    for (let runs = 1; runs <= 5; runs++) {
      await sim.sleep(periodMs / 5);
      await restartClients(sim, () => setClocks(clientsOf(sim), (-runs * periodMs) / 5));
    }
    await sim.until(() => epochOf(sim) === 1, 'the shares are renewed', 10_000);
  }, small),
);

for (const [how, skewMs] of Object.entries({ back: -yearMs, forward: yearMs })) {
  test(
    `clocks set ${how} while running cost one early renewal, and the schedule goes on`,
    scenario(async (sim) => {
      setClocks(sim.machines, skewMs);
      assert.is(await renewalsIn(sim, 10_000), 1);
      assert.is(await renewalsIn(sim, 2.5 * periodMs), 2);
      assert.ok((await statusOf(sim)).healthy);
    }, small),
  );

  test(
    `clocks set ${how} between runs do the same`,
    scenario(async (sim) => {
      await restartClients(sim, () => setClocks(sim.machines, skewMs));
      assert.is(await renewalsIn(sim, 10_000), 1);
      assert.is(await renewalsIn(sim, 2.5 * periodMs), 2);
    }, small),
  );

  test(
    `one clock that stays a year ${how} neither stops renewals nor hurries them, and is named`,
    scenario(async (sim) => {
      sim.machine('client-1').skewMs = skewMs;
      await sim.sleep(10_000);
      assert.is(await renewalsIn(sim, 2.5 * periodMs), 2);

      const words = `client-1: its clock is 365 days ${skewMs > 0 ? 'ahead of' : 'behind'} the`;
      for (const asked of ['dealer', 'client-1']) {
        const { healthy, troubles, clocks } = await statusOf(sim, asked);
        assert.equal([healthy, troubles.length], [false, 1]);
        assert.match(troubles[0], words);
        assert.equal(
          clocks.filter(({ agrees }) => !agrees).map(({ name }) => name),
          ['client-1'],
        );
      }
    }, small),
  );

  test(
    `a round waits its usual time for a silent client when the clocks are set ${how}`,
    scenario(async (sim) => {
      sim.machine('client-4').kill();
      const renewing = sim.call('dealer', 'renew');
      await untilPhase(sim, 'join', 1);
      await sim.sleep(500);
      setClocks(sim.machines, skewMs);
      for (const { actor } of sim.machines) actor?.wake();
      assert.is(await renewalsIn(sim, 3000), 0);
      await untilRenewed(sim, 5000);
      await renewing;
    }, four),
  );
}

test(
  'a damaged or missing count falls back on the log, and renews on time',
  scenario(async (sim) => {
    await sim.sleep(periodMs / 2);
    await restartClients(sim, () => {
      const contents = [undefined, Buffer.from('{"version":2}'), Buffer.from([0xff])];
      for (const { disk } of clientsOf(sim)) disk.tamper('renewal', contents.pop());
    });
    assert.is(await renewalsIn(sim, periodMs / 4), 0);
    await untilRenewed(sim, periodMs / 3);
  }, small),
);

test(
  'of two clients, the one that the other actors disagree with is named, and so is a user',
  scenario(
    async (sim) => {
      sim.machine('client-2').skewMs = -3 * 3_600_000;
      sim.machine('user-1').skewMs = 300_000;
      await sim.sleep(10_000);
      const { troubles } = await statusOf(sim);
      assert.match(troubles[0], 'client-2: its clock is 3 hours behind');
      assert.match(troubles[1], 'user-1: its clock is 5 minutes ahead');
    },
    { clients: 2, threshold: 2 },
  ),
);

test(
  'an actor that stalls while it asks does not take old answers for slow clocks',
  scenario(async (sim) => {
    const asking = statusOf(sim);
    await sim.sleep(0);
    sim.machine('dealer').pause(60_000);
    assert.equal((await asking.catch(() => statusOf(sim))).troubles, []);
  }, small),
);

test(
  'status, health and the metrics show an overdue renewal until it is made',
  scenario(async (sim) => {
    const { actor } = sim.machine('client-1');
    const latest = watchActors(actor);
    await sim.machine('client-3').stop();
    await sim.sleep(periodMs + 10_000);
    assert.is((await statusOf(sim)).renewalOverdueMs, 0);

    await sim.sleep(170_000);
    assert.match((await statusOf(sim)).troubles.join(), 'A renewal is overdue by 3 minutes');
    assert.match(healthProblemOf(actor, latest()), 'A renewal is overdue');
    assert.match(metricsOf(actor, latest(), noSurvey), /^hushbus_renewal_overdue_seconds 1\d\d\b/m);

    await sim.startAll();
    await untilRenewed(sim, 10_000);
    await sim.sleep(1500);
    assert.is(healthProblemOf(actor, latest()), undefined);
    assert.ok((await statusOf(sim)).healthy);
  }, small),
);

test(
  'a dealer sees that a renewal is overdue when no client is left to say so',
  scenario(async (sim) => {
    for (const machine of clientsOf(sim)) machine.kill();
    await sim.sleep(2 * periodMs);
    assert.match((await statusOf(sim)).troubles.join(), 'A renewal is overdue');
  }, small),
);

test(
  "a dealer's own shorter schedule does not make the clients' renewal overdue",
  scenario(async (sim) => {
    await sim.machine('dealer').stop();
    sim.settings = { ...sim.settings, renewEveryMs: 1000 };
    await sim.startAll();
    await sim.sleep(periodMs / 2);
    assert.ok((await statusOf(sim)).healthy);
  }, small),
);

test(
  'a deployment that starts after a long stop renews at once, and is never called overdue',
  scenario(async (sim) => {
    await Promise.all(sim.machines.map((machine) => machine.stop()));
    await sim.sleep(yearMs);
    await sim.startAll();
    for (let asked = 0; asked < 5; asked++, await sim.sleep(1000)) {
      assert.equal((await statusOf(sim)).troubles, []);
    }
    assert.is(epochOf(sim), 1);
  }, small),
);

test(
  'a deployment that renews every second is never called overdue',
  scenario(
    async (sim) => {
      for (let asked = 0; asked < 30; asked++, await sim.sleep(170)) {
        assert.equal((await statusOf(sim)).troubles, []);
      }
      assert.ok(epochOf(sim) >= 3);
    },
    { ...small, settings: { renewEveryMs: 1000 } },
  ),
);

test(
  'the first mix gives a session up at once when a mix with a slow clock restarts',
  scenario(
    async (sim) => {
      const first = sim.machine('mix-1').actor;
      let isHalted = false;
      first.onEntry(({ type }) => {
        isHalted ||= type === 'cascade.halted';
      });
      const last = sim.machine('mix-2');
      await sim.streams.throughCascade(Buffer.from('up'), Buffer.from('down'));
      await sim.sleep(500);
      last.kill();
      last.skewMs = -yearMs;
      await sim.sleep(2000);
      last.start();
      await sim.until(() => isHalted, 'the session is given up', 2000);
    },
    { ...small, mixes: 2, users: 2 },
  ),
);

test.run();
