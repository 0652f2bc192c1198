// Runs the manual's examples as they are written. Some guides have tests of their own.
import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { freePort } from '../bus/server/process.ts';
import { install, pluginScript } from './support/age-tools.ts';
import { deploymentAt, hushbus, mainScript, startDeployment } from './support/deployment.ts';
import { pages, root, textOf } from './support/manual.ts';
import { scratchFolder } from './support/scratch.ts';
import { portOf } from './support/sockets.ts';
import { lastingPort, tokensIn } from './support/team.ts';

/** Commands that set up or measure the project itself stand in `console` blocks. */
const blocksOf = (page) =>
  [...textOf(page).matchAll(/^```(sh|ts|js)\n(.*?)^```/gms)].map(([, kind, code]) => ({
    kind,
    code,
  }));

const folder = scratchFolder();
const service = await portOf(createServer((_, response) => response.end('the service\n')));
let deployment;
let socksPort;

test.before(async () => {
  fs.mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true });
  fs.symlinkSync(root, join(folder, 'node_modules/hushbus'));
  fs.symlinkSync(join(root, 'node_modules/@types'), join(folder, 'node_modules/@types'));
  install(join(folder, 'node_modules/.bin'), 'hushbus', mainScript);
  install(join(folder, 'node_modules/.bin'), 'age-plugin-hushbus', pluginScript);
  fs.writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  deployment = await startDeployment(['--users', 2, '--exit-allow', '127.0.0.1/32']);
  socksPort = (await deployment.status()).proxies[0].port;
});
test.after(() => deployment.down());

/** The examples' ports become free ones, and their one outside host a server of this test's. */
async function localised(code) {
  const ports = { 1080: socksPort, 8080: service, 8443: await freePort(), 9080: await freePort() };
  for (const port of [7500, 8200, 8300]) ports[port] = await freePort();
  const moved = code.replace(/\b\d{4}\b/g, (port) => ports[port] ?? port);
  return moved.replace(/https?:\/\/example\.\w+/g, `http://127.0.0.1:${service}`);
}

async function runShell(script, variables = {}) {
  const path = `${join(folder, 'node_modules/.bin')}:${process.env.PATH}:/usr/sbin`;
  const env = {
    ...process.env,
    PATH: path,
    HOME: folder,
    HUSHBUS_DIR: deployment.dir,
    ...variables,
  };
  const child = spawn('bash', ['-eo', 'pipefail', '-c', script], {
    cwd: folder,
    env,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let said = '';
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (chunk) => {
      said += chunk;
    });
  const closed = once(child, 'close');
  const [status] = await once(child, 'exit');
  if (/&$/m.test(script)) process.kill(-child.pid);
  await closed;
  assert.is(status, 0, `${script}\n${said}`);
  return said;
}

async function runBlock({ kind, code }) {
  if (kind === 'sh') {
    const probe = 'curl --fail --silent --retry 10 --retry-all-errors http://127.0.0.1:9080/';
    return runShell(await localised(code.trimEnd().endsWith('&') ? code + probe : code));
  }
  fs.writeFileSync(join(folder, `example.${kind}`), await localised(code));
  if (kind === 'ts') {
    const flags = ['--strict', '--module', 'nodenext', '--target', 'es2023', '--types', 'node'];
    await promisify(execFile)(join(root, 'node_modules/.bin/tsc'), [...flags, 'example.ts'], {
      cwd: folder,
    }).catch(({ stdout }) => assert.unreachable(stdout));
  }
  return runShell(`"${process.execPath}" example.js`);
}

const expected = {
  'README.md':
    /for your eyes.*user-1 recovered "deploy-key".*\nClean: .*correct horse battery staple/s,
  'docs/reference/library.md': /next time, expect \d+:/,
  'docs/guides/recipes.md': /"backup-disk".*"db-password"/s,
  'docs/guides/environments.md': /started on \d+\n.*replaced by user-1.*swordfish/s,
  'docs/guides/ci-jobs.md': /logging in with swordfish.*Removed ci/s,
  'docs/guides/moving-in.md': /age1.*ssh-ed25519 \S+ deploy/s,
  'docs/guides/groups.md': /swordfish.*@ops +1 secret +user-1\n/s,
  'docs/guides/approvals.md':
    /delete "old-password".*it has taken effect.*it has taken effect.*\n45\n/s,
  'docs/guides/stolen-laptop.md': /user-2 +user +suspended.*"laptop stolen".*Resumed user-2/s,
  'docs/guides/who-did-what.md':
    /user-1 recovered "mail-password".*Replace these:.*mail-password +1 read/s,
  'docs/guides/keys.md': /age1.*ssh-ed25519/s,
  'docs/guides/x509.md': /web\.pem: OK.*verify OK.*Revoked Certificates:/s,
  'docs/guides/disks.md': /thumbprint is .*user-1 used "web-1" to unlock a disk/s,
  'docs/guides/age.md': /the accounts.*password: swordfish.*the ledger/s,
  'docs/guides/backups.md': /5 pieces.*No byte of it is damaged.*Everything in it opens/s,
  'docs/guides/vault.md': /Seal Type +transit.*Sealed +false.*password: marlin/s,
  'docs/guides/tunnels.md': /the service.*the service/s,
  // It uses the keys that the page before it makes.
  'docs/reference/tls.md': /hello/,
  'docs/guides/anonymous-streams.md': /the service/,
};
const tools = [
  'clevis',
  'ssh-keygen',
  'cryptsetup',
  'openssl',
  'curl',
  'age-keygen',
  'sops',
  'vault',
];
const isInstalled = (tool) =>
  spawnSync('sh', ['-c', `PATH=$PATH:/usr/sbin command -v ${tool}`]).status === 0;

/** One script, in which the second block finds the gateway that the first has started. */
function joined([starting, using]) {
  const probe = 'curl -fs --retry 20 --retry-all-errors http://127.0.0.1:7500/web-1/adv\n';
  return { kind: 'sh', code: starting.code + probe + using.code };
}

for (const page of Object.keys(expected)) {
  const blocks = page.endsWith('disks.md') ? [joined(blocksOf(page))] : blocksOf(page);
  const absent = tools.find(
    (tool) => blocks.some(({ code }) => code.includes(tool)) && !isInstalled(tool),
  );
  if (absent) test.skip(`the examples of ${page} run (${absent} is not installed)`);
  else {
    test(`the examples of ${page} run`, async () => {
      let said = '';
      for (const block of blocks) said += await runBlock(block);
      assert.match(said, expected[page]);
    });
  }
}

test('the steps for a teammate run, with a folder for her laptop', async () => {
  const [invite, joinByToken, approve, addToGroup, letDeal, remove, ...others] = blocksOf(
    'docs/guides/teammates.md',
  ).map(({ code }) => code);
  assert.equal(others, []);

  const [host, laptop] = [deploymentAt(), deploymentAt()];
  const clients = ['client-1', 'client-2', 'client-3'];
  const address = `127.0.0.1:${await lastingPort()}`;
  const founding = await host.ok([
    'init',
    '--host',
    address,
    '--threshold',
    2,
    '--invite',
    ...clients,
  ]);
  const at = ({ dir }, script, variables) => runShell(script, { HUSHBUS_DIR: dir, ...variables });

  const starting = host.up();
  try {
    for (const token of Object.values(tokensIn(founding.text))) await host.ok(['join', token]);
    await starting;

    const [, TOKEN] = /^carol (\S+)$/m.exec(await at(host, invite));
    const [, NUMBER] = /^(\d+)$/m.exec(await at(laptop, joinByToken, { TOKEN }));
    // Both operators' keys are in the host's folder, so each must say which it is.
    for (const client of clients.slice(0, 2))
      await at(host, `${approve.trim()} --as ${client}`, { NUMBER });

    await at(host, addToGroup);
    await host.ok(['put', 'wiki', '--reader', '@ops'], { input: 'for the group' });
    assert.is((await laptop.ok(['get', 'wiki'])).text, 'for the group');

    await at(host, letDeal);
    await laptop.ok(['put', 'hers'], { input: 'her own' });
    assert.is((await laptop.ok(['get', 'hers'])).text, 'her own');

    await at(host, remove);
    const refused = await laptop.run(['get', 'wiki', '--timeout', '5s']);
    assert.equal([refused.status, refused.text], [1, '']);
  } finally {
    await host.down();
  }
});

test('no other page has an example that nothing runs', () => {
  const others = pages.filter((page) => !expected[page] && blocksOf(page).length > 0);
  assert.equal(others, [
    'docs/guides/ssh.md',
    'docs/guides/teammates.md',
    'docs/operate/cards.md',
    'docs/operate/deployment.md',
  ]);
});

test('the manual names every command', async () => {
  const commands = [...(await hushbus(['--help'])).text.matchAll(/^ {2}([a-z][a-z-]+) /gm)].map(
    ([, name]) => name,
  );
  assert.ok(commands.length > 20);
  const manual = textOf('docs/reference/command-line.md');
  assert.equal(
    commands.filter((name) => !['help', 'hushbus'].includes(name) && !manual.includes(`\`${name}`)),
    [],
  );
});

test.run();
