import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { profiles } from '../../../domain/cascade/settings.ts';
import { memoryCascade, overheard } from '../../support/memory-cascade.ts';
import { seededRandom } from '../../support/random.ts';

const bytes = seededRandom('rounds');

/** The times and sizes of what is sent during `work`, for messages that pass `keep`. */
async function shapeOf(cascade, keep, work) {
  const from = cascade.sent.length;
  await work();
  const sent = cascade.sent.slice(from).filter(keep);
  return sent.map(({ atMs, bytes }) => `${bytes.length} at ${atMs}`);
}

const cohorts = (cascade) => cascade.events.findLast(({ event }) => event.cohorts).event.cohorts;
const channels = (cascade) => cascade.events.findLast(({ event }) => event.cohorts).event.open;

test('an idle cascade slows to a few rounds a second, and stops when it has no channel', async () => {
  const cascade = memoryCascade({ standingChannels: 0 });
  const toExit = ({ to }) => to === 'mix-3';
  const socket = cascade.user('user-1').connect().collect();
  await cascade.run(2000);
  const idle = await shapeOf(cascade, toExit, () => cascade.run(5000));
  assert.ok(idle.length >= 15 && idle.length <= 21, `${idle.length} rounds in 5 s`);

  socket.end();
  await cascade.run(15_000);
  assert.equal(await shapeOf(cascade, Boolean, () => cascade.run(10_000)), []);
  assert.is(channels(cascade), 0);
  assert.equal(cascade.notices, []);
});

test('a mix summarises at most once a second, and seldom when idle', async () => {
  const cascade = memoryCascade();
  const socket = cascade.user('user-1').connect();
  const summaries = () => cascade.events.filter((each) => each.event.cohorts).length;
  socket.on('data', (chunk) => socket.write(chunk)).write('ping');
  await cascade.run(3500);
  assert.is(summaries(), 3);

  socket.destroy();
  await cascade.run(60_000);
  assert.ok(summaries() <= 6);
});

test('under the cautious profile the bus sees the same, whatever is sent', async () => {
  const observe = (data) => {
    const cascade = memoryCascade(profiles.cautious);
    const user = cascade.user('user-1');
    cascade.user('user-2');
    return shapeOf(cascade, Boolean, async () => {
      await cascade.run(2000);
      const socket = data && user.connect().collect().end(data);
      await cascade.run(5000);
      if (data) assert.ok(socket.received().equals(data));
    });
  };
  const silent = await observe(undefined);
  assert.ok(silent.length > 500);
  assert.equal(await observe(bytes(150_000)), silent);
});

test('users that arrive one by one end up in one cohort, counted by user', async () => {
  const cascade = memoryCascade({ standingChannels: 2 });
  cascade.user('user-1');
  await cascade.run(3000);
  assert.equal(cohorts(cascade), { largest: 1, smallest: 1 });

  for (const name of ['user-2', 'user-3']) {
    cascade.user(name);
    await cascade.run(700);
  }
  await cascade.run(5000);
  assert.equal(cohorts(cascade), { largest: 3, smallest: 3 });
  assert.is(channels(cascade), 6);
});

test('a busy user and an idle one send alike, across boundaries too', async () => {
  const cascade = memoryCascade({ boundaryMs: 3000 });
  const busy = cascade.user('user-1');
  cascade.user('user-2');
  await cascade.run(2000);

  const start = cascade.sent.length;
  const socket = busy.connect().collect();
  for (let turn = 0; turn < 8; turn++) {
    socket.write(bytes(100_000));
    await cascade.run(900);
  }
  assert.equal(cohorts(cascade), { largest: 2, smallest: 2 });
  assert.is(channels(cascade), 4);
  socket.end();
  await cascade.run(3000);
  assert.is(socket.received().length, 800_000);

  const sent = cascade.sent.slice(start);
  const shape = (user) =>
    sent.flatMap(({ from, to, atMs, bytes }) =>
      [from, to].includes(user)
        ? `${overheard(bytes)?.kind ?? 'part'} ${bytes.length} at ${atMs}`
        : [],
    );
  assert.ok(shape('user-1').filter((line) => line.startsWith('changes')).length >= 4);
  assert.equal(shape('user-1'), shape('user-2'));
});

test('with 32 channels, answers that are ready as the reaction time ends make that round', async () => {
  const cascade = memoryCascade({ mixCount: 1 });
  const user = cascade.user('user-1');
  const sockets = Array.from({ length: 32 }, (_, index) => user.connect({ isolation: `${index}` }));
  await cascade.until(() => sockets.every((socket) => !socket.connecting));
  for (const socket of sockets) {
    socket.on('data', (chunk) => cascade.clock.after(5, () => socket.write(chunk))).write('x');
  }

  const isReply = ({ to }) => to === 'user-1';
  const tenEchoes = () => cascade.until(() => sockets.every((socket) => socket.bytesRead >= 10));
  const rounds = await shapeOf(cascade, isReply, tenEchoes);
  assert.ok(rounds.length <= 11, `${rounds.length} rounds`);
});

test('streams share a channel only if their isolation is the same', async () => {
  const cascade = memoryCascade();
  const user = cascade.user('user-1');
  for (const isolation of ['a', 'a', 'b', 'c', 'b']) user.connect({ isolation });
  await cascade.run(2000);
  assert.is(cascade.dialled.length, 5);
  assert.is(channels(cascade), 3);
});

test('four users run 64 channels each at once, and then 64 others', async () => {
  const cascade = memoryCascade({ mixCount: 1 });
  const users = [1, 2, 3, 4].map((number) => cascade.user(`user-${number}`));
  for (const wave of ['first', 'second']) {
    const sockets = users.flatMap((user) =>
      Array.from({ length: 64 }, (_, index) => user.connect({ isolation: wave + index }).collect()),
    );
    await cascade.until(() => sockets.every((socket) => !socket.connecting));
    for (const [index, socket] of sockets.entries()) socket.end(`${index}`);
    await cascade.until(() => sockets.every((socket) => socket.closed));
    assert.ok(sockets.every((socket, index) => `${socket.received()}` === `${index}`));
  }
});

test('minUsers holds data back, with a message, until enough users share the channel', async () => {
  const cascade = memoryCascade();
  const user = cascade.user('user-1', { minUsers: 2 });
  const impatient = user.connect({ timeoutMs: 2000 });
  const patient = user.connect().collect();
  patient.write('secret');
  await cascade.run(3000);
  assert.match(impatient.failure.message, /anonymity set is 1, and min_users is 2/);
  assert.match(cascade.notices[0], /user-1: holding data back/);
  assert.is(cascade.dialled.length, 0);

  const other = cascade.user('user-2');
  await cascade.until(() => `${patient.received()}` === 'secret', 3000);

  other.stop();
  await cascade.run(1000);
  patient.write('alone');
  await cascade.until(() => patient.failure);
  assert.is(patient.failure.failure, 'too-few-users');
  assert.is(`${patient.received()}`, 'secret');
});

test.run();
