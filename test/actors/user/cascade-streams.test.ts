import { rejects } from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { StreamError } from '../../../domain/cascade/streams/stream-error.ts';
import { memoryCascade, overheard, somewhere } from '../../support/memory-cascade.ts';
import { seededRandom } from '../../support/random.ts';

const bytes = seededRandom('streams');

for (const mixCount of [1, 2, 8]) {
  test(`a stream through ${mixCount} mixes echoes, and ends each way`, async () => {
    const cascade = memoryCascade({ mixCount });
    const data = bytes(300_000);
    const socket = cascade.user('user-1').connect().collect().end(data);
    await cascade.until(() => socket.closed);
    assert.is(socket.failure, undefined);
    assert.ok(socket.received().equals(data));
    assert.equal(cascade.dialled[0].destination, somewhere);
  });
}

test('streams stay intact and in order under any interleaving, delay and loss of cells', async () => {
  const write = fc.record({ stream: fc.nat(5), size: fc.nat(70_000), pauseMs: fc.nat(30) });
  const plan = fc.record({
    seed: fc.nat(),
    g: fc.constantFrom(0, 0.5, 1),
    maxMessageBytes: fc.constantFrom(4096, 2 ** 20),
    writes: fc.array(write, { minLength: 4, maxLength: 25 }),
  });
  let faults = 0;

  const property = fc.asyncProperty(plan, async ({ writes, ...options }) => {
    const cascade = memoryCascade(options);
    const dice = seededRandom(options.seed);
    const users = [cascade.user('user-1'), cascade.user('user-2')];
    const streams = Array.from({ length: 6 }, (_, index) => ({
      socket: users[index % 2].connect({ isolation: `${index % 4}` }).collect(),
      sent: [],
    }));
    await cascade.until(() => streams.every(({ socket }) => !socket.connecting));

    let sinceFault = 0;
    cascade.linkOf = () => ({ delayMs: dice(1)[0] % 5 });
    cascade.intercept = ({ from, to, bytes }) => {
      const kind = `${from}${to}`.includes('user') && overheard(bytes)?.kind;
      if ((kind !== 'cells' && kind !== 'replies') || ++sinceFault < 12) return [bytes];
      sinceFault = dice(1)[0] % 4;
      faults++;
      const altered = Buffer.from(bytes);
      altered[altered.length - 1 - dice(1)[0]] ^= 1;
      return [[], [altered], [bytes, bytes]][dice(1)[0] % 3];
    };

    for (const { stream, size, pauseMs } of writes) {
      streams[stream].sent.push(dice(size));
      streams[stream].socket.write(streams[stream].sent.at(-1));
      await cascade.run(pauseMs);
    }
    for (const { socket } of streams) socket.end();
    await cascade.until(() => streams.every(({ socket }) => socket.closed), 120_000);
    for (const { socket, sent } of streams) {
      assert.is(socket.failure, undefined);
      assert.ok(socket.received().equals(Buffer.concat(sent)));
    }
  });
  await fc.assert(property, { numRuns: 12 });
  assert.ok(faults > 30);
});

test('each end can close its half while the other goes on sending', async () => {
  const cascade = memoryCascade();
  const user = cascade.user('user-1');
  cascade.serve = (far) => far.collect().on('end', () => far.end(`got ${far.received()}`));
  const first = user.connect().collect().end('this');
  await cascade.until(() => first.closed);
  assert.is(`${first.received()}`, 'got this');

  cascade.serve = (far) => far.collect().end('bye');
  const second = user.connect().collect();
  await cascade.until(() => second.sawEnd);
  second.end('after your end');
  await cascade.until(() => cascade.dialled[1].socket.sawEnd);
  assert.is(`${cascade.dialled[1].socket.received()}`, 'after your end');
});

test('a writer may reuse its buffer once a write is done, and destroy sends what was written', async () => {
  const cascade = memoryCascade();
  cascade.serve = (far) => far.collect();
  const socket = cascade.user('user-1').connect();
  const buffer = Buffer.from('first');
  socket.write(buffer, () => {
    buffer.fill('x');
    queueMicrotask(() => socket.destroy());
  });
  await cascade.until(() => cascade.dialled[0]?.socket.sawEnd);
  assert.is(`${cascade.dialled[0].socket.received()}`, 'first');
});

test('a slow reader holds up only its own stream, and only so much is buffered for it', async () => {
  const cascade = memoryCascade();
  const user = cascade.user('user-1');
  const block = bytes(65_536);
  let produced = 0;
  cascade.serve = (far) => {
    const fill = () => {
      do produced += block.length;
      while (far.write(block));
    };
    far.on('drain', fill);
    fill();
  };
  const slow = user.connect();
  slow.read(0);
  await cascade.run(2000);
  const stalledAt = produced;
  assert.ok(stalledAt < 3_000_000, `${stalledAt} bytes were taken for a reader that reads none`);

  cascade.serve = (far) => far.pipe(far);
  const fast = user.connect().collect().end(bytes(3_000_000));
  await cascade.until(() => fast.closed, 2000);
  assert.is(fast.received().length, 3_000_000);
  assert.is(produced, stalledAt);

  slow.resume();
  await cascade.until(() => slow.bytesRead > stalledAt, 2000);
});

test('a destination that does not read makes the writer wait', async () => {
  const cascade = memoryCascade();
  cascade.serve = () => {};
  const socket = cascade.user('user-1').connect();
  let done = false;
  assert.not.ok(socket.write(bytes(8_000_000), () => (done = true)));
  await cascade.run(3000);
  assert.not.ok(done);
  assert.ok(socket.bytesWritten < 3_000_000);

  cascade.dialled[0].socket.resume();
  await cascade.until(() => done);
});

test('what happened at the far end is what the caller is told', async () => {
  const cascade = memoryCascade();
  const user = cascade.user('user-1');
  cascade.serve = () => Promise.reject(new StreamError('refused'));
  const refused = user.connect();
  await cascade.until(() => refused.failure);
  assert.is(refused.failure.code, 'ECONNREFUSED');

  cascade.serve = () => new Promise(() => {});
  const unanswered = user.connect({ timeoutMs: 700 });
  await cascade.until(() => unanswered.failure, 701);
  assert.is(unanswered.failure.code, 'ETIMEDOUT');

  cascade.serve = (far) => far.once('data', () => far.destroy(new Error('reset')));
  const reset = user.connect().collect();
  reset.write('x');
  await cascade.until(() => reset.closed);
  assert.is(reset.failure.code, 'ECONNRESET');
  assert.not.ok(reset.sawEnd);

  await rejects(user.open({ host: 'a b', port: 80 }), /"a b:80" is not a destination/);
  await rejects(user.open({ host: 'a', port: 0 }), /port from 1 to 65535/);
});

test('a socket emits timeout when it is idle, and stays usable', async () => {
  const cascade = memoryCascade();
  const socket = cascade.user('user-1').connect().collect();
  let timedOut = false;
  socket.setTimeout(1000, () => (timedOut = true));
  await cascade.run(600);
  socket.write('a');
  await cascade.run(900);
  assert.not.ok(timedOut);
  await cascade.until(() => timedOut, 1000);
  socket.end('b');
  await cascade.until(() => socket.closed);
  assert.is(`${socket.received()}`, 'ab');
});

test.run();
