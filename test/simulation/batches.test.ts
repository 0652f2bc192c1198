// Callers who share a batch do not share each other's troubles.

import { rejects } from 'node:assert';
import { getEventListeners } from 'node:events';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Batcher } from '../../actors/runtime/batcher.ts';
import { systemClock } from '../../actors/runtime/clock.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { assertRecovers, scenario, secret, told } from './scenes.ts';

const small = { clients: 3, threshold: 2 };

test(
  'a name that another dealer takes fails only its own put',
  scenario(async (sim) => {
    await sim.enact({ kind: 'dealers', add: ['user-1'], remove: [] });
    await sim.sleep(1000);
    const rival = sim.put('x', secret, {}, 'user-1');
    await sim.sleep(1);
    const puts = await Promise.allSettled([
      rival,
      ...['a', 'x', 'c'].map((name) => sim.put(name, secret)),
    ]);
    assert.equal(
      puts.map(({ status }) => status),
      ['fulfilled', 'fulfilled', 'rejected', 'fulfilled'],
    );
  }, small),
);

test(
  'a put that gives up before it is logged is not dealt with its batch',
  scenario(async (sim) => {
    await sim.machine('client-3').stop();
    await sim.sleep(500);
    sim.invariants.secrets.offered('gone', secret);
    const leaving = sim.machine('dealer').call('put', { name: 'gone', bytes: secret }, 200);
    const staying = sim.put('stays', secret);
    await rejects(leaving, /did not finish/);
    sim.machine('client-3').start();
    await staying;
    assert.not(secretNamed(sim.state, 'gone'));
  }, small),
);

test(
  'gets that are revoked in flight say so, and hold up no other',
  scenario(async (sim) => {
    await sim.put('other', secret, { readers: ['user-1', 'client-3'] });
    await assertRecovers(sim);
    const { connection } = sim.machine('user-1');
    const { send } = connection;
    connection.send = () => {};
    const revoked = [];
    for (let lane = 0; lane < 4; lane++) {
      revoked.push(sim.get('other').catch((error) => error.message));
      await sim.sleep(260);
    }
    const { id } = secretNamed(sim.state, 'other');
    await sim.enact({ kind: 'readers', secret: id, name: 'other', add: [], remove: ['user-1'] });
    connection.send = send;

    const start = sim.time.now;
    await assertRecovers(sim);
    assert.ok(sim.time.now - start < 2000);
    for (const cause of await Promise.all(revoked)) assert.match(cause, 'user-1 is not a reader');
  }, small),
);

test(
  'a request for more than can wait uses no approval',
  scenario(async (sim) => {
    await sim.put('guarded', secret, { needsApproval: true });
    const { proposal } = await sim.call('user-1', 'get', { name: 'guarded' });
    await sim.approve(proposal, ['client-1', 'client-2']);
    await sim.sleep(500);
    await rejects(
      sim.call('user-1', 'getAll', ['guarded', ...Array(1100).fill('key')]),
      /at most 1024 secrets/,
    );
    await sim.sleep(500);
    assert.equal(
      sim.state.sharing.grants.map(({ name, reader }) => [name, reader]),
      [['guarded', 'user-1']],
    );
  }, small),
);

test(
  'a secret that is named twice in one request is recovered once, on one approval',
  scenario(async (sim) => {
    await sim.put('guarded', secret, { needsApproval: true });
    const { proposals } = await sim.call('user-1', 'getAll', ['guarded', 'guarded']);
    assert.is(proposals.length, 1);
    await sim.approve(proposals[0].proposal, ['client-1', 'client-2']);
    await sim.sleep(500);

    const { opened } = await sim.call('user-1', 'getAll', ['guarded', 'key', 'guarded']);
    assert.equal(
      opened.map(({ bytes }) => Buffer.from(bytes)),
      [secret, secret, secret],
    );
    assert.is(told(sim, 'recovered').length, 2);
  }, small),
);

test(
  'a ciphertext that cannot be read uses no approval of the others',
  scenario(async (sim) => {
    await sim.put('guarded', secret, { needsApproval: true });
    const { proposal } = await sim.call('user-1', 'get', { name: 'guarded' });
    await sim.approve(proposal, ['client-1', 'client-2']);
    await sim.sleep(500);
    const { actor } = sim.machine('user-1');
    const offset = actor.copy.ciphertexts.offsets.get(secretNamed(actor.state, 'key').id);
    const recordAt = actor.recordAt.bind(actor);
    actor.recordAt = (at) => {
      if (at === offset) throw new Error('damaged');
      return recordAt(at);
    };
    await rejects(sim.call('user-1', 'getAll', ['guarded', 'key']), /damaged/);
    await sim.sleep(500);
    assert.equal(
      sim.state.sharing.grants.map(({ name, reader }) => [name, reader]),
      [['guarded', 'user-1']],
    );
  }, small),
);

test('a batch stops once one caller has left and the other has its result', async () => {
  const leaving = new AbortController();
  let hasStopped;
  const batcher = new Batcher(systemClock, {
    lanes: () => 1,
    staggerMs: 0,
    fits: () => true,
    async run([first], signal) {
      leaving.abort(new Error('left'));
      const wasEarly = signal.aborted;
      first.resolve('done');
      hasStopped = [wasEarly, signal.aborted];
    },
  });
  const staying = batcher.add(1, new AbortController().signal);
  await rejects(batcher.add(2, leaving.signal), /left/);
  assert.equal([await staying, hasStopped], ['done', [false, true]]);
});

test("a caller's signal keeps nothing of a request that has ended", async () => {
  const batcher = new Batcher(systemClock, {
    lanes: () => 1,
    staggerMs: 0,
    fits: () => true,
    async run([first]) {
      first.resolve('done');
      throw new Error('failed');
    },
  });
  const { signal } = new AbortController();
  await Promise.allSettled([batcher.add(1, signal), batcher.add(2, signal)]);
  assert.equal(getEventListeners(signal, 'abort'), []);
});

test.run();
