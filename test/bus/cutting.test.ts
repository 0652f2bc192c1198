import { rejects } from 'node:assert';
import { suite } from 'uvu';
import * as assert from 'uvu/assert';
import { cutStream } from '../../bus/cutting.ts';
import { createNkey } from '../../bus/nkey.ts';
import { utf8 } from '../../domain/bytes.ts';
import { eventually } from '../support/eventually.ts';
import { startCluster, startNats } from '../support/nats.ts';

const cutter = createNkey();
const names = ['ann', 'bob'];
const options = { cutter: cutter.publicKey };

/** What a reader is given, up to the end of the bus or a cut. */
async function read(bus, cursor) {
  const given = [];
  for await (const delivery of bus.follow(cursor, AbortSignal.timeout(60_000))) {
    if (delivery.kind === 'end') break;
    given.push(delivery);
  }
  return given;
}

const textsOf = (deliveries) =>
  deliveries.map(({ kind, record }) => (record ? Buffer.from(record).toString() : kind));

for (const [label, start] of [
  ['one server', async () => [await startNats(names, options)]],
  ['a cluster', () => startCluster(names, options)],
]) {
  const test = suite(label);
  let servers;
  let ann;
  let cursors;
  const cut = (sequence) =>
    cutStream({ urls: [servers[0].url], nkeySeed: cutter.seed }, sequence, 10_000);
  const fromFirst = async () => textsOf(await read(ann, { sequence: 1, resumeAt: 1 }));

  test.before(async () => {
    servers = await start();
    ann = await eventually(() => servers[0].connect('ann').catch(() => false), 60_000);
    for (const text of 'abcdef') await ann.append(utf8(text));
    cursors = (await read(ann)).map(({ cursor }) => cursor);
  });
  test.after(() => Promise.all(servers.map((server) => server.stop())));

  test("no member's login can cut the stream", async () => {
    const bob = await servers[0].plainClient('bob');
    const config = { name: 'HUSHBUS', subjects: ['hushbus.log.>'], max_msgs: 1 };
    for (const verb of ['UPDATE', 'PURGE']) {
      await rejects(
        bob.request(`$JS.API.STREAM.${verb}.HUSHBUS`, JSON.stringify(config), { timeout: 500 }),
      );
    }
    assert.equal(await fromFirst(), [...'abcdef']);
  });

  test('a cut drops just what precedes its sequence, and leaves no limit', async () => {
    assert.is(await cut(3), 2);
    await ann.append(utf8('g'));
    await eventually(async () => (await fromFirst()).join('') === 'cdefg');
    assert.equal([await cut(3), await cut(100)], [0, 0]);
    assert.equal([await ann.hasGaps(5000), await ann.hasGaps(5000, true)], [true, false]);
  });

  test('a reader whose place is gone is told of the cut, and is given nothing', async () => {
    assert.equal(textsOf(await read(ann)), ['cut']);
    assert.equal(textsOf(await read(ann, cursors[1])), ['cut']);
    assert.equal(textsOf(await read(ann, cursors[2])), [...'defg']);
  });

  test('a reader that a cut overtakes is told, and never given a record from beyond the gap', async () => {
    for (let k = 0; k < 40; k++) await ann.append(Buffer.alloc(30_000, k));
    const given = [];
    for await (const delivery of ann.follow(cursors[5], AbortSignal.timeout(60_000))) {
      if (delivery.kind === 'end') break;
      if (given.push(delivery.cursor?.sequence ?? delivery.kind) === 1) await cut(45);
    }
    assert.is(given.pop(), 'cut');
    assert.equal(
      given,
      given.map((_, k) => 7 + k),
    );
  });

  test.run();
}
