// Runs the commands of docs/operate/cards.md as they are written, with a folder for each machine.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { obtainServer } from '../../bus/server/binary.ts';
import { deploymentAt, mainScript } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { lastingPort } from '../support/team.ts';

const manual = readFileSync(join(import.meta.dirname, '../../docs/operate/cards.md'), 'utf8');
const names = ['dealer', 'user-1', ...[1, 2, 3, 4, 5].map((n) => `client-${n}`)];
const root = scratchFolder();
const at = (machine) => deploymentAt(join(root, machine, 'hushbus'));
const ports = new Map();
const daemons = [];
let servers;
let id;
let diagnostics = '';

/** The shell blocks under the heading that starts so, with its example hosts moved to loopback. */
function blocksOf(step) {
  const section = manual.split('\n## ').find((part) => part.startsWith(step));
  return [...section.matchAll(/```sh\n(.*?)```/gs)].map(([, script]) =>
    script
      .replace(/nats-\d\.example\.org:\d+/g, (address) => `localhost:${ports.get(address)}`)
      .replace('nats-$n.example.org', 'localhost'),
  );
}

function start(machine, script, variables = {}) {
  const env = { ...process.env, NAME: machine, HUSHBUS_DIR: at(machine).dir, ...variables };
  env.PATH = `${join(root, 'bin')}:${env.PATH}`;
  return spawn('sh', ['-ec', script], { cwd: join(root, machine), env });
}

async function run(machine, script, variables) {
  const child = start(machine, script, variables);
  const [stdout, stderr, [status]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'exit'),
  ]);
  assert.is(status, 0, `on ${machine}: ${script}${stderr}`);
  return stdout;
}

function daemon(machine, script, variables) {
  const child = start(machine, `exec ${script}`, variables);
  child.stderr.on('data', (chunk) => {
    diagnostics += chunk;
  });
  daemons.push(child);
  return child;
}

process.on('exit', () => {
  for (const child of daemons) child.kill('SIGKILL');
});

test.before(async () => {
  for (const folder of ['bin', ...names]) mkdirSync(join(root, folder));
  writeFileSync(
    join(root, 'bin/hushbus'),
    `#!/bin/sh\nexec '${process.execPath}' '${mainScript}' "$@"`,
    { mode: 0o755 },
  );
  symlinkSync(await obtainServer(), join(root, 'bin/nats-server'));
  for (const [address] of manual.matchAll(/nats-\d\.example\.org:\d+/g))
    ports.set(address, await lastingPort());
  ports.set('metrics', await lastingPort());

  await Promise.all(names.map((name) => run(name, blocksOf(1)[0])));
  const others = names.slice(1);
  for (const name of others)
    copyFileSync(join(root, name, `${name}.card`), join(root, 'dealer', `${name}.card`));
  await run('dealer', blocksOf(2)[0].replace('-days 825', '-days 20'));
  id = (await run('dealer', blocksOf(3)[0])).trim();

  servers = [1, 2, 3].map((n) => daemon(`dealer/nats-${n}`, blocksOf(4)[0]));
  for (const name of others)
    copyFileSync(join(root, 'dealer/invitation'), join(root, name, 'invitation'));
  await Promise.all(others.map((name) => run(name, blocksOf(5)[0], { ID: id })));
  for (const name of names) {
    daemon(
      name,
      blocksOf(6)[0],
      name === 'client-1' ? { HUSHBUS_METRICS: ports.get('metrics') } : {},
    );
  }
  let last;
  const isHealthy = async () => {
    last = await at('dealer').run(['status']);
    return last.status === 0;
  };
  await eventually(isHealthy, 60_000).catch(() => {
    throw new Error(`it never became healthy:\n${last.text}${last.stderr}${diagnostics}`);
  });
});

async function putRenewAndGet(name) {
  const [onDealer, onUser] = blocksOf(7).map((script) => script.replaceAll('db-key', name));
  writeFileSync(join(root, 'dealer', `${name}.pem`), `the bytes of ${name}`);
  await run('dealer', onDealer);
  await run('user-1', onUser);
  assert.is(readFileSync(join(root, 'user-1', `${name}.pem`), 'utf8'), `the bytes of ${name}`);
}

const metrics = (path) => fetch(`http://127.0.0.1:${ports.get('metrics')}${path}`);

test('each machine holds only its own actor, and a secret goes from one to another', async () => {
  for (const name of names) assert.equal(readdirSync(join(at(name).dir, 'actors')), [name]);
  await putRenewAndGet('first');
});

test('a client serves metrics and is healthy', async () => {
  await eventually(async () => /^hushbus_epoch 1$/m.test(await (await metrics('/metrics')).text()));
  const page = await (await metrics('/metrics')).text();
  assert.match(page, /^hushbus_secrets 1$/m);
  assert.not.match(page, 'first');
  assert.is((await metrics('/health')).status, 200);
  assert.is((await metrics('/other')).status, 404);
});

test("status and the metrics warn of every server's certificate, with 20 days left", async () => {
  const { text } = await at('user-1').ok(['status']);
  assert.is(text.match(/^Warning: The certificate of NATS at \S+ expires in 20 days/gm).length, 3);
  const page = await eventually(async () => {
    const body = await (await metrics('/metrics')).text();
    return /^hushbus_nats_certificates_expiring 3$/m.test(body) && body;
  }, 60_000);
  const [, seconds] = /^hushbus_nats_certificate_expiry_timestamp_seconds\S+ (\d+)$/m.exec(page);
  assert.is(Math.round((seconds - Date.now() / 1000) / 86_400), 20);
});

test('work goes on when a server is killed, and the audit is clean from any machine', async () => {
  servers[0].kill('SIGKILL');
  await putRenewAndGet('second');
  assert.is((await at('user-1').ok(['get', 'first'])).text, 'the bytes of first');
  await at('client-3').ok(['audit']);
});

test('status leads with the server that is down', async () => {
  const { status, text } = await at('user-1').run(['status']);
  assert.match(text, /^1 of 3 NATS servers is down.*no server is listening there/);
  assert.is(status, 1);
});

test('an actor whose card is removed is shut out once the servers reload', async () => {
  await run('dealer', blocksOf('Changing who may connect')[0]);
  for (const [index, server] of servers.entries()) {
    const name = `nats-${index + 1}`;
    copyFileSync(
      join(at('dealer').dir, `servers/${name}.conf`),
      join(root, 'dealer', name, 'nats.conf'),
    );
    server.kill('SIGHUP');
  }
  await eventually(() => /does not accept the nkey of client-2/.test(diagnostics));
  assert.not.match(diagnostics, /does not accept the nkey of (?!client-2)/);
});

test('with no server left, the health check fails and says why', async () => {
  for (const server of servers) server.kill('SIGKILL');
  await eventually(async () => /cannot reach NATS/.test(await (await metrics('/health')).text()));
  assert.is((await metrics('/health')).status, 503);
});

test('an invitation to another deployment is refused, and keys are not made twice', async () => {
  const late = at('late');
  await late.ok(['keygen', 'client-6']);
  assert.match((await late.run(['keygen', 'client-6'])).stderr, /already has keys/);
  assert.match((await late.run(['up'])).stderr, /actors exists but .*hushbus.toml does not/);

  const invitation = join(root, 'dealer/invitation');
  const wrong = await late.run(['join', invitation, '--id', '0'.repeat(64)]);
  assert.equal([wrong.status, readdirSync(late.dir).includes('hushbus.toml')], [1, false]);
  assert.match((await late.ok(['join', invitation, '--id', id])).stderr, /only once admitted/);
});

test.run();
