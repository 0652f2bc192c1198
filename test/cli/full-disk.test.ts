// The host's folder is on a small disk of its own, which needs root to make.
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { appendFileSync, rmSync, statfsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { eventually } from '../support/eventually.ts';
import { hostedDeployment } from '../support/hosted-deployment.ts';
import { scratchFolder } from '../support/scratch.ts';
import { lastingPort } from '../support/team.ts';

const mebibyte = 2 ** 20;
const disk = scratchFolder();
const filler = join(disk, 'filler');
const hasDisk = spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=400m', 'small', disk]).status === 0;
if (hasDisk) process.prependListener('exit', () => spawnSync('umount', ['--lazy', disk]));
const onDisk = hasDisk ? test : test.skip;
const patient = ['--timeout', '100s'];
const misleading = /connection broke|has moved|insufficient resources|second SIGHUP/;
let team;
let metricsUrl;

function leaveFree(bytes) {
  rmSync(filler, { force: true });
  const { bavail, bsize } = statfsSync(disk);
  appendFileSync(filler, Buffer.alloc(bavail * bsize - bytes));
}

async function metric(name) {
  const text = await fetch(`${metricsUrl}/metrics`).then((reply) => reply.text(), String);
  return Number(
    text
      .split('\n')
      .find((line) => line.startsWith(`${name} `))
      ?.split(' ')[1],
  );
}

async function assertWorks(name) {
  const { host, members } = team;
  await eventually(async () => (await host.status().catch(() => {}))?.healthy, 90_000);
  await host.ok(['put', name, ...patient], { input: name });
  assert.is((await members.ok(['get', name, ...patient])).text, name);
  assert.is((await members.ok(['get', 'large', ...patient])).stdout.length, 8 * mebibyte);
  await host.ok(['audit']);
  assert.not.match(members.supervisor.stderr + host.supervisor.stderr, 'ALARM');
}

async function assertSaysFull() {
  const { host, members } = team;
  // A server that met the full disk may hang until `up` has started it again.
  await eventually(async () => /^The disk is full/.test((await members.status()).headline), 60_000);
  const [put, get] = await Promise.all([
    host.run(['put', 'refused', '--timeout', '8s'], { input: randomBytes(mebibyte) }),
    members.run(['get', 'large', '--timeout', '8s']),
  ]);
  for (const { status, stderr } of [put, get]) {
    assert.match(stderr, /disk.* is full/, stderr);
    assert.not.match(stderr, misleading, stderr);
    assert.is(status, 1);
  }
  for (const machine of [host, members]) {
    const { status, text } = await machine.run(['status']);
    assert.match(text, /^The disk is full for the NATS server and dealer\./, text);
    assert.not.match(text, misleading, text);
    assert.is(status, 1);
  }
  await eventually(async () => (await metric('hushbus_disks_full')) === 2, 30_000);
  assert.match(await (await fetch(`${metricsUrl}/health`)).text(), /disk is full for the NATS/);
}

test.before(async () => {
  if (!hasDisk) return;
  team = await hostedDeployment(join(disk, 'host'));
  const { host, members } = team;
  await members.down();
  const address = `127.0.0.1:${await lastingPort()}`;
  metricsUrl = `http://${address}`;
  team.watched = members.spawn(['run', 'client-1', '--metrics', address]);
  await members.up('--except', 'client-1');
  await eventually(async () => (await host.status()).healthy, 60_000);
  await host.ok(['put', 'large', ...patient], { input: randomBytes(8 * mebibyte) });
});
test.after(async () => {
  await team?.watched.stop();
  await team?.stop();
});

onDisk('status and the metrics warn on every machine, well before the disk is full', async () => {
  const { members } = team;
  const stateOfServer = async () => (await members.status()).disks[0];
  assert.equal([(await stateOfServer()).name, (await stateOfServer()).state], ['nats', 'ok']);

  leaveFree(100 * mebibyte);
  const { text } = await members.ok(['status']);
  assert.match(text, /^Warning: Disk space is running out for the NATS server.* dealer.*: as/m);
  await eventually(async () => (await metric('hushbus_disks_low')) >= 2, 30_000);
  assert.ok((await metric('hushbus_disk_free_bytes{actor="nats"}')) <= 100 * mebibyte);
  assert.is(await metric('hushbus_disks_full'), 0);
});

onDisk('a host that restarts with less room than its log takes goes on working', async () => {
  await team.host.down();
  leaveFree(9 * mebibyte);
  await team.host.up();
  await assertWorks('nearly-full');
});

onDisk('a disk that fills is named everywhere, and work goes on once it has room', async () => {
  leaveFree(0);
  await team.host.run(['put', 'last-straw', '--timeout', '5s'], { input: randomBytes(mebibyte) });
  await assertSaysFull();
  rmSync(filler);
  await assertWorks('after-room');
});

onDisk('the same holds for a host that restarts on a full disk', async () => {
  const { host } = team;
  await host.down();
  leaveFree(0);
  host.supervisor = host.spawn(['up', '--timeout', '5s']);
  await eventually(() => /is full; work goes on/.test(host.supervisor.stderr), 60_000);
  await host.run(['put', 'last-straw-2', '--timeout', '5s'], { input: randomBytes(mebibyte) });
  await assertSaysFull();
  rmSync(filler);
  await assertWorks('after-restart');
});

test.run();
