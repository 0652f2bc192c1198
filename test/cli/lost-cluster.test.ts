// The two ways out that docs/operate/cards.md gives when a cluster has lost two servers of three.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { obtainServer } from '../../bus/server/binary.ts';
import { isBefore210 } from '../../bus/server/data.ts';
import { deploymentAt } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { lastingPort } from '../support/team.ts';

const binary = await obtainServer();
const at = { dealer: deploymentAt(), 'client-1': deploymentAt(), 'client-2': deploymentAt() };
const { dealer, 'client-1': one, 'client-2': two } = at;
let servers = [];

/** Each in a new folder, and so with no data. */
function startServersFrom(machine) {
  servers = [1, 2, 3].map((n) => {
    const file = join(machine.dir, `servers/nats-${n}.conf`);
    const child = spawn(binary, ['-c', file], { cwd: scratchFolder(), stdio: 'ignore' });
    return { child, ended: once(child, 'exit') };
  });
}

function kill(some) {
  for (const { child } of some) child.kill('SIGKILL');
  return Promise.all(some.map(({ ended }) => ended));
}
process.on('exit', () => kill(servers));

const put = (name) =>
  dealer.ok(['put', name, '--reader', 'client-1', '--timeout', '1m'], { input: `the ${name}` });

async function worksAgain(earlier, next) {
  await eventually(async () => (await dealer.run(['status'])).status === 0, 90_000);
  await put(next);
  for (const name of [...earlier, next])
    assert.is((await one.ok(['get', name])).text, `the ${name}`);
  await two.ok(['audit']);
}

test.before(async () => {
  const cards = [];
  const flags = ['--threshold', 2];
  for (const [name, machine] of Object.entries(at)) {
    cards.push(join(scratchFolder(), 'card'));
    writeFileSync(cards.at(-1), (await machine.ok(['keygen', name])).text);
    flags.push('--nats-url', `nats://127.0.0.1:${await lastingPort()}`);
    flags.push('--nats-route', `127.0.0.1:${await lastingPort()}`);
  }
  const id = (await dealer.ok(['init', ...flags, '--card', ...cards])).text.trim();
  startServersFrom(dealer);
  for (const machine of [one, two])
    await machine.ok(['join', join(dealer.dir, 'invitation'), '--id', id]);
  await Promise.all(Object.values(at).map((machine) => machine.up('--timeout', '90s')));
  await put('first');
});
test.after(async () => {
  await Promise.all(Object.values(at).map((machine) => machine.down()));
  await kill(servers);
});

test("a cluster that is rebuilt empty, from a client's files, gets the log back", async () => {
  await kill(servers.slice(1));
  assert.is((await one.run(['get', 'first', '--timeout', '1s'])).status, 1);

  await kill(servers);
  await two.ok(['nats-config']);
  startServersFrom(two);
  await worksAgain(['first'], 'second');
});

test("a client's machine takes the cluster's place, and syncs each write if its server can", async () => {
  await kill(servers);
  const { text: token } = await one.ok(['host', `127.0.0.1:${await lastingPort()}`]);
  await Promise.all([dealer, two].map((machine) => machine.ok(['join', token])));
  await worksAgain(['first', 'second'], 'third');

  const file = readFileSync(join(one.dir, 'bus/nats.conf'), 'utf8');
  assert.is(/sync_interval: .always./.test(file), !(await isBefore210(binary)));
});

test.run();
