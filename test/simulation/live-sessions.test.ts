// How a reader reaches the clients from level 3, and what a reader that has just started waits for.
import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import * as v from 'valibot';
import { encapsulate } from '../../domain/crypto/hybrid.ts';
import { bodySchema, contentOf, sign } from '../../domain/log/envelope.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { sharesOn } from './invariants/secrets.ts';
import { assertRecovers, scenario, told } from './scenes.ts';

const small = { clients: 3, threshold: 2 };

/** Gives what the machine sends on this topic from now on. `passes` says whether each arrives. */
function tap(sim, name, start, passes = () => true) {
  const { connection } = sim.machine(name);
  const { send } = connection;
  const sent = [];
  connection.send = (to, topic, message) => {
    const isTapped = topic.startsWith(start);
    if (isTapped) sent.push({ to, topic, message });
    if (!isTapped || passes(sent.length)) send.call(connection, to, topic, message);
  };
  return sent;
}

function loggedSince(sim, length) {
  return sim.bus.records.slice(length).map((record) => contentOf(bodySchema, record));
}

async function timeOf(sim, work) {
  const startedAt = sim.time.now;
  await work();
  return sim.time.now - startedAt;
}

/** The first `get` of a reader that was not running. */
async function coldGet(sim) {
  await sim.machine('user-1').stop();
  return timeOf(sim, () => {
    sim.machine('user-1').start();
    return assertRecovers(sim);
  });
}

test(
  'a reader that starts on demand opens its sessions while it reads the log, and uses those',
  scenario(async (sim) => {
    const laptop = sim.machine('user-1');
    await laptop.stop();
    sim.settings = { ...sim.settings, isOnDemand: true };
    laptop.start();
    const offers = tap(sim, 'user-1', 'session.opened');
    await sim.until(() => laptop.actor.inStepSince !== undefined, 'it has read the log');
    assert.is(offers.length, 3);

    await assertRecovers(sim);
    const withThose = offers.filter(({ to }) => offers.slice(0, 3).some((each) => each.to === to));
    assert.is(withThose.length, 3);
  }),
);

test(
  'a first `get` logs its request, t releases and its end, in under 4,000 bytes',
  scenario(async (sim) => {
    await sim.sleep(5000);
    const { length } = sim.bus.records;
    await assertRecovers(sim);
    await sim.sleep(300);
    assert.equal(
      loggedSince(sim, length).map(({ event }) => event.type),
      ['recoveries.requested', ...Array(3).fill('shares.released'), 'recoveries.finished'],
    );
    assert.ok(Buffer.concat(sim.bus.records.slice(length)).length < 4000);
  }),
);

test(
  'one session serves many recoveries, each under keys of its own, until shares or rights change',
  scenario(async (sim) => {
    const opened = tap(sim, 'user-1', 'session.opened');
    for (let turn = 0; turn < 3; turn++) await assertRecovers(sim);
    const { bytes } = sharesOn(sim.machine('client-1').disk)[0];
    assert.equal([opened.length, sim.invariants.secrecy.keysThatSealed(bytes, 'client-1')], [2, 3]);

    await sim.call('dealer', 'renew');
    await sim.sleep(100);
    await assertRecovers(sim);
    assert.is(opened.length, 4);

    const subject = { secret: secretNamed(sim.state, 'key').id, name: 'key' };
    await sim.enact({ kind: 'readers', ...subject, add: ['client-3'], remove: [] });
    await sim.sleep(100);
    await assertRecovers(sim);
    assert.is(opened.length, 6);
  }, small),
);

test(
  'a client answers nothing in a session from before a renewal, whatever the reader does',
  scenario(async (sim) => {
    await assertRecovers(sim);
    const held = tap(sim, 'user-1', 'session.request', () => false);
    sim.get('key').catch(() => {});
    await sim.until(() => held.length > 0);
    const [{ to, topic, message }] = held;
    sim.machine('user-1').kill();
    await sim.call('dealer', 'renew');
    await sim.sleep(100);

    const said = tap(sim, to, 'session.');
    sim.machine('user-1').start();
    sim.machine('user-1').connection.send(to, topic, message);
    await sim.sleep(1000);
    assert.equal(
      said.map((each) => each.topic),
      ['session.ended'],
    );
  }, small),
);

test(
  'a request that the bus repeats is answered once',
  scenario(async (sim) => {
    const requests = tap(sim, 'user-1', 'session.request');
    const answers = tap(sim, 'client-1', 'session.answer');
    await assertRecovers(sim);
    const { to, topic, message } = requests.find((each) => each.to === 'client-1');
    sim.machine('user-1').connection.send(to, topic, message);
    await sim.sleep(100);
    assert.is(answers.length, 1);
  }, small),
);

test(
  "a reader takes no session from anyone who lacks the client's present key",
  scenario(async (sim) => {
    const client = sim.machine('client-1');
    const retired = client.actor.signer;
    await sim.call('dealer', 'renew');
    await sim.sleep(100);
    tap(sim, 'client-1', 'session.accepted', () => false);
    sim.machine('client-3').kill();

    const route = `${sim.state.deployment} client-1 user-1 session.accepted`;
    const thief = sim.bus.connect('client-1', client.actor.world.clock, (write) => write());
    let forged = 0;
    thief.listen('session.opened.shares', (_, message) => {
      const { session, key } = contentOf(v.any(), message).content;
      const { encapsulation } = encapsulate(sim.crypto, (count) => sim.dice.bytes(count), key);
      for (const signer of [retired, sim.crypto.ed25519(sim.dice.bytes(32))]) {
        const content = { session, encapsulation };
        thief.send('user-1', 'session.accepted', sign(signer, 'live', { route, content }));
        forged++;
      }
    });
    const requests = tap(sim, 'user-1', 'session.request');
    await rejects(sim.get('key'), /1 of the 2 clients needed/);
    assert.ok(forged > 0);
    assert.not.ok(requests.some(({ to }) => to === 'client-1'));
  }, small),
);

for (const [name, topic] of [
  ['user-1', 'session.opened'],
  ['client-1', 'session.accepted'],
  ['user-1', 'session.request'],
  ['client-1', 'session.answer'],
]) {
  test(
    `a \`get\` that needs every client outlasts the loss of ${topic}`,
    scenario(
      async (sim) => {
        const sent = tap(sim, name, topic, (count) => count > 1);
        assert.ok((await timeOf(sim, () => assertRecovers(sim))) < 1000);
        assert.ok(sent.length > 1);
        assert.is(told(sim, 'recovered').length, 1);
      },
      { clients: 2, threshold: 2 },
    ),
  );
}

test(
  'a client that has restarted says so at once, and is asked in a new session',
  scenario(async (sim) => {
    await assertRecovers(sim);
    sim.machine('client-1').kill();
    await sim.startAll();
    assert.ok((await timeOf(sim, () => assertRecovers(sim))) < 100);
  }, small),
);

test(
  'a reader that starts neither waits for a frozen client and a silent member, nor asks that client',
  scenario(async (sim) => {
    sim.machine('dealer').kill();
    sim.machine('client-1').pause(5000);
    assert.ok((await coldGet(sim)) < 100);
    assert.equal(
      told(sim, 'recovered')[0]
        .match(/client-\d/g)
        .sort(),
      ['client-2', 'client-3', 'client-4'],
    );
  }),
);

test(
  'a reader that starts does wait while the silent clients could be enough to show a fork',
  scenario(async (sim) => {
    for (const name of ['client-1', 'client-2']) sim.machine(name).pause(5000);
    assert.ok((await coldGet(sim)) >= 1500);
  }),
);

test.run();
