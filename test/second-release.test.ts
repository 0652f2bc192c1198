// A deployment that the second release founded, and so at level 2, with actors of both builds on real
// NATS. In 3 of 4 with two clients of each build, nothing is done by one build alone. The tests run in
// order, and the last ones upgrade it.
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { call } from '../actors/host/control/client.ts';
import { peek } from '../api/calling/requests.ts';
import { assertOneLine, deploymentAt } from './support/deployment.ts';
import { eventually } from './support/eventually.ts';
import { scratchFolder } from './support/scratch.ts';

const checkout = process.env.TEST_SECOND_RELEASE;
const withOld = checkout ? test : (name) => test.skip(`${name} (TEST_SECOND_RELEASE is not set)`);
const builds = { old: { script: join(checkout ?? '', 'dist/cli/main.js') }, new: {} };
const mixture = {
  dealer: 'old',
  'client-1': 'old',
  'client-2': 'old',
  'client-3': 'new',
  'client-4': 'new',
  'user-1': 'old',
  'user-2': 'new',
};
const names = Object.keys(mixture);
const users = ['user-1', 'user-2'];
const forEach = (flag, values) => values.flatMap((value) => [flag, value]);

const d = deploymentAt();
const actors = new Map();
const secrets = new Map();
const publicKeys = new Map();
let firstCheckpoint;
let level = 2;

const by = (build, args, input?) =>
  d.ok([args[0], '--timeout', '90s', ...args.slice(1)], { ...builds[build], input });
const untilHealthy = () => eventually(async () => (await d.status()).healthy, 90_000);
const socketOf = (name) => join(d.dir, 'actors', name, 'control.sock');
const stopActors = () => Promise.all([...actors.values()].map((actor) => actor.stop()));

async function start(name, build) {
  await actors.get(name)?.stop();
  actors.set(name, d.spawn(['run', name], builds[build]));
  await eventually(async () => (await peek(socketOf(name), 'processes', null))?.[name], 60_000);
}

async function put(build, name) {
  secrets.set(name, randomBytes(40));
  await by(build, ['put', name, ...forEach('--reader', users)], secrets.get(name));
}

async function assertKept(build, name, user) {
  assert.equal((await by(build, ['get', name, '--as', user])).stdout, secrets.get(name));
}

/** Stock `ssh-keygen` signs through the agent, and checks the signature. */
async function assertSigns(build, key, user) {
  const folder = scratchFolder();
  const [publicKey, message] = [join(folder, 'key.pub'), join(folder, 'message')];
  writeFileSync(publicKey, publicKeys.get(key));
  writeFileSync(message, `${build} ${key} ${user}`);
  const sign = ['ssh-keygen', '-Y', 'sign', '-n', 'file', '-f', publicKey, message];
  await by(build, ['agent', '--as', user, '--key', key, '--', ...sign]);
  const check = ['-Y', 'check-novalidate', '-n', 'file', '-s', `${message}.sig`];
  assert.is(spawnSync('ssh-keygen', check, { input: readFileSync(message) }).status, 0);
}

async function assertClean(build, ...source) {
  const flags = ['--json', '--expect', firstCheckpoint];
  const { clean, refused, state, story } = JSON.parse(
    (await by(build, ['audit', ...source, ...flags])).text,
  );
  assert.equal([clean, refused, state.level], [true, 0, level]);
  assert.equal(
    story.filter(({ kind }) => ['blamed', 'alarm'].includes(kind)),
    [],
  );
}

test.after(async () => {
  await stopActors();
  await d.down();
});

withOld('folders of the second release, snapshots and all, open beside its actors', async () => {
  const sizes = ['--clients', 4, '--threshold', 3, '--users', 2, '--mixes', 0];
  await by('old', ['init', ...sizes]);
  await d.upWith(builds.old, ...forEach('--except', [...names, 'dashboard']));
  await Promise.all(names.map((name) => start(name, 'old')));
  await untilHealthy();
  await put('old', 'before');
  firstCheckpoint = JSON.parse((await by('old', ['audit', '--json'])).text).checkpoint;

  for (const name of names.filter((each) => mixture[each] === 'new')) {
    await actors.get(name).stop();
    assert.ok(existsSync(join(d.dir, 'actors', name, 'snapshot')));
    await start(name, 'new');
  }
  await untilHealthy();
  for (const user of users) await assertKept('new', 'before', user);
});

// Each command line meets a user of each build. The dealer is of the other build than the command.
for (const [build, other, victim] of [
  ['new', 'old', 'client-1'],
  ['old', 'new', 'client-3'],
]) {
  withOld(`the ${build} command line puts and gets`, async () => {
    await start('dealer', other);
    await put(build, `by-${build}`);
    for (const user of users) await assertKept(build, `by-${build}`, user);
  });

  withOld(`a recovery that the ${build} one asks for is approved through both`, async () => {
    const name = `guarded-${build}`;
    await by(build, ['put', name, '--require-approval', ...forEach('--reader', users)], name);
    const user = users.find((each) => mixture[each] === other);
    const get = () => d.run(['get', name, '--as', user, '--propose'], builds[build]);
    const [, id] = await eventually(async () => /proposal (\d+)/.exec((await get()).stderr));

    for (const [k, signer] of [build, other, build].entries()) {
      await by(signer, ['approve', id, '--as', `client-${k + 1}`, '--yes']);
    }
    assert.is((await get()).text, name);
    assert.is((await get()).status, 1);
  });

  withOld(`the ${build} one makes a key, renews, has a client repaired, and signs`, async () => {
    const key = `key-${build}`;
    const flags = ['--for', 'ssh-sign', '--timeout', '90s', ...forEach('--user', users)];
    publicKeys.set(key, (await d.ok(['key', 'new', key, ...flags], builds[build])).text);
    await by(build, ['renew']);
    await by(build, ['corrupt', victim]);
    await untilHealthy();
    await by(build, ['status']);

    // Without the other client of its build, the repaired one must answer.
    const twin = { 'client-1': 'client-2', 'client-3': 'client-4' }[victim];
    await actors.get(twin).stop();
    for (const user of users) await assertSigns(build, key, user);
    await assertKept(build, 'before', 'user-1');
    await start(twin, mixture[twin]);
    await untilHealthy();
  });
}

withOld("both builds find the bus and each other's export clean", async () => {
  for (const [build, other] of [
    ['new', 'old'],
    ['old', 'new'],
  ]) {
    const file = join(scratchFolder(), 'audit.log');
    await d.ok(['log', 'export', file], builds[other]);
    await assertClean(build);
    await assertClean(build, file);
  }
});

const approve = (build, id, k) => by(build, ['approve', id, '--as', `client-${k}`, '--yes']);
/** The id of a proposal that the second release opened, and that has one approval. */
let open;

withOld('with a proposal open and a recovery granted, one machine at a time moves', async () => {
  await Promise.all(names.filter((name) => mixture[name] === 'new').map((n) => start(n, 'old')));
  await untilHealthy();
  // It never runs here, so it would hold the upgrade up.
  await by('old', ['remove', 'dashboard']);
  await by('old', ['put', 'granted', '--require-approval', '--reader', 'user-2'], 'granted');
  const asking = await d.run(['get', 'granted', '--as', 'user-2', '--propose'], builds.old);
  const [, grant] = /proposal (\d+)/.exec(asking.stderr);
  for (const k of [1, 2, 3]) await approve('old', grant, k);
  open = (await by('old', ['readers', 'before', '--remove', 'user-1', '--propose'])).text.trim();
  await approve('old', open, 1);

  for (const name of names.filter((each) => each !== 'user-1')) {
    await start(name, 'new');
    await untilHealthy();
    await assertKept('new', 'before', 'user-2');
  }
  const { stdout } = await by('new', ['status']);
  assert.match(
    `${stdout}`,
    /at level 2, which leaves it open.*as user-1, then run `hushbus upgrade`/s,
  );
});

withOld('a member that the upgrade leaves behind stops, says so, and is not blamed', async () => {
  assertOneLine(await d.run(['upgrade']), 1, /user-1 has not yet run .* level 3.* --leave-behind/);
  const id = (await by('new', ['upgrade', '--leave-behind', 'user-1', '--propose'])).text.trim();
  for (const [k, build] of ['new', 'old', 'new'].entries()) await approve(build, id, k + 1);
  level = 3;

  const itsOwnWord = () =>
    call({ socket: socketOf('user-1') }, 'status', null, { timeoutMs: 30_000 });
  const halt = /goes on at level 3 .* knows only level 2. Install a newer one/;
  await eventually(async () => halt.test((await itsOwnWord()).troubles));
  assertOneLine(await d.run(['get', 'before', '--as', 'user-1'], builds.old), 1, halt);

  const { alarms, troubles, advice } = await d.status();
  assert.equal(alarms, []);
  assert.not.match(advice.join(), 'upgrade');
  assert.match(troubles.join(), 'user-1 was left behind at the upgrade to level 3');
  await assertClean('new');
});

withOld('at level 3 the grant can be used once, and the proposal approved', async () => {
  const get = () => d.run(['get', 'granted', '--as', 'user-2', '--propose']);
  assert.is((await get()).text, 'granted');
  assert.is((await get()).status, 1);

  assert.match((await approve('new', open, 2)).stderr, 'needs 1 more approval');
  assert.match((await approve('new', open, 3)).stderr, 'it has taken effect');
  await start('user-1', 'new');
  await untilHealthy();
  await assertKept('new', 'by-old', 'user-1');
  assert.is((await d.run(['get', 'before', '--as', 'user-1'])).status, 1);
});

withOld('this build then runs the whole folder, and has every secret and key', async () => {
  await stopActors();
  await d.down();
  await d.up();
  await untilHealthy();
  await by('new', ['renew']);
  for (const name of secrets.keys()) await assertKept('new', name, 'user-2');
  for (const key of publicKeys.keys()) await assertSigns('new', key, 'user-1');
  await assertClean('new');
  const file = join(scratchFolder(), 'audit.log');
  await d.ok(['log', 'export', file]);
  await assertClean('new', file);
});

test.run();
