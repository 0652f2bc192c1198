// A live deployment of the first release, on real NATS, taken to the highest level one actor at a time.

import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { call } from '../actors/host/control/client.ts';
import { peek } from '../api/calling/requests.ts';
import { highestLevel } from '../domain/log/level.ts';
import { assertOneLine, deploymentAt } from './support/deployment.ts';
import { eventually } from './support/eventually.ts';
import { scratchFolder } from './support/scratch.ts';

const checkout = process.env.TEST_FIRST_RELEASE;
const withOld = checkout ? test : test.skip;
const old = checkout && { script: join(checkout, 'dist/cli/main.js'), env: { NATS_SERVER: '' } };
const names = [
  'client-1',
  'dealer',
  'client-2',
  'user-1',
  'client-3',
  'mix-1',
  'client-4',
  'dashboard',
  'client-5',
];
const d = deploymentAt();
const actors = new Map();
const secrets = new Map();
let firstCheckpoint;

test.after(async () => {
  await Promise.all([...actors.values()].map((actor) => actor.stop()));
  await d.down();
});

async function start(name, build) {
  await actors.get(name)?.stop();
  actors.set(name, d.spawn(['run', name], build));
  await eventually(
    async () =>
      (await peek(join(d.dir, 'actors', name, 'control.sock'), 'processes', null))?.[name],
  );
}

async function put(name, build) {
  const input = randomBytes(40);
  await d.ok(['put', name], { ...build, input });
  secrets.set(name, input);
}

async function assertKept(name, build) {
  assert.equal((await d.ok(['get', name], build)).stdout, secrets.get(name));
}

withOld(
  'this build replaces the first release one actor at a time, during puts and gets',
  async () => {
    await d.ok(['init', '--mixes', 1], old);
    await d.upWith(old, ...names.flatMap((name) => ['--except', name]));
    await Promise.all(names.map((name) => start(name, old)));
    await eventually(async () => (await d.status()).healthy);
    await put('before', old);
    await d.ok(['renew'], old);
    firstCheckpoint = JSON.parse((await d.ok(['audit', '--json'], old)).text).checkpoint;
    assertOneLine(await d.run(['upgrade']), 1, /run an earlier hushbus/);

    for (const [k, name] of names.slice(0, -1).entries()) {
      const build = k % 2 === 0 ? old : undefined;
      const swapping = start(name);
      // Only the dealer can put, and only the user can get.
      const after = (needed) => (name === needed ? swapping : Promise.resolve());
      await Promise.all([
        swapping,
        after('dealer').then(() => put(`during-${name}`, build)),
        after('user-1').then(() => assertKept('before', build)),
      ]);
    }
    await d.ok(['renew']);
    await d.ok(['audit', '--expect', firstCheckpoint], old);

    const { level, advice } = await d.status();
    assert.is(level, 1);
    assert.match(advice.join(), /Run this version as client-5, then run `hushbus upgrade`/);
    assertOneLine(await d.run(['remove', 'mix-1']), 1, /needs level 2/);
  },
);

withOld('an upgrade leaves a lagging client stopped and unblamed, and it rejoins', async () => {
  assertOneLine(await d.run(['upgrade']), 1, /client-5 has not yet run .* --leave-behind/);
  const upgrade = async (...flags) =>
    (await d.ok(['upgrade', '--leave-behind', 'client-5', ...flags])).stderr;
  assert.match(await upgrade('--propose'), /leads to level 2. Then run `hushbus upgrade` again/);
  assert.match(await upgrade(), new RegExp(`now at level 2.*now at level ${highestLevel}`, 's'));
  assert.match((await d.ok(['upgrade'])).stderr, `already at level ${highestLevel}`);
  await put('after');
  await d.ok(['renew']);
  const itsOwnWord = () =>
    call({ socket: join(d.dir, 'actors/client-5/control.sock') }, 'status', null, {
      timeoutMs: 10_000,
    });
  await eventually(async () => /so it has stopped/.test((await itsOwnWord()).troubles));
  assert.match((await d.status()).troubles.join(), 'client-5 was left behind');

  await start('client-5');
  await eventually(async () => (await d.status()).healthy);
  for (const name of ['client-1', 'client-2']) await actors.get(name).stop();
  for (const name of secrets.keys()) await assertKept(name);
});

withOld(
  'one audit is clean across all the levels, against a checkpoint of the first release',
  async () => {
    const file = join(scratchFolder(), 'audit.log');
    await d.ok(['log', 'export', file]);
    const audit = JSON.parse(
      (await d.ok(['audit', file, '--json', '--expect', firstCheckpoint])).text,
    );
    assert.equal(
      [audit.clean, audit.state.level, audit.state.secrets.length],
      [true, highestLevel, secrets.size],
    );
    assert.equal(
      audit.story.filter(({ kind }) => ['blamed', 'alarm', 'refused'].includes(kind)),
      [],
    );
  },
);

test.run();
