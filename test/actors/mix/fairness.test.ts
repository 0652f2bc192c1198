import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { memoryCascade, overheard, somewhere } from '../../support/memory-cascade.ts';

test('a burst of channels during an upload of large cells breaks nothing', async () => {
  const cascade = memoryCascade({ mixCount: 2 });
  cascade.serve = (socket) => socket.resume();
  const [user, other] = [cascade.user('user-1'), cascade.user('user-2')];
  await cascade.run(1500);
  const upload = user.connect();
  upload.write(Buffer.alloc(12 * 2 ** 20));
  await cascade.until(() => upload.bytesWritten > 5 * 2 ** 20);

  const burst = Array.from({ length: 50 }, (_, index) => other.connect({ isolation: `${index}` }));
  await cascade.until(() => burst.every((socket) => !socket.connecting));
  assert.equal(cascade.notices, []);
  assert.is(upload.failure, undefined);
  assert.is(cascade.dialled.length, 51);
});

test('a user that answers only every third round cannot keep the others waiting', async () => {
  const cascade = memoryCascade({ mixCount: 1, idleTimeoutMs: 50 });
  cascade.user('user-1');
  cascade.user('user-2');
  let calls = 0;
  cascade.intercept = ({ from, bytes }) =>
    from === 'user-2' && overheard(bytes).kind === 'cells' && calls++ % 3 > 0 ? [] : [bytes];
  await cascade.run(12_000);

  const start = cascade.sent.length;
  await cascade.run(10_000);
  const rounds = cascade.sent.slice(start).filter(({ to }) => to === 'user-1').length;
  assert.ok(rounds > 140, `${rounds} rounds in 10 s`);
  assert.not.match(cascade.notices.join(), 'user-1:');
});

test('connections that a user gives up on do not pile up at the exit', async () => {
  let dials = 0;
  const dial = () => new Promise(() => dials++);
  const cascade = memoryCascade({ mixCount: 1, dial });
  const user = cascade.user('user-1');
  for (let wave = 0; wave < 3; wave++) {
    for (let count = 0; count < 200; count++)
      user.open(somewhere, { timeoutMs: 400 }).catch(() => {});
    await cascade.run(800);
  }
  assert.is(dials, 256);

  cascade.user('user-2').connect();
  await cascade.until(() => dials === 257, 1000);
});

test.run();
