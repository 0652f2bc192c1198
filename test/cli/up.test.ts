import { once } from 'node:events';
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { processesOf } from '../../api/calling/status.ts';
import { freePort } from '../../bus/server/process.ts';
import { assertOneLine, deploymentAt, isRunning, withoutDashboard } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { seededRandom } from '../support/random.ts';

const deployment = deploymentAt();
const { dir, run, ok } = deployment;
const port = await freePort();
const processes = () => processesOf(deployment.caller.dir);
const up = (options = {}) => deployment.upWith(options, ...withoutDashboard);
const secretIsKept = async () => assert.is(`${await deployment.get('key')}`, 'the secret');

test.before(() =>
  ok(['init', '--clients', 3, '--threshold', 2, '--mixes', 0, '--nats-port', port]),
);
test.after(() => deployment.down());

test('a port in use is named, with the key that changes it', async () => {
  const squatter = createServer().listen(port, '127.0.0.1');
  await once(squatter, 'listening');
  assertOneLine(await run(['up']), 1, new RegExp(`port ${port} is in use.*nats.port`));
  squatter.close();
});

test('with no server program, or none running, the cause is one line', async () => {
  assertOneLine(await run(['up'], { env: { NATS_SERVER: '/absent' } }), 2, /NATS_SERVER is/);
  assertOneLine(await run(['put', 'key'], { input: 'x' }), 1, /dealer is not running/);

  const alone = deployment.spawn(['run', 'dealer']);
  await eventually(() => /no server is listening/.test(alone.stderr));
  assertOneLine(
    await run(['put', 'key', '--timeout', 0.5], { input: 'x' }),
    1,
    /cannot reach NATS/,
  );
  assert.equal(await processes(), { dealer: alone.child.pid });
  assert.is((await alone.stop()).status, 0);
});

test('up runs each actor once, and says what one machine is for', async () => {
  const { stderr, text } = await up();
  assert.match(text, /^ready: 5 actors/);
  assert.match(stderr, /for trying things out/);
  assert.equal(Object.keys(await processes()), [
    'nats',
    'client-1',
    'client-2',
    'client-3',
    'dealer',
    'user-1',
  ]);

  assertOneLine(await run(['up']), 1, /`hushbus up` is already running/);
  assertOneLine(await run(['run', 'client-1']), 1, /client-1 is already running/);
  await deployment.put('key', 'the secret');
});

test('a killed actor and a killed server are started again', async () => {
  const before = await processes();
  for (const name of ['nats', 'user-1']) process.kill(before[name], 'SIGKILL');
  await eventually(async () => {
    const now = await processes();
    return ['nats', 'user-1'].every((name) => now[name] && now[name] !== before[name]);
  });
  await eventually(() => secretIsKept().then(() => true));
  assert.match(deployment.supervisor.stderr, 'user-1 was ended by SIGKILL; starting it again');
});

test('nothing outlives a killed up', async () => {
  const pids = Object.values(await processes());
  assert.is(pids.filter(isRunning).length, 6);
  await deployment.down('SIGKILL');
  await eventually(() => !pids.some(isRunning));
});

test('a disk that takes no more fails a put with its cause, and SIGINT stops everything', async () => {
  await up({ shell: 'ulimit -f 1000' });
  const input = seededRandom('large')(2 ** 20);
  assertOneLine(
    await run(['put', 'large', '--timeout', 3], { input }),
    1,
    /NATS cannot write to .* \(file too large\)/,
  );

  const pids = Object.values(await processes());
  assert.is((await deployment.down('SIGINT')).status, 0);
  assert.equal(pids.filter(isRunning), []);
});

test('nothing was lost to that, or with the bus, and a damaged actor stops no other', async () => {
  const nkey = join(dir, 'actors/client-3/nkey');
  renameSync(nkey, `${nkey}.kept`);
  writeFileSync(nkey, 'version = 1');
  rmSync(join(dir, 'bus'), { recursive: true });

  const { text, stderr } = await up();
  assert.match(text, /^ready: 4 actors running, without client-3/);
  assert.match(stderr, /client-3 did not start: .*nkey: seed is missing/);
  await secretIsKept();

  renameSync(`${nkey}.kept`, nkey);
  await eventually(async () => (await deployment.status()).healthy);
  await eventually(async () => (await run(['status'])).status === 0);
  await ok(['audit']);
});

test.run();
