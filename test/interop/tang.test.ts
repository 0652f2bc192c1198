// Stock clevis, cryptsetup and tangd, on an image file. The tests run in order.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { unlockRate } from '../../api/gateways/tang/unlocker.ts';
import { openProposals } from '../../api/governance/proposals.ts';
import { freePort } from '../../bus/server/process.ts';
import { thumbprintOf } from '../../domain/keys/tang/jose.ts';
import { programsNamed } from '../support/age-tools.ts';
import { deploymentAt, separateClients } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';

const tangd = '/usr/libexec/tangd';
const hasTools = programsNamed('clevis-luks-bind')[0] && fs.existsSync(tangd);
const withTools = hasTools ? test : (name) => test.skip(`${name}: clevis-luks and tang are needed`);

const d = deploymentAt();
const clients = separateClients(d, ['client-3', 'client-4', 'client-5']);
const cwd = scratchFolder();
const port = await freePort();
const ok = (line) => d.ok(line.split(' '), { cwd });
const keys = {};
let gateway;

const shell = (script) =>
  new Promise((resolve, reject) => {
    const env = { PATH: `${process.env.PATH}:/usr/sbin`, HOME: cwd };
    execFile('bash', ['-eo', 'pipefail', '-c', script], { cwd, env }, (error, text) =>
      error ? reject(error) : resolve(text),
    );
  });

const assertUnlocks = () =>
  shell(
    'clevis luks pass -d disk.img -s 1 | cryptsetup open --test-passphrase disk.img --key-file -',
  );

async function ask(name) {
  const address = `http://127.0.0.1:${port}/${name}/rec/${thumbprintOf(keys[name])}`;
  const response = await fetch(address, { method: 'POST', body: JSON.stringify(keys[name]) });
  return { status: response.status, text: await response.text() };
}

/** Gives its thumbprint. */
async function startGateway(user) {
  await gateway?.stop();
  gateway = d.spawn(['tang', '--listen', port, '--as', user]);
  return (await eventually(() => /thumbprint is (\S+)/.exec(gateway.stderr), 30_000))[1];
}

test.before(async () => {
  if (!hasTools) return;
  await ok('init --users 2 --mixes 0');
  await clients.up();
  await d.put('secret', 'kept');
  const terms = { web: ' --user user-1 --user user-2', db: '', guarded: ' --require-approval' };
  for (const [name, flags] of Object.entries(terms))
    keys[name] = JSON.parse((await ok(`key new ${name} --for tang${flags}`)).text);
});
test.after(async () => {
  await Promise.all([gateway?.stop(), clients.stop()]);
  await d.down();
});

withTools('clevis binds a disk and unlocks it, and the audit says so', async () => {
  const config = { url: `http://127.0.0.1:${port}/web`, thp: await startGateway('user-1') };
  await shell(`truncate -s 20M disk.img; printf secret > pass
    cryptsetup luksFormat -q --pbkdf pbkdf2 --pbkdf-force-iterations 1000 disk.img pass
    clevis luks bind -d disk.img -k pass tang '${JSON.stringify(config)}'`);
  await assertUnlocks();
  assert.match((await ok('audit --name web')).text, 'user-1 used "web" to unlock a disk');
});

withTools('a flood of one key leaves another alone, and so does its deletion', async () => {
  const statuses = [];
  for (let k = 0; k < 2 * unlockRate.burst; k++) statuses.push((await ask('db')).status);
  assert.equal([...new Set(statuses)], [200, 429]);
  await ok('key delete db');
  await eventually(async () => (await ask('db')).status === 404);
  await assertUnlocks();
});

withTools('the tries of one boot make one proposal, and its approval is one unlock', async () => {
  const proposalsSaid = () => [...gateway.stderr.matchAll(/approve proposal (\d+)/g)];
  const tries = [1, 2, 3].map(() => ask('guarded'));
  const [, first] = await eventually(() => proposalsSaid()[0], 30_000);
  assert.is((await ok('approve')).text.split('once, to unlock a disk').length, 2);
  for (const k of [1, 2, 3]) await ok(`approve ${first} --as client-${k}`);
  assert.is((await Promise.race(tries)).status, 200);

  const [, second] = await eventually(() => proposalsSaid()[1], 30_000);
  for (const k of [1, 2, 3]) await ok(`reject ${second} --as client-${k}`);
  const statuses = (await Promise.all(tries)).map(({ status }) => status);
  assert.equal(statuses.sort(), [200, 403, 403]);
  assert.match((await ask('guarded')).text, /^"guarded" is refused for 10 minutes.*rejected/);
  assert.equal(await openProposals(d.caller), []);
});

for (const [round, ...lines] of [
  ['renewed', 'renew'],
  ['repaired', 'corrupt client-1', 'verify'],
  ['reshared', 'reshare --threshold 2', 'reshare --threshold 3'],
]) {
  withTools(
    `once the shares are ${round}, it unlocks with two clients of five stopped`,
    async () => {
      for (const line of lines) await d.run(line.split(' '));
      await clients.start();
      assert.match((await ok('audit')).text, round);
      await clients.stop('client-4', 'client-5');
      await assertUnlocks();
      assert.is(String(await d.get('secret')), 'kept');
      if (round !== 'reshared') await clients.start();
    },
  );
}

withTools('another gateway, with its own user and signing key, unlocks the same disk', async () => {
  fs.rmSync(join(d.dir, 'tang.key'));
  await startGateway('user-2');
  await assertUnlocks();
  assert.match((await ok('audit --name web')).text, 'user-2 used "web" to unlock a disk');
});

withTools('with too few clients, the answer says so', async () => {
  await clients.stop();
  const { status, text } = await ask('web');
  assert.is(status, 503);
  assert.match(text, /client-3, client-4 or client-5/);
});

withTools('tangd unlocks the disk with the rescued key, and nothing of hushbus runs', async () => {
  await d.down();
  await startGateway('user-1');
  await eventually(() => /unlock nothing for now: user-1 is not running/.test(gateway.stderr));
  await gateway.stop();
  const folders = [1, 2, 3].map((k) => d.caller.dir.actor(`client-${k}`));
  await shell(`mkdir keys; ${tangd}-keygen keys`);
  await d.ok(['rescue', 'web', ...folders, '-o', join(cwd, 'keys/web.jwk')]);

  // Debian's tangd serves one connection on its standard streams, and knows no name in the path.
  const proxy = createServer((socket) => {
    const { stdin, stdout } = spawn(tangd, ['keys'], { cwd, stdio: ['pipe', 'pipe', 'ignore'] });
    stdout.pipe(socket);
    socket.on('data', (chunk) => stdin.write(String(chunk).replace('POST /web/', 'POST /')));
    socket.on('close', () => stdin.end());
  });
  await once(proxy.listen(port, '127.0.0.1'), 'listening');
  await assertUnlocks().finally(() => proxy.close());
});

test.run();
