// Many jobs under one service's name.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { maxOpenRequests } from '../../domain/sharing/requests.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { newKey, publicKeyOf } from './key-scenes.ts';
import { scenario, secret, told } from './scenes.ts';
import { Machine } from './world/machine.ts';

const small = { clients: 3, threshold: 2 };

/** Admits the service `ci` as a reader of "key", and starts this many jobs of it. */
async function startJobs(sim, count) {
  const card = { ...sim.newCard('ci', 'user'), isService: true };
  const subject = { secret: secretNamed(sim.state, 'key').id, name: 'key' };
  const reading = { kind: 'readers', ...subject, add: ['ci'], remove: [] };
  await sim.enact({ kind: 'batch', changes: [{ kind: 'admit', card }, reading] });

  const jobs = [sim.machine('ci')];
  while (jobs.length < count) {
    jobs.push(new Machine(sim, 'ci', 'user', jobs[0].disk.copy()));
    sim.machines.push(jobs.at(-1));
  }
  for (const job of jobs) job.start();
  return jobs;
}

async function assertAllRead(jobs) {
  const answers = await Promise.all(jobs.map((job) => job.call('get', { name: 'key' })));
  for (const { bytes } of answers) assert.equal(Buffer.from(bytes), secret);
}

test(
  'jobs read and decrypt at once through a renewal, and nobody takes them for a copied folder',
  scenario(async (sim) => {
    const jobs = await startJobs(sim, 6);
    await newKey(sim, 'files', 'age', { users: ['ci'] });
    await Promise.all([assertAllRead(jobs), sim.call('dealer', 'renew')]);
    await sim.sleep(200);
    const use = { name: 'files', publicKey: publicKeyOf(sim, 'files') };
    const input = sim.crypto.x25519(sim.dice.bytes(32)).publicKey;
    const answers = await Promise.all(jobs.map((job) => job.call('key.use', { ...use, input })));
    assert.is(
      new Set(answers.map(({ results }) => Buffer.from(results[0]).toString('hex'))).size,
      1,
    );

    await sim.sleep(500);
    assert.equal([told(sim, 'recovered').length, sim.state.sharing.requests.size], [6, 0]);
    for (const { actor } of sim.machines)
      assert.equal([actor.sharedFolders, actor.junk.records], [[], 0]);
  }, small),
);

test(
  "a job whose request gave way to other jobs' asks again",
  scenario(async (sim) => {
    const [slow, greedy] = await startJobs(sim, 2);
    await assertAllRead([greedy]);
    const { connection } = slow;
    const { send } = connection;
    await sim.sleep(500);
    connection.send = () => {};
    const reading = assertAllRead([slow]);
    await sim.until(() => sim.state.sharing.requests.size === 1);
    const [first] = sim.state.sharing.requests.keys();

    const secrets = Array(maxOpenRequests(sim.state) / 4).fill(secretNamed(sim.state, 'key').id);
    for (let k = 0; k < 4; k++) {
      const key = sim.dice.bytes(32);
      await greedy.actor.write({ type: 'recoveries.requested', secrets, key, finished: [] });
    }
    assert.not.ok(sim.state.sharing.requests.has(first));
    connection.send = send;
    await reading;
  }, small),
);

test(
  'a job that ends while it has no connection still logs that its request is over',
  scenario(async (sim) => {
    const [job] = await startJobs(sim, 1);
    await assertAllRead([job]);
    const mend = sim.bus.partition(['ci']);
    await sim.sleep(300);
    const stopping = job.stop();
    await sim.sleep(2000);
    assert.is(sim.state.sharing.requests.size, 1);
    mend();
    await stopping;
    assert.is(sim.state.sharing.requests.size, 0);
  }, small),
);

test.run();
