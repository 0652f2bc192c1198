// This build's mixes and users beside the first release's. TEST_FIRST_RELEASE is a built checkout.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { firstRelease } from '../../simulation/world/releases.ts';
import { memoryCascade } from '../../support/memory-cascade.ts';
import { seededRandom } from '../../support/random.ts';

const released = firstRelease && {
  MixSessions: (await firstRelease.load('actors/mix/mix.js')).Mix,
  CascadeStreams: (await firstRelease.load('actors/cascade/cascade-user.js')).CascadeUser,
  native: firstRelease.native,
};
const mixed = firstRelease ? test : test.skip;

for (const [delayMs, older] of [
  [0.5, ['mix-1']],
  [0.5, ['mix-3']],
  [40, []],
  [40, ['mix-1']],
  [40, ['mix-2']],
  [40, ['mix-3']],
  [40, ['mix-1', 'mix-2']],
  [40, ['mix-1', 'mix-2', 'mix-3']],
  [150, ['mix-2']],
]) {
  const names = [...older, 'user-2'];
  mixed(`at ${delayMs} ms, streams work while ${names.join(', ')} run the release`, async () => {
    const builds = Object.fromEntries(names.map((name) => [name, released]));
    const cascade = memoryCascade({ builds, boundaryMs: 10_000 });
    cascade.linkOf = () => ({ delayMs });
    const users = [cascade.user('user-1'), cascade.user('user-2')];
    await cascade.run(8000);

    const data = seededRandom('mixed')(1_500_000);
    const sockets = users.map((user) => user.connect().collect().end(data));
    await cascade.until(() => sockets.every((socket) => socket.closed), 60_000);
    await cascade.run(5000);
    for (const socket of sockets) assert.ok(!socket.failure && socket.received().equals(data));
    assert.equal(cascade.notices, []);

    const { cohorts } = cascade.events.findLast(({ event }) => event.cohorts).event;
    assert.is(cohorts.largest, 2);
  });
}

test.run();
