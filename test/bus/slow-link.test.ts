import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { NatsBus } from '../../bus/nats-bus.ts';
import { logSubject } from '../../bus/subjects.ts';
import { delayRelay } from '../support/delay-relay.ts';
import { eventually } from '../support/eventually.ts';
import { startNats } from '../support/nats.ts';

let nats;
let closers;
test.before.each(async () => {
  nats = await startNats(['ann', 'bob']);
  closers = [];
});
test.after.each(async () => {
  for (const close of closers.reverse()) await close();
  await nats.stop();
});

/** A bus on a slow link. `seen` gains each record's length, and each other kind of delivery. */
async function slowly(name, mbitPerSecond) {
  const relay = await delayRelay(Number(new URL(nats.url).port), { delayMs: 40, mbitPerSecond });
  const bus = new NatsBus({ ...nats.optionsFor(name), urls: [`nats://127.0.0.1:${relay.port}`] });
  const stop = new AbortController();
  closers.push(
    relay.close,
    () => bus.close(),
    () => stop.abort(),
  );
  await bus.ready(10_000);

  const seen = [];
  (async () => {
    for await (const { kind, record } of bus.follow(undefined, stop.signal))
      seen.push(record?.length ?? kind);
  })().catch((error) => seen.push(error));
  await eventually(() => seen.length > 0);
  return { bus, relay, seen };
}

test("a small event is read, and acted on, in the middle of another's large record", async () => {
  const size = 2 ** 20;
  const [ann, bob] = [await slowly('ann', 2), await slowly('bob', 2)];
  const large = ann.bus.append(Buffer.alloc(size));
  await eventually(() => bob.relay.carried.down > 100_000);
  await bob.bus.append(Buffer.alloc(7));
  await large;

  await eventually(() => bob.seen.includes(size));
  const from = bob.seen.indexOf(7);
  assert.equal(bob.seen.slice(from, from + 2), [7, 'end']);
  assert.ok(bob.seen.indexOf(size) > from);
  assert.ok(bob.relay.carried.down < 1.1 * size, 'parts were fetched twice');
});

test('a live message does not wait behind the whole of a backlog', async () => {
  const [ann, bob] = [await nats.connect('ann'), await slowly('bob', 2)];
  let carriedFirst;
  bob.bus.listen('hello', () => (carriedFirst = bob.relay.carried.down));
  await bob.bus.ready(10_000);
  await ann.append(Buffer.alloc(4 * 2 ** 20));
  ann.send('bob', 'hello', Buffer.of(1));
  assert.ok((await eventually(() => carriedFirst)) < 512 * 1024);
});

test('one message that outlasts every timeout is fetched once, and counts as a transfer', async () => {
  // The first release wrote parts of this size. It takes 8 s here.
  const size = 1_000_000;
  const bob = await slowly('bob', 1);
  await (await nats.plainClient('ann')).jetstream().publish(logSubject('ann'), Buffer.alloc(size));
  await eventually(() => bob.relay.carried.down > 100_000);
  assert.ok(bob.bus.pace.quietMs < 5000);

  // Its acknowledgement is queued behind that message.
  await bob.bus.append(Buffer.alloc(7));
  await eventually(() => bob.seen.includes(7));
  assert.equal(bob.seen.filter(Number.isInteger), [size, 7]);
  assert.ok(bob.relay.carried.down < 1.1 * size);
});

test('sending a large record counts as a transfer before any of it is read back', async () => {
  const bus = new NatsBus(nats.optionsFor('ann'));
  closers.push(() => bus.close());
  await bus.ready(10_000);
  await bus.append(Buffer.alloc(7));
  assert.is(bus.pace.quietMs, Number.POSITIVE_INFINITY);
  await bus.append(Buffer.alloc(2 ** 20));
  assert.ok(Number.isFinite(bus.pace.quietMs));
});

test('a link that brings nothing is given up, and so is the write that waits on it', async () => {
  const bob = await slowly('bob', 2);
  bob.relay.reshape({ delayMs: 3600_000 });
  const failure = await bob.bus.append(Buffer.alloc(7)).catch((error) => error.message);
  assert.match(failure, /did not answer in time|connection broke/);
  await eventually(() => bob.bus.problem);
});

test.run();
