// The dashboard's timeline, on an actor that keeps only a recent part of the log.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { TimelineCache } from '../../../actors/dashboard/page/timeline-cache.ts';
import { TimelineBuilder } from '../../../actors/dashboard/timeline-builder.ts';
import { MemoryDisk } from '../../../actors/runtime/storage/memory-disk.ts';
import {
  cutTight,
  latestOf,
  passSnapshots,
  untilInStep,
  withCuts,
} from '../../simulation/snapshot-scenes.ts';

const small = { clients: 3, threshold: 2 };
const builderOf = ({ actor }) =>
  new TimelineBuilder(actor, new MemoryDisk(), { frame() {}, startedOver() {} });

/** The page's knowledge, once the timeline has reached the end of the log. */
async function pageOf(sim, builder) {
  await untilInStep(sim, 'user-1');
  const { replay } = sim.machine('user-1').actor;
  await sim.until(() => builder.contents()?.open.frames.at(-1).position === replay.position);
  const page = new TimelineCache(JSON.parse(JSON.stringify(builder.contents())));
  const { frames } = await page.find(() => true, page.length, Infinity);
  assert.is(frames.length, page.length - page.first + 1);
  assert.equal(
    Object.values(page.head.view.secrets).map(({ name }) => name),
    ['key'],
  );
  return page;
}

test(
  'a timeline keeps the events that its actor has since cut off',
  withCuts(async (sim) => {
    const machine = sim.machine('user-1');
    const builder = builderOf(machine);
    await cutTight(sim, 4);
    assert.ok(machine.actor.copy.segments.earliest().after > 1);
    assert.is((await pageOf(sim, builder)).first, 1);
  }, small),
);

test(
  'a new timeline starts where the copy does',
  withCuts(async (sim) => {
    await passSnapshots(sim, 4);
    const machine = sim.machine('user-1');
    const { after } = machine.actor.copy.segments.earliest();
    const builder = builderOf(machine);
    assert.is((await pageOf(sim, builder)).first, after + 1);
  }, small),
);

test(
  'after a skip it starts again, from the snapshot',
  withCuts(async (sim) => {
    const machine = sim.machine('user-1');
    const builder = builderOf(machine);
    await pageOf(sim, builder);
    const mend = sim.bus.partition(['user-1']);
    await cutTight(sim);
    mend();
    const page = await pageOf(sim, builder);
    assert.is(page.first, latestOf(machine).after + 1);
  }, small),
);

test.run();
