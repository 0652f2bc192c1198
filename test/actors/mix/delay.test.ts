import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { profiles } from '../../../domain/cascade/settings.ts';
import { firstByteMs, transfer } from '../../support/cascade-loads.ts';
import { memoryCascade, overheard } from '../../support/memory-cascade.ts';
import { seededRandom } from '../../support/random.ts';

/** Users whose standing channels have settled into one cohort. */
async function settled(linkOf, { users = 2, ...options } = {}) {
  const cascade = memoryCascade(options);
  cascade.linkOf = linkOf;
  const all = Array.from({ length: users }, (_, index) => cascade.user(`user-${index + 1}`));
  await cascade.run(12_000);
  return { cascade, user: all[0], last: all.at(-1) };
}

const everyone = (delayMs, mbitPerSecond) => () => ({ delayMs, mbitPerSecond });
const secondIsFar = (name) => ({ delayMs: name === 'user-2' ? 150 : 10 });

/** The times at which the first mix sends replies to user-1, while `ms` pass. */
async function replyTimes(cascade, ms) {
  const start = cascade.sent.length;
  await cascade.run(ms);
  return cascade.sent.slice(start).flatMap(({ to, atMs }) => (to === 'user-1' ? atMs : []));
}

const longestGap = (times) => Math.max(...times.slice(1).map((atMs, index) => atMs - times[index]));

function assertAtLeast(rate, least) {
  assert.ok(rate >= least, `${rate} MB/s, where ${least} is the least`);
}

for (const [name, linkOf, roundTripMs, leastMBps] of [
  ['40 ms on every link', everyone(40), 480, 5],
  ['150 ms on every link', everyone(150), 1800, 1],
  ['one user far away', secondIsFar, 400, 5],
]) {
  test(`with ${name}, the first byte takes at most three round trips after any pause`, async () => {
    const { cascade, user, last } = await settled(linkOf);
    for (let turn = 0; turn < 16; turn++) {
      const trips = (await firstByteMs(cascade, turn % 2 ? user : last)) / roundTripMs;
      assert.ok(trips >= 1.5 && trips <= 3, `${trips} round trips`);
      await cascade.run(31 * turn ** 2);
    }
    assert.equal(cascade.notices, []);
  });

  test(`with ${name}, a download reaches ${leastMBps} MB/s`, async () => {
    const { cascade, user } = await settled(linkOf);
    const load = transfer(cascade, user, 'download');
    await load.MBpsOver(3 * roundTripMs);
    assertAtLeast(await load.MBpsOver(2 * roundTripMs), leastMBps);
    assert.equal(cascade.notices, []);
  });
}

test('an upload fills a long path too, and keeps it full', async () => {
  const { cascade, user } = await settled(everyone(40), { users: 1 });
  const load = transfer(cascade, user, 'upload');
  await load.MBpsOver(6 * 480);
  for (let trip = 0; trip < 4; trip++) assertAtLeast(await load.MBpsOver(480), 5);
});

test('on a long path, a busy user whose backlog g passes over gets the floor as a rate', async () => {
  const { cascade, user } = await settled(everyone(40), { g: 0 });
  const load = transfer(cascade, user, 'download');
  await load.MBpsOver(2000);
  assert.is((await load.MBpsOver(2400)).toFixed(1), '0.5');
});

test('while rounds overlap, a busy user and an idle one send and receive alike', async () => {
  const { cascade, user } = await settled(everyone(40), { boundaryMs: 5000 });
  const start = cascade.sent.length;
  const socket = user.connect().collect();
  for (let turn = 0; turn < 8; turn++) {
    socket.write(seededRandom(turn)(100 * 3 ** turn));
    await cascade.run(300 * turn);
  }
  await cascade.until(() => socket.bytesRead === socket.bytesWritten);

  const sent = cascade.sent.slice(start);
  const shape = (name) =>
    sent.flatMap(({ from, to, atMs, bytes }) =>
      [from, to].includes(name) ? `${from === name} ${bytes.length} at ${atMs}` : [],
    );
  assert.ok(sent.some(({ bytes }) => overheard(bytes)?.call?.count > 1));
  assert.ok(sent.some(({ bytes }) => overheard(bytes)?.boundary));
  assert.equal(shape('user-1'), shape('user-2'));
});

test('on a long path the cautious profile keeps its rate, whatever is sent', async () => {
  const observe = async (data) => {
    const { cascade, user } = await settled(everyone(40), profiles.cautious);
    const socket = data && user.connect().collect().end(data);
    assert.is((await replyTimes(cascade, 5000)).length, 50);
    if (data) assert.ok(socket.received().equals(data));
    return cascade.sent.map(({ to, atMs, bytes }) => `${bytes.length} to ${to} at ${atMs}`);
  };
  assert.equal(await observe(seededRandom('cautious')(150_000)), await observe(undefined));
});

test('an idle cascade on a long path still slows to four rounds a second', async () => {
  const { cascade } = await settled(everyone(40));
  assert.is((await replyTimes(cascade, 5000)).length, 20);
});

test('a depth that is configured holds on a long path too', async () => {
  const { cascade, user } = await settled(everyone(40), { pipelineDepth: 2, maxDepth: 2 });
  user.connect().end('busy');
  await cascade.run(3000);
  const calls = cascade.sent.map(({ bytes }) => overheard(bytes)).filter(({ call }) => call);
  const depths = calls.map(({ round, call }) => call.first + call.count - round - 1);
  assert.is(Math.max(...depths), 2);
});

test('eight mixes work at 240 ms on every link', async () => {
  const { cascade, user } = await settled(everyone(240), { mixCount: 8, users: 1 });
  await cascade.run(10_000);
  assert.ok((await firstByteMs(cascade, user)) <= 3 * 32 * 240);
  assert.equal(cascade.notices, []);
});

test('a user that gets ever slower is waited for only up to the bound, and is dropped', async () => {
  let delayMs = 1;
  const { cascade, user } = await settled(
    (name) => ({ delayMs: name === 'user-2' ? delayMs : 1 }),
    {
      maxDepth: 1,
    },
  );
  const times = [];
  while (cascade.notices.length === 0 && delayMs < 2000) {
    delayMs += 50;
    times.push(...(await replyTimes(cascade, 3000)));
  }
  assert.match(cascade.notices.join(), /^user-2: .* dropped this user for missing rounds/);
  assert.ok(delayMs > 750, `dropped at ${delayMs} ms each way`);
  // The bound on its round trip, `late_after`, and the idle exit's own wait.
  assert.ok(longestGap(times) <= 1000 + 600 + 250 + 20, `${longestGap(times)} ms`);

  cascade.kill('user-2');
  await cascade.run(10_000);
  assert.ok((await firstByteMs(cascade, user)) < 300);
});

test('a user that creeps past the bound without missing a round is dropped too', async () => {
  let delayMs = 150;
  const { cascade, user } = await settled((name) => ({ delayMs: name === 'user-2' ? delayMs : 1 }));
  for (; delayMs < 1000; delayMs += 50) await cascade.run(1000);
  assert.equal(cascade.notices, []);

  await cascade.until(() => cascade.notices.length > 0, 15_000);
  assert.match(cascade.notices.join(), /^user-2: .* dropped this user/);

  // It keeps coming back, and is dropped at its first answer each time.
  let quick = 0;
  for (let turn = 0; turn < 50; turn++) {
    if ((await firstByteMs(cascade, user)) < 300) quick++;
    await cascade.run(1000);
  }
  assert.ok(quick >= 45, `${quick} of 50 were quick`);
  assert.not.match(cascade.notices.join(), 'user-1:');
});

test('a far user that falls silent is dropped, and the near ones are quick again', async () => {
  const { cascade, user } = await settled(secondIsFar);
  cascade.kill('user-2');
  await cascade.run(6000);
  await firstByteMs(cascade, user);
  assert.ok((await firstByteMs(cascade, user)) <= 3 * 120);
  assert.equal(cascade.notices, []);
});

test('a download recovers its speed after a far user joins', async () => {
  const linkOf = (name) => ({ delayMs: name === 'user-2' ? 240 : 10 });
  const { cascade, user } = await settled(linkOf, { users: 1, maxReplyLength: 131_072 });
  const load = transfer(cascade, user, 'download');
  await load.MBpsOver(1000);
  cascade.user('user-2');
  await load.MBpsOver(8000);
  // Three rounds in flight, as before it joined, would give 0.7.
  assertAtLeast(await load.MBpsOver(2000), 1.5);
  assert.equal(cascade.notices, []);
});

for (const direction of ['download', 'upload']) {
  test(`one ${direction} over links of 2 Mbit/s breaks nothing, and leaves room for others`, async () => {
    const { cascade, user } = await settled(everyone(40, 2), { users: 1 });
    const load = transfer(cascade, user, direction);
    await load.MBpsOver(10_000);
    // A third of the link's rate.
    assertAtLeast(await load.MBpsOver(20_000), 0.08);
    assert.ok((await firstByteMs(cascade, user)) < 4000);
    assert.equal(cascade.notices, []);
  });
}

test('a user on a slow link can join during a fast download', async () => {
  const linkOf = (name) => ({ delayMs: 40, mbitPerSecond: name === 'user-2' ? 2 : undefined });
  const { cascade, user } = await settled(linkOf, { users: 1 });
  const load = transfer(cascade, user, 'download');
  await load.MBpsOver(2000);
  assertAtLeast(await load.MBpsOver(500), 5);
  const slow = cascade.user('user-2');
  await load.MBpsOver(15_000);
  assertAtLeast(await load.MBpsOver(10_000), 0.1);
  assert.ok((await firstByteMs(cascade, slow)) < 4000);
  assert.equal(cascade.notices, []);
});

test.run();
