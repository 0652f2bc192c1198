import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { TimelineCache } from '../../../actors/dashboard/page/timeline-cache.ts';
import { difference, patched } from '../../../actors/dashboard/patch.ts';
import { Timeline } from '../../../actors/dashboard/timeline.ts';
import { toHex } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { Replay } from '../../../domain/deployment/replay.ts';
import { describeEntry } from '../../../domain/report/entries.ts';
import { conditionOf } from '../../../domain/sharing/condition.ts';
import { currentSecrets } from '../../../domain/sharing/state.ts';
import { eventfulLog } from './eventful-log.ts';

const sent = (value) => value && JSON.parse(JSON.stringify(value));

const [founding, ...records] = (await eventfulLog()).records;
const { replay, entry } = Replay.start(native, founding);
const timeline = Timeline.found(entry, replay.state);
const chapters = new Map();
const summaries = [];
const fetchChapter = async (first) => new Blob([chapters.get(first)]);
/** A page that was open from the start. */
const follower = new TimelineCache(sent({ summaries, open: timeline.open }), fetchChapter);
const history = [{ entry, state: replay.state, view: timeline.open.base }];

for (const record of records) {
  const entry = replay.apply(record);
  const { frame, finished, projection } = timeline.add(entry, replay.state);
  history.push({ entry, state: replay.state, view: projection.view });
  follower.add(sent(frame), sent(finished?.summary));
  if (!finished) continue;
  chapters.set(finished.summary.first, finished.packed);
  summaries.push(finished.summary);
}
const latecomer = new TimelineCache(sent({ summaries, open: timeline.open }), fetchChapter);

test('a patch, sent as JSON, turns any value into any other', () => {
  const { record } = fc.letrec((tie) => ({
    record: fc.dictionary(fc.constantFrom('a', 'b', '1'), tie('value'), { noNullPrototype: true }),
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(undefined, 0, 1, '', false),
      fc.array(fc.nat(1), { maxLength: 2 }),
      tie('record'),
    ),
  }));
  fc.assert(
    fc.property(record, record, (before, after) => {
      assert.equal(patched(sent(before), sent(difference(before, after))), sent(after));
      assert.is(difference(after, sent(after)), undefined);
    }),
    { numRuns: 1000 },
  );
});

test('at any event a page shows what the fold held there, whenever it was opened', async () => {
  assert.ok(summaries.length > 0, 'the log must be longer than a chapter');
  const edges = summaries.flatMap(({ last }) => [last, last + 1]);
  const worthChecking = ({ entry }) => !entry.refusal || edges.includes(entry.position);

  for (const { entry, state, view } of history.filter(worthChecking)) {
    const shown = await latecomer.momentAt(entry.position);
    assert.equal(shown, await follower.momentAt(entry.position));
    assert.equal([shown.view, shown.frame.text], [sent(view), describeEntry(entry)]);

    assert.equal(
      Object.values(shown.view.clients).map(({ name, condition }) => [name, condition]),
      [...state.sharing.seats.keys()].map((name) => [name, conditionOf(state, name)]),
    );
    assert.equal(
      Object.values(shown.view.secrets).map(({ name, commitments }) => [name, commitments]),
      currentSecrets(state).map(({ name, commitments }) => [name, toHex(commitments)]),
    );
  }
});

test('a search of the timeline finds what a scan of the log does', async () => {
  const actors = fc.constantFrom(undefined, 'dealer', 'client-2', 'client-6', 'nobody');
  const positions = fc.integer({ min: 1, max: history.length });
  await fc.assert(
    fc.asyncProperty(actors, positions, fc.nat(1500), async (actor, upTo, far) => {
      const skip = actor ? far % 8 : far;
      const matches = (each) => each.actor === actor;
      const { frames, total } = await latecomer.find(matches, upTo, 5, skip);
      const scanned = history.slice(0, upTo).filter(({ entry }) => entry.sender === actor);
      const latest = scanned
        .slice(0, Math.max(0, scanned.length - skip))
        .slice(-5)
        .map(({ entry }) => entry.position);
      assert.equal(
        [frames.map(({ position }) => position).reverse(), total],
        [latest, scanned.length],
      );
    }),
  );
});

test.run();
