import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { checkBackup } from '../../api/offline/backup/check.ts';
import { concat } from '../../domain/bytes.ts';
import { newIdentity, textsIn } from '../support/backups.ts';
import { fileWith } from '../support/client-folders.ts';
import { secret, told } from './scenes.ts';
import { fairWeather } from './world/bus.ts';
import { simulate } from './world/simulation.ts';

const { recipient, path: identity } = await newIdentity();

/** Runs `script` where backups are on and "key" is held, and gives what it does. */
function withBackups(script, { clients = 5, threshold = 3 } = {}) {
  return simulate({ clients, threshold, level: 3 }, async (sim) => {
    await sim.put('key', secret);
    await sim.enact({ kind: 'backup', recipients: [{ recipient }], threshold });
    return script(sim);
  });
}

async function fileOf(sim, taking, member = 'user-1') {
  const { backup } = await taking;
  const blocks = [];
  const next = () => sim.call(member, 'backup.read', backup);
  for (let block = await next(); block; block = await next()) blocks.push(block);
  return concat(blocks);
}

const take = (sim, member = 'user-1') => fileOf(sim, sim.call(member, 'backup.take'), member);
const textsOf = async (file) => (await textsIn(fileWith(file), [identity])).texts;

/** Holds back the user's requests for pieces until the result is called. */
function delayPieces(sim) {
  const { connection } = sim.machine('user-1');
  const send = connection.send.bind(connection);
  connection.send = (to, topic, message) => topic === 'backup.ask' || send(to, topic, message);
  return () => Object.assign(connection, { send });
}

test('a backup is of one moment, though shares are renewed and erased before a piece is fetched', async () => {
  const file = await withBackups(async (sim) => {
    const release = delayPieces(sim);
    const taking = sim.call('user-1', 'backup.take');
    await sim.until(() => sim.state.backups.requests.size > 0);
    await sim.call('dealer', 'renew');
    await sim.put('later', Buffer.from('not in the backup'));
    await sim.enact({
      kind: 'delete',
      name: 'key',
      secret: await sim.call('dealer', 'secretId', 'key'),
    });
    await sim.call('dealer', 'renew');
    release();
    return fileOf(sim, taking);
  });
  assert.equal(await textsOf(file), { key: secret.toString() });
  assert.is((await checkBackup(fileWith(file), [identity])).spare, 2);
});

test('a backup that begins at any event of a renewal opens', async () => {
  const files = await withBackups(
    async (sim) => {
      const taken = [];
      for (let events = 0; events <= 10; events++) {
        const { length } = sim.bus.stream;
        const renewing = sim.call('dealer', 'renew');
        await sim.until(() => sim.bus.stream.length >= length + events);
        taken.push(await take(sim, events % 2 ? 'user-1' : 'client-1'));
        await renewing;
      }
      return taken;
    },
    { clients: 3, threshold: 2 },
  );
  for (const file of files) assert.equal(await textsOf(file), { key: secret.toString() });
});

test('each client logs its part, and neither the file nor the bus shows a share or a piece', async () => {
  await withBackups(async (sim) => {
    const traffic = [];
    const { onTraffic } = sim.bus;
    sim.bus.onTraffic = (bytes) => traffic.push(bytes) && onTraffic(bytes);
    const file = Buffer.from(await take(sim));

    for (const client of sim.state.sharing.seats.keys()) {
      const share = sim.machine(client).disk.files.get('shares').subarray(-64, -32);
      assert.not(file.includes(share));
      assert.ok(sim.state.backups.requests.get('user-1').answers.has(client));
    }
    assert.match(told(sim, 'backed-up').join(), /gave user-1 their pieces of the backup/);
    assert.ok(file.includes('age-encryption.org'));
    assert.not(Buffer.concat(traffic).includes('age-encryption.org'));
  });
});

test('a client whose answer is not in the log sends no piece', async () => {
  await withBackups(async (sim) => {
    const { actor, connection } = sim.machine('client-1');
    const write = actor.write.bind(actor);
    actor.write = (event) =>
      event.type === 'backup.answered' ? new Promise(() => {}) : write(event);
    const topics = [];
    const send = connection.send.bind(connection);
    connection.send = (to, topic, message) => topics.push(topic) && send(to, topic, message);

    const { backup, failures } = await sim.call('user-1', 'backup.take');
    sim.machine('user-1').actor.live.send('client-1', 'backup.ask', { backup, offset: 0 });
    await sim.sleep(1000);
    assert.equal([failures, topics.includes('backup.part')], [['client-1 did not answer'], false]);
  });
});

test('a member that asks too often is declined for a while, and others are not', async () => {
  await withBackups(
    async (sim) => {
      for (let k = 0; k < 10; k++) await take(sim);
      await rejects(
        take(sim),
        /0 of the 2 clients.*client-1 finds that this member asks too often/,
      );
      await take(sim, 'dealer');
      await sim.sleep(300_000);
      await take(sim);
    },
    { clients: 3, threshold: 2 },
  );
});

test('a backup is taken over a bus that loses, doubles and changes messages', async () => {
  const file = await withBackups(async (sim) => {
    const release = delayPieces(sim);
    const taking = sim.call('user-1', 'backup.take');
    await sim.until(() => sim.state.backups.requests.get('user-1')?.answers.size === 5);
    sim.bus.weather = { ...fairWeather, drop: 0.2, duplicate: 0.3, garble: 0.1 };
    release();
    return fileOf(sim, taking);
  });
  assert.equal(await textsOf(file), { key: secret.toString() });
});

test('no backup is given that lacks a secret', async () => {
  await withBackups(async (sim) => {
    await sim.machine('client-3').stop();
    await sim.put('missed', Buffer.from('by client-3'));
    await sim.machine('client-4').stop();
    await sim.machine('client-5').stop();
    await rejects(take(sim), /2 of the 3 clients needed answered. Start client-3, client-4 or/);

    sim.machine('client-3').start();
    await sim.sleep(3000);
    await rejects(take(sim), /2 of the 3 clients needed gave a share of "missed".*client-3 lacks/);
  });
});

test('after a reshare, a new client uses a recipient for all, and none of those for each', async () => {
  const file = await withBackups(
    async (sim) => {
      await sim.reshare({ threshold: 2, add: ['client-4'], remove: ['client-1'] });
      const taken = await take(sim);

      const recipients = [2, 3, 4].map((k) => ({ client: `client-${k}`, recipient }));
      await sim.enact({ kind: 'backup', recipients, threshold: 2 });
      await sim.reshare({ threshold: 2, add: ['client-5'], remove: ['client-2'] });
      const { failures } = await sim.call('user-1', 'backup.take');
      assert.equal(failures, ['client-5 has no recipient in force']);
      return taken;
    },
    { clients: 3, threshold: 2 },
  );
  const { clients, problems } = await checkBackup(fileWith(file), [identity]);
  assert.equal([clients, problems], [['client-2', 'client-3', 'client-4'], []]);
});

test.run();
