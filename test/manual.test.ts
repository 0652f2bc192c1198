// Runs the manual's examples as they are written. Some guides have tests of their own.
import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:http';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { freePort } from '../bus/server.ts';
import { install, pluginScript } from './support/age-tools.ts';
import { hushbus, mainScript, startDeployment } from './support/deployment.ts';
import { scratchFolder } from './support/scratch.ts';
import { portOf } from './support/sockets.ts';

const root = join(import.meta.dirname, '..');
const pages = [
  'README.md',
  ...fs.readdirSync(join(root, 'docs')).map((name) => `docs/${name}`),
].filter((name) => name.endsWith('.md'));
const textOf = (page) => fs.readFileSync(join(root, page), 'utf8');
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
  for (const port of [8200, 8300]) ports[port] = await freePort();
  const moved = code.replace(/\b\d{4}\b/g, (port) => ports[port] ?? port);
  return moved.replace(/https?:\/\/example\.\w+/g, `http://127.0.0.1:${service}`);
}

async function runShell(script) {
  const path = `${join(folder, 'node_modules/.bin')}:${process.env.PATH}:/usr/sbin`;
  const env = { ...process.env, PATH: path, HOME: folder, HUSHBUS_DIR: deployment.dir };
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
  'docs/library.md': /next time, expect \d+:/,
  'docs/recipes.md': /it has taken effect.*\n45\n.*the service/s,
  'docs/keys.md': /age1.*ssh-ed25519/s,
  'docs/age.md': /the accounts.*password: swordfish.*the ledger/s,
  'docs/vault.md': /Seal Type +transit.*Sealed +false.*password: marlin/s,
  'docs/channel.md': /the service.*hello/s,
  'docs/cascade.md': /the service/,
};
const tools = ['ssh-keygen', 'cryptsetup', 'openssl', 'curl', 'age-keygen', 'sops', 'vault'];
const isInstalled = (tool) =>
  spawnSync('sh', ['-c', `PATH=$PATH:/usr/sbin command -v ${tool}`]).status === 0;

for (const page of Object.keys(expected)) {
  const blocks = blocksOf(page);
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

test('no other page has an example that nothing runs', () => {
  const others = pages.filter((page) => !expected[page] && blocksOf(page).length > 0);
  assert.equal(others, ['docs/cards.md', 'docs/deployment.md', 'docs/ssh.md']);
});

test('every link leads to a page and a heading that exist', () => {
  const slug = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  for (const page of pages) {
    for (const [link, file, anchor] of textOf(page).matchAll(
      /\]\((?!https:)([^)#]*)#?([^)]*)\)/g,
    )) {
      const target = file ? join(dirname(page), file) : page;
      assert.ok(fs.existsSync(join(root, target)), `${page}: ${link}`);
      const headings = anchor ? [...textOf(target).matchAll(/^#+ (.*)/gm)] : [];
      assert.ok(
        !anchor || headings.some(([, heading]) => slug(heading) === anchor),
        `${page}: ${link}`,
      );
    }
  }
});

test('the manual names every command, and the log format every event', async () => {
  const commands = [...(await hushbus(['--help'])).text.matchAll(/^ {2}([a-z][a-z-]+) /gm)].map(
    ([, name]) => name,
  );
  assert.ok(commands.length > 20);
  const manual = textOf('docs/command-line.md');
  assert.equal(
    commands.filter((name) => !['help', 'hushbus'].includes(name) && !manual.includes(`\`${name}`)),
    [],
  );

  const sources = fs
    .readdirSync(join(root, 'domain'), { recursive: true })
    .filter((name) => name.endsWith('rules.ts'));
  const types = sources.flatMap((name) =>
    [...textOf(`domain/${name}`).matchAll(/= rule\(\s*'(.*?)'/g)].map(([, type]) => type),
  );
  assert.ok(types.length > 30);
  assert.equal(
    types.filter((type) => !textOf('docs/log-format.md').includes(`\`${type}\``)),
    [],
  );
});

test.run();
