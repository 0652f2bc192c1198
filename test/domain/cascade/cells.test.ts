import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { fragment, Reassembler } from '../../../domain/cascade/fragments.ts';
import { decodeMessage, encodeMessage } from '../../../domain/cascade/messages.ts';
import { buildOnion, onionBytes } from '../../../domain/cascade/onion.ts';
import { OnionKeys } from '../../../domain/cascade/onion-keys.ts';
import { BufferPool, baseWindowBytes } from '../../../domain/cascade/streams/buffer-pool.ts';
import { Endpoint } from '../../../domain/cascade/streams/endpoint.ts';
import { readFrames, writeFrames } from '../../../domain/cascade/streams/frames.ts';
import { Multiplexer } from '../../../domain/cascade/streams/multiplexer.ts';
import { native } from '../../../domain/crypto/native.ts';
import { cutAt, fuzzRuns, mutantsOf } from '../../support/fuzz.ts';
import { seededRandom } from '../../support/random.ts';

const random = seededRandom('cells');
const destination = { host: 'example.test', port: 80 };
const cells = [7, 2 ** 48 - 1].map((id) => ({ id, bytes: random(9) }));
const call = { first: 8, count: 2, cellBytes: 1024 };
const header = { session: 5, round: 6, summarise: true, cellBytes: 9 };
const messages = [
  { kind: 'request-batch', ...header, opens: cells, closes: [3], cells },
  { kind: 'reply-batch', session: 5, round: 6, call, cells },
  { kind: 'replies', round: 6, call, boundary: false, cohorts: [1, 4], cells },
  { kind: 'cells', round: 6, cells },
  { kind: 'changes', round: 6, opens: [], closes: [1, 2] },
  { kind: 'closed', reason: 'silent', ids: [4] },
  { kind: 'halt', session: 5, lastSession: 6 },
  { kind: 'relay', link: 1, sequence: 2, frames: random(5) },
];
const frames = [
  { kind: 'open', stream: 1, destination },
  { kind: 'open', stream: 2, destination: { actor: 'client-1', service: 'shares' } },
  { kind: 'opened', stream: 1 },
  { kind: 'data', stream: 1, bytes: random(20) },
  { kind: 'credit', stream: 1, count: 77 },
  { kind: 'end', stream: 1 },
  { kind: 'reset', stream: 2, failure: 'refused' },
];

function exitSide(pool = new BufferPool()) {
  const streams = [];
  const incoming = (stream) => streams.push(stream);
  return { streams, multiplexer: new Multiplexer(pool, { wake() {}, incoming }) };
}

test('every message and frame reads back as it was written', () => {
  for (const message of messages) assert.equal(decodeMessage(encodeMessage(message)), message);
  const cell = random(200);
  writeFrames(frames, cell);
  assert.equal(readFrames(cell), frames);
});

test('fuzz: a message is read or refused, alike in any pieces', () => {
  const input = mutantsOf(messages.map((message) => Buffer.concat(encodeMessage(message))));
  fc.assert(
    fc.property(input, fc.array(fc.nat(150)), (bytes, cuts) => {
      const message = decodeMessage([bytes]);
      assert.equal(decodeMessage(cutAt(bytes, cuts)), message);
      if (message) assert.equal(decodeMessage(encodeMessage(message)), message);
    }),
    fuzzRuns(1000),
  );
});

test("fuzz: whatever a user puts in its cells, the exit's end holds and gives its memory back", () => {
  const sender = new Endpoint(new Multiplexer(new BufferPool(), { wake() {} }));
  const samples = [0, 1].map((round) => {
    const cell = Buffer.alloc(170);
    sender.streams.putBack(frames.map((frame) => ({ ...frame, stream: frame.stream + 2 * round })));
    sender.fill(round, cell);
    return cell;
  });
  fc.assert(
    fc.property(fc.array(mutantsOf(samples), { maxLength: 4 }), (received) => {
      const pool = new BufferPool();
      const { multiplexer, streams } = exitSide(pool);
      const exit = new Endpoint(multiplexer);
      for (const [round, cell] of received.entries()) {
        if (exit.receive(round, cell) === 'broken') break;
        for (const stream of streams) stream.write(stream.read() ?? random(600));
        const reply = Buffer.alloc(512);
        exit.fill(round, reply);
        assert.ok(readFrames(reply.subarray(32)));
      }
      multiplexer.fail(new Error('closed'));
      assert.is(multiplexer.streamCount, 0);
    }),
    fuzzRuns(500),
  );
});

test('a message of any size arrives whole, or not at all if a part is lost', () => {
  fc.assert(
    fc.property(fc.array(fc.nat(3000)), fc.nat(), (sizes, lose) => {
      const fragments = [random(3100), ...sizes.map(random)];
      const parts = fragment(fragments, 1024, random(4));
      const assembler = new Reassembler();
      const arrivals = [...parts.toSpliced(lose % parts.length, 1), ...parts];
      const whole = arrivals.map((part) => assembler.add(part)).filter(Array.isArray);
      assert.ok(parts.every((part) => part.length <= 1024));
      assert.is(whole.length, 1);
      assert.ok(Buffer.concat(whole[0]).equals(Buffer.concat(fragments)));
    }),
  );
});

test('the parts of two processes under one name may interleave, but not pile up', () => {
  const assembler = new Reassembler();
  const [a, b] = [0, 1].map(() => fragment([random(2500)], 1024, random(4)));
  const results = a.flatMap((part, index) => [assembler.add(part), assembler.add(b[index])]);
  assert.is(results.filter(Array.isArray).length, 2);

  const huge = fragment([Buffer.alloc(18 * 2 ** 20)], 2 ** 20, random(4));
  assert.is(huge.map((part) => assembler.add(part)).at(-1), 'lost');
});

test('a sender that ignores its credit has its stream reset', () => {
  const { multiplexer, streams } = exitSide();
  multiplexer.receive([frames[0], { kind: 'data', stream: 1, bytes: random(baseWindowBytes) }]);
  assert.is(streams[0].error, undefined);
  multiplexer.receive([{ kind: 'data', stream: 1, bytes: random(1) }]);
  assert.equal(multiplexer.take(512), [{ kind: 'reset', stream: 1, failure: 'reset' }]);
});

test('a channel takes only so many streams', () => {
  const { multiplexer, streams } = exitSide();
  multiplexer.receive(Array.from({ length: 257 }, (_, at) => ({ ...frames[0], stream: at + 1 })));
  assert.is(streams.length, 256);
  assert.equal(multiplexer.take(512), [
    { kind: 'reset', stream: 257, failure: 'too-many-streams' },
  ]);
});

test('all the windows of a process together stay within its budget', () => {
  const pool = new BufferPool();
  const windows = Array.from({ length: 500 }, () => {
    pool.join();
    let [window, total] = [baseWindowBytes + pool.lendAtOpening(), 0];
    for (let turn = 0; turn < 8; turn++) {
      total += window;
      window = pool.resize(window, window, total);
    }
    return window;
  });
  assert.is(windows[0], 4 * 2 ** 20);
  assert.ok(windows.reduce((a, b) => a + b) <= 32 * 2 ** 20 + 500 * baseWindowBytes);
});

test('an onion opens once, unaltered, and only from the sender that it names', () => {
  const ring = new OnionKeys(native, random);
  const first = random(512);
  const mixes = [{ name: 'mix-1', publicKey: ring.rotate() }];
  const { onion, hops } = buildOnion(native, random, 'user-1', mixes, first);
  assert.is(onion.length, onionBytes(1));

  fc.assert(
    fc.property(fc.nat(onion.length - 1), fc.nat(7), (at, bit) => {
      return ring.peel('user-1', onion.with(at, onion[at] ^ (1 << bit))) === undefined;
    }),
    { numRuns: 40 },
  );
  assert.is(ring.peel('user-2', onion), undefined);
  const { inner, layers } = ring.peel('user-1', onion);
  assert.ok(first.equals(inner));
  assert.is(ring.peel('user-1', onion), undefined);

  const cell = hops[0].request.seal(3, first);
  assert.ok(first.equals(layers.request.open(3, cell)));
  assert.is(layers.request.open(4, cell), undefined);
  assert.is(layers.reply.open(3, cell), undefined);
  assert.throws(() => hops[0].request.seal(3, first), /used twice/);
});

test.run();
