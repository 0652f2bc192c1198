import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, fromHex, sameBytes, utf8 } from '../../../domain/bytes.ts';
import { Link } from '../../../domain/channel/named/link.ts';
import { connected } from '../../support/channels.ts';
import { fuzzRuns } from '../../support/fuzz.ts';
import { seededRandom } from '../../support/random.ts';

/** Two links. `carry(message, index)` gives what arrives in a message's place. */
function linked(carry = (message, _index) => [message]) {
  const channels = connected({ both: { allowedAlgorithms: ['X25519'] } });
  const inTransit = [];
  let count = 0;
  const ends = [channels.client, channels.server].map((channel, side) => {
    const end = { channel, heard: [], released: 0 };
    end.link = new Link(channel, {
      transmit: (bytes) => inTransit.push(...carry(bytes, count++).map((each) => [1 - side, each])),
      release: () => end.released++,
    });
    return end;
  });

  const settle = ({ reading = true } = {}) => {
    do {
      for (const [side, bytes] of inTransit.splice(0)) ends[side].link.hear(bytes);
      for (const { link, heard } of reading ? ends : []) {
        for (let data = link.read(); data; data = link.read()) heard.push(data);
      }
    } while (inTransit.length > 0);
  };
  const beat = (times) => {
    for (let time = 0; time < times; time++) {
      for (const { link } of ends) link.beat();
      settle();
    }
  };
  return { ends, settle, beat };
}

const bulk = seededRandom('bulk')(3_000_000);

test('a writer waits for a reader that has stopped, and then everything arrives', () => {
  let carriedBytes = 0;
  const { ends, settle } = linked((message) => {
    carriedBytes += message.length;
    return [message];
  });
  const [near, far] = ends;
  near.link.write(bulk);
  near.link.end();
  settle({ reading: false });
  assert.ok(near.link.blocked && !near.link.delivered && carriedBytes < 1.01 * 2 ** 20);

  settle();
  assert.ok(sameBytes(concat(far.heard), bulk) && far.link.exhausted && near.link.delivered);
  far.link.write(utf8('after your end'));
  far.link.end();
  settle();
  assert.is(`${concat(near.heard)}`, 'after your end');
  for (const { link, released, channel } of ends)
    assert.equal([link.error, released, channel.ready], [undefined, 1, false]);
});

test('whichever message the bus drops, repeats or alters, no end sees a false success', () => {
  const faults = {
    drop: () => [],
    repeat: (m) => [m, m],
    alter: (m) => [m.map((b, at) => (at === 7 ? b ^ 1 : b))],
  };
  const sizes = fc.array(fc.integer({ min: 1, max: 600_000 }), { maxLength: 4 });
  fc.assert(
    fc.property(
      sizes,
      fc.constantFrom(...Object.keys(faults)),
      fc.nat(12),
      (writes, fault, target) => {
        const { ends, settle, beat } = linked((m, index) =>
          index === target ? faults[fault](m) : [m],
        );
        const [near, far] = ends;
        const sent = concat(writes.map((size) => bulk.subarray(0, size)));
        for (const size of writes) near.link.write(bulk.subarray(0, size));
        for (const { link } of ends) link.end();
        settle();
        beat(10);

        const heard = concat(far.heard);
        assert.ok(sameBytes(heard, sent.subarray(0, heard.length)));
        if (heard.length < sent.length)
          assert.ok(near.link.error && far.link.error && !far.link.exhausted);
        for (const { link, released } of ends)
          assert.ok(released === 1 && (link.error || link.delivered));
      },
    ),
    fuzzRuns(60),
  );
});

test('losing the last record before a pause is noticed at the next heartbeat', () => {
  const { ends, beat } = linked((message, index) => (index === 0 ? [] : [message]));
  ends[0].link.write(utf8('lost'));
  beat(1);
  for (const { link } of ends) assert.match(link.error.message, /dropped/);
});

test('an idle link lives on, but one whose peer has vanished does not', () => {
  let cutOff = false;
  const { ends, beat } = linked((message) => (cutOff ? [] : [message]));
  beat(2000);
  assert.is(ends[0].link.error, undefined);
  cutOff = true;
  beat(8);
  assert.match(ends[0].link.error.message, 'nothing has come from the peer for 14 s');
});

test('a reset carries its reason, as harmless text', () => {
  const { ends, settle } = linked();
  ends[0].link.reset('no \x1b[2J way');
  settle();
  assert.is(ends[1].link.error.message, 'the peer reset the channel: no \\u001b[2J way');
});

test('a peer that breaks the rules of the link is cut off', () => {
  const cases = [
    [Array(5000).fill('0041'), /more than it had credit for/],
    [['02', '0041'], /out of turn/],
    [['03'], /out of turn/],
    [['09'], /out of turn/],
    [['01ff'], /malformed credit/],
  ];
  for (const [frames, cause] of cases) {
    const [near, far] = linked().ends;
    for (const frame of frames) far.link.hear(near.channel.encode(fromHex(frame)));
    assert.match(far.link.error.message, cause);
  }
});

test.run();
