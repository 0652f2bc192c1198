import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { assertRecovers, scenario, told } from './scenes.ts';

const small = { clients: 3, threshold: 2 };
const untilNoneOpen = (sim) =>
  sim.until(() => sim.state.handshakes.open.size === 0, 'no handshake is open');
const untilStep = (sim, steps) =>
  sim.until(() =>
    [...sim.state.handshakes.open.values()].some((each) => each.steps.length === steps),
  );

test(
  'each share travels in a channel that the audit reports',
  scenario(async (sim) => {
    await assertRecovers(sim);
    await untilNoneOpen(sim);
    const servers = told(sim, 'handshake-established').map(
      (text) => /from user-1 to (\S+) for shares .*X25519MLKEM768/.exec(text)[1],
    );
    assert.equal(servers.sort(), ['client-1', 'client-2', 'client-3']);
  }, small),
);

test(
  'handshakes that a crash cut short are closed in the log, at whichever step',
  scenario(async (sim) => {
    for (const steps of [1, 2]) {
      const before = told(sim, 'handshake-failed').length;
      const lost = rejects(sim.get('key'), /not running/);
      await untilStep(sim, steps);
      sim.machine('user-1').kill();
      await lost;
      await sim.startAll();
      await untilNoneOpen(sim);
      assert.match(told(sim, 'handshake-failed')[before], 'user-1 gave up');
      await assertRecovers(sim);
    }
  }, small),
);

test(
  'a client that returns does not answer a handshake that ended while it was away',
  scenario(async (sim) => {
    sim.machine('client-3').kill();
    await assertRecovers(sim);
    await untilNoneOpen(sim);
    await sim.startAll();
    await sim.sleep(1000);
    const missed = sim.state.handshakes.recent.find(({ server }) => server === 'client-3');
    assert.equal(
      missed.steps.map(({ sender }) => sender),
      ['user-1', 'user-1'],
    );
  }, small),
);

test(
  'no record is sent before a server that has fallen behind listens for it',
  scenario(async (sim) => {
    sim.machine('client-3').kill();
    const recovering = assertRecovers(sim);
    await untilStep(sim, 2);
    const { server } = [...sim.state.handshakes.open.values()].find(({ terms }) => terms);
    sim.machine(server).pause(2300);
    const { connection } = sim.machine('user-1');
    const { send } = connection;
    let unheard = 0;
    connection.send = (to, topic, message) => {
      const isHeard = sim.machine(to).connection.listeners.has(topic);
      if (isHeard) send.call(connection, to, topic, message);
      else unheard++;
    };

    await recovering;
    assert.is(unheard, 0);
  }, small),
);

test(
  'a reader waits for the handshakes of a large committee on a slow bus',
  scenario(
    async (sim) => {
      const warnings = [];
      process.on('warning', ({ message }) => warnings.push(message));
      sim.bus.weather = { ...sim.bus.weather, delayMs: 150 };
      await assertRecovers(sim);
      assert.equal(warnings, []);
    },
    { clients: 24, threshold: 2 },
  ),
);

test.run();
