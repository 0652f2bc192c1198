// The host's disk goes back a few seconds, under a log that its members take half a minute to read.
import { randomBytes } from 'node:crypto';
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { eventually } from '../support/eventually.ts';
import { hostedDeployment } from '../support/hosted-deployment.ts';
import { scratchFolder } from '../support/scratch.ts';

const logBytes = 60 * 2 ** 20;
const slow = { delayMs: 10, mbitPerSecond: 15 };
const fast = { delayMs: 0 };
const patient = ['--timeout', '100s'];
let team;

test.before(async () => {
  team = await hostedDeployment();
  for (const name of ['a', 'b', 'c', 'd']) {
    await team.host.ok(['put', name, ...patient], { input: randomBytes(logBytes / 4) });
  }
});
test.after(() => team?.stop());

/** Stops the host after `work`, and puts its folder back to how it was before. */
async function rollBack(work) {
  const { host, link } = team;
  const snapshot = join(scratchFolder(), 'snapshot');
  const copy = { recursive: true, filter: (path) => !path.endsWith('.sock') };
  link.reshape(fast);
  await eventually(async () => (await host.status()).healthy, 60_000);
  await host.down();
  cpSync(host.dir, snapshot, copy);
  await host.up();

  await work();
  const { checkpoint } = JSON.parse((await host.ok(['audit', '--json'])).text);
  await host.down();
  rmSync(host.dir, { recursive: true });
  cpSync(snapshot, host.dir, copy);
  return checkpoint;
}

async function assertWhole(checkpoint, secrets) {
  const { host, members } = team;
  for (const [name, value] of Object.entries(secrets)) {
    assert.is((await members.ok(['get', name, ...patient])).text, value);
  }
  await eventually(async () => (await host.status()).healthy, 60_000);
  await host.ok(['audit', '--expect', checkpoint]);
  assert.not.match(members.supervisor.stderr + host.supervisor.stderr, 'ALARM');
}

test('the first put after ready forks nothing, and no member reads the log again', async () => {
  const { host, link } = team;
  const checkpoint = await rollBack(async () => {
    await host.ok(['put', 'lost', ...patient], { input: 'only the members have this' });
    await host.ok(['renew', ...patient]);
  });
  link.reshape(slow);
  const before = link.carried.down;

  await host.up(...patient);
  await host.ok(['put', 'first', ...patient], { input: 'after ready' });
  await assertWhole(checkpoint, { lost: 'only the members have this', first: 'after ready' });
  assert.ok(link.carried.down - before < logBytes / 10, `read ${link.carried.down - before} bytes`);
});

test('while the log is put back, status and audit name the cause on every machine', async () => {
  const { host, members, link } = team;
  // After a MiB the clients would certify a snapshot, and the healing would skip this record.
  const large = 'x'.repeat(850 * 2 ** 10);
  const checkpoint = await rollBack(async () => {
    await host.ok(['put', 'large', ...patient], { input: large });
    await host.ok(['renew', ...patient]);
  });
  // At this speed the large record takes over a minute, so the healing ends only when the test lets it.
  link.reshape({ delayMs: 10, mbitPerSecond: 0.08 });
  host.supervisor = host.spawn(['up', ...patient]);

  const cause = /bus has lost the end of the log/;
  const headlineOf = (machine) => machine.status().then(({ headline }) => headline, String);
  await eventually(async () => cause.test(await headlineOf(host)), 60_000);
  await eventually(async () => cause.test(await headlineOf(members)), 60_000);
  const status = await host.run(['status']);
  assert.not.match(status.text, /0 of 3|offline/);
  const audit = await host.run(['audit']);
  // A member's word can queue behind the record that it is putting back, so any may be missing.
  const unfinished = /NOT FINISHED: the bus has lost the end of the log.*held by (client|user)-\d/;
  assert.match(audit.text, unfinished, audit.text.slice(-500) + audit.stderr);
  assert.equal([status.status, audit.status], [1, 1]);
  assert.not.match(host.supervisor.text, 'ready');

  link.reshape(fast);
  await host.ok(['put', 'second', ...patient], { input: 'after healing' });
  await assertWhole(checkpoint, { large, second: 'after healing' });
});

test('with no actor running, the audit finds the loss from the copies in its folder', async () => {
  const { host, members } = team;
  await rollBack(async () => {
    await host.ok(['put', 'third', ...patient], { input: 'three' });
    await members.down();
  });
  await host.up('--except', 'dealer');
  const { status, text } = await members.run(['audit', '--json']);
  assert.equal([status, JSON.parse(text).heldOnlyBy.includes('client-1')], [1, true]);
});

test.run();
