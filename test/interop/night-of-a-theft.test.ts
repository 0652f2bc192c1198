// Each operator has a machine of its own. Ann's laptop is stolen with its agent running.
import { execFile } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { assertOneLine, deploymentAt } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startSshd } from '../support/sshd.ts';
import { startHost, tokensIn } from '../support/team.ts';
import { startWebhook } from '../support/webhook.ts';

const folder = scratchFolder();
const at = (name) => join(folder, name);
const { username } = userInfo();
const [clients, operators] = [1, 2].map(() => [1, 2, 3].map(() => deploymentAt()));
const [stolen, replacement] = [deploymentAt(), deploymentAt()];
const hook = await startWebhook();
const running = [];
let host;
let sshd;

/** Gives the exit status. */
const sh = (line, socket = '') =>
  new Promise((resolve) => {
    const env = { ...process.env, SSH_AUTH_SOCK: socket };
    execFile('sh', ['-ec', line], { cwd: folder, env }, (error) => resolve(error?.code ?? 0));
  });
const ssh = (flags, socket) =>
  sh(
    `ssh -F none -o BatchMode=yes -o IdentitiesOnly=yes -o StrictHostKeyChecking=no -o UserKnownHostsFile=known ${flags} -p ${sshd.port} 127.0.0.1 true`,
    socket,
  );
const certify = (key, socket) =>
  sh(
    `ssh-keygen -q -t ed25519 -N '' -f ${key}; ssh-keygen -q -U -s ca.pub -I ann -n ${username} -V +1h ${key}.pub`,
    socket,
  );
const told = (pattern) => eventually(() => hook.taken.some((text) => pattern.test(text)), 60_000);
const publishRevocations = () => operators[1].ok(['key', 'revoked', 'ca', '-o', at('revoked')]);

async function agentOn(laptop, name) {
  running.push(laptop.spawn(['agent', '--socket', at(name)]));
  await eventually(() => existsSync(at(name)));
  return at(name);
}

async function approve({ text }) {
  for (const operator of operators.slice(0, 2))
    await operator.ok(['approve', text.trim(), '--yes']);
}

test.before(async () => {
  const machines = {
    ...Object.fromEntries(operators.map((machine, k) => [`operator-${k + 1}`, machine])),
    ...Object.fromEntries(clients.map((machine, k) => [`client-${k + 1}`, machine])),
    ann: stolen,
  };
  const started = await startHost(Object.keys(machines), '--threshold', 2);
  host = started.host;
  for (const [name, machine] of Object.entries(machines))
    await machine.ok(['join', started.tokens[name]]);
  await Promise.all(clients.map((machine) => machine.up()));
  await eventually(async () => (await host.status()).healthy);
});
test.after(async () => {
  await Promise.all(running.map((each) => each.stop()));
  await Promise.all([host, ...clients].map((machine) => machine?.down()));
  sshd?.stop();
  hook.close();
});

let socket;

test('by day, Ann reads a secret and logs in with her agent and with a certificate', async () => {
  for (const client of clients) assert.not(existsSync(join(client.dir, 'operators')));
  await host.ok(['put', 'wiki', '--reader', 'ann'], { input: 'swordfish' });
  const newKey = async (name, ...flags) =>
    writeFileSync(
      at(`${name}.pub`),
      (await host.ok(['key', 'new', name, '--user', 'ann', ...flags])).text,
    );
  await newKey('login', '--for', 'ssh-login');
  await newKey('ca', '--for', 'ssh-ca', '--principal', username);
  await publishRevocations();
  sshd = await startSshd(folder, [
    `AuthorizedKeysFile ${at('login.pub')}`,
    `TrustedUserCAKeys ${at('ca.pub')}`,
    `RevokedKeys ${at('revoked')}`,
  ]);
  running.push(operators[2].spawn(['watch', '--webhook', hook.url]));

  socket = await agentOn(stolen, 'stolen.sock');
  assert.is((await stolen.ok(['get', 'wiki'])).text, 'swordfish');
  assert.equal(
    [await ssh('-i login.pub', socket), await certify('old', socket), await ssh('-i old')],
    [0, 0, 0],
  );
});

test("the webhook is told, one operator suspends, and the thief's get, agent and certificate all fail", async () => {
  await stolen.ok(['dealers', '--add', 'ann', '--reason', 'trust me']);
  await told(/ann made proposal .*trust me/s);

  await operators[0].ok(['suspend', 'ann', '--reason', 'stolen']);
  await publishRevocations();
  await told(/suspended ann.*stolen/s);

  assertOneLine(await stolen.run(['get', 'wiki']), 1, /ann is suspended/);
  assert.equal([await ssh('-i login.pub', socket), await ssh('-i old')], [255, 255]);
  assert.is.not(await certify('thief', socket), 0);
  assert.not(existsSync(at('thief-cert.pub')));
  assert.match(sshd.log, /revoked by file/);
});

test('a quorum gives Ann a new laptop, and the thief stays out', async () => {
  const { ann: token } = tokensIn((await operators[0].ok(['invite', 'ann'])).text);
  await approve(await replacement.ok(['join', token]));
  await eventually(async () => (await replacement.run(['get', 'wiki'])).text === 'swordfish');

  const own = await agentOn(replacement, 'new.sock');
  assert.is(await certify('new', own), 0);
  await publishRevocations();
  assert.equal(
    [await ssh('-i login.pub', own), await ssh('-i new'), await ssh('-i old')],
    [0, 0, 255],
  );
  assert.is((await stolen.run(['get', 'wiki', '--timeout', '5s'])).status, 1);
  await operators[2].ok(['audit']);
});

test.run();
