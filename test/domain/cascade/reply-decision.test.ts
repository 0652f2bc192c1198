import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import {
  cellLength,
  decideReply,
  weightedBacklog,
} from '../../../domain/cascade/reply-decision.ts';
import { profiles } from '../../../domain/cascade/settings.ts';

const shortPath = { roundTripMs: 4, depth: 1, batchBytes: Number.POSITIVE_INFINITY };

const backlogs = fc.array(fc.oneof(fc.constant(0), fc.nat(2000), fc.nat(2_000_000)), {
  minLength: 1,
  maxLength: 300,
  size: 'medium',
});
const share = fc.double({ min: 0, max: 1, noNaN: true });
const anySettings = fc
  .record({
    g: share,
    minFilledChannels: share,
    minVolumePerChannel: fc.integer({ min: 1, max: 5000 }),
    maxReplyLength: fc.integer({ min: 1024, max: 2 ** 20 }),
    maxBatchBytes: fc.integer({ min: 1024, max: 2 ** 23 }),
  })
  .map((chosen) => ({ ...profiles.interactive, ...chosen }));

const traffic = (replyBacklogs, more = {}) => ({
  replyBacklogs,
  requestBacklogs: replyBacklogs.map(() => 0),
  waitedMs: 0,
  quietMs: 0,
  sinceCallMs: 0,
  path: shortPath,
  ...more,
});

test('backlogs of 0, 100, 400 and 1000 give 0, 250 and 1000, and then whole blocks', () => {
  const worked = [400, 0, 1000, 100];
  const bare = { ...profiles.interactive, minReplyLength: 0, floorLength: 0 };
  assert.equal(
    [0, 0.5, 1].map((g) => weightedBacklog(worked, g)),
    [0, 250, 1000],
  );
  assert.equal(
    [0, 0.5, 1].map((g) => cellLength(worked, { ...bare, g })),
    [0, 256, 1008],
  );
});

test('the size never falls as g rises', () => {
  fc.assert(
    fc.property(backlogs, anySettings, share, (waiting, settings, more) => {
      const higher = { ...settings, g: Math.max(settings.g, more) };
      return cellLength(waiting, settings) <= cellLength(waiting, higher);
    }),
  );
});

test('the size is whole blocks, within the cap, and keeps the batch within its bound', () => {
  fc.assert(
    fc.property(backlogs, anySettings, (waiting, settings) => {
      const size = cellLength(waiting, settings);
      assert.is(size % 16, 0);
      assert.ok(size >= settings.minReplyLength && size <= settings.maxReplyLength);
      assert.ok(
        size === settings.minReplyLength || size * waiting.length <= settings.maxBatchBytes,
      );
    }),
  );
});

test('g = 1 drains every channel that fits under the cap', () => {
  fc.assert(
    fc.property(fc.array(fc.nat(20_000), { minLength: 1 }), (waiting) => {
      const size = cellLength(waiting, { ...profiles.interactive, g: 1 });
      return waiting.every((bytes) => bytes <= size);
    }),
  );
});

test('a lone busy channel among idle ones gets the floor by the timeout, whatever g is', () => {
  fc.assert(
    fc.property(fc.nat(400), share, share, (idle, g, minFilledChannels) => {
      const settings = { ...profiles.interactive, g, minFilledChannels };
      const waiting = traffic([1_000_000, ...Array(idle).fill(0)], { waitedMs: 2 });
      return decideReply(waiting, settings).replyBytes >= settings.floorLength;
    }),
  );
});

test('it replies early just when enough channels, and at least one, hold enough', () => {
  fc.assert(
    fc.property(backlogs, anySettings, (waiting, settings) => {
      const filled = waiting.filter((bytes) => bytes >= settings.minVolumePerChannel).length;
      const needed = Math.max(1, Math.round(waiting.length * settings.minFilledChannels));
      assert.is(decideReply(traffic(waiting), settings).kind, filled >= needed ? 'reply' : 'wait');
    }),
  );
});

test('the timeout grows with the quiet, up to the idle timeout', () => {
  const waitAfter = (quietMs) =>
    decideReply(traffic([0], { quietMs }), profiles.interactive).atMostMs;
  assert.equal([0, 100, 60_000].map(waitAfter), [2, 25, 250]);
});

test('uploads size the next request by the same rule, and rounds are pipelined while data is left', () => {
  const settings = { ...profiles.interactive, g: 0.5 };
  const uploading = traffic([0, 0], { requestBacklogs: [100_000, 200_000] });
  assert.equal(decideReply(uploading, settings), {
    kind: 'reply',
    replyBytes: 1024,
    requestBytes: 150_000,
    depth: settings.pipelineDepth,
  });
  assert.is(decideReply(traffic([400, 400]), settings).depth, 1);
});

test('on a long path, replies are spaced evenly and batches keep to what the path carries', () => {
  const path = { roundTripMs: 480, depth: 8, batchBytes: 100_000 };
  const after = (sinceCallMs) =>
    decideReply(traffic([1e6, 1e6], { path, sinceCallMs }), profiles.interactive);
  assert.equal(after(10), { kind: 'wait', atMostMs: 50 });
  assert.equal(after(60), { kind: 'reply', replyBytes: 50_000, requestBytes: 1024, depth: 8 });
});

test('the cautious profile decides the same whatever is waiting', () => {
  fc.assert(
    fc.property(backlogs, fc.nat(200), fc.nat(), (waiting, waitedMs, quietMs) => {
      const busy = traffic(waiting, { requestBacklogs: waiting, waitedMs, quietMs });
      const idle = traffic([0], { waitedMs });
      assert.equal(decideReply(busy, profiles.cautious), decideReply(idle, profiles.cautious));
    }),
  );
});

test.run();
