// Makes all of test/fixtures/v3 but its backup, with this build: `npm run build`, then `npx tsx` and
// this file. Once a release has written level 3, those fixtures must never be made again.
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { startDeployment, withoutDashboard } from './deployment.ts';
import { eventually } from './eventually.ts';
import { growClientsTo } from './long-log.ts';
import { scratchFolder } from './scratch.ts';
import { lastingPort, tokensIn } from './team.ts';

const folder = join(import.meta.dirname, '../fixtures/v3');
const kept = 'kept since version 3';
const cwd = scratchFolder();
const write = (name, content) => fs.writeFileSync(join(folder, name), content);

const d = await startDeployment(
  ['--clients', 3, '--threshold', 2, '--mixes', 0, '--users', 3],
  withoutDashboard,
);
const ok = async (line, input) => (await d.ok(line.split(' '), { input, cwd })).text;
const sh = (line) => execFileSync('sh', ['-ec', line], { cwd, stdio: 'pipe' });
const untilHealthy = () => eventually(async () => (await d.status()).healthy, 120_000);

async function secretsAndRights() {
  await ok('put root', kept);
  write('service-token.txt', tokensIn(await ok('invite ci --service')).ci);
  await ok('group ops --add user-2 --add ci');
  await ok('prefix prod/ --reader @ops --reader user-1 --writer user-1');
  await ok('import - --prefix prod/', `DB="${kept}"\nGONE=deleted\n`);
  await ok('put prod/DB --replace', 'a mistake');
  await ok('rollback prod/DB');
  await ok('delete prod/GONE');

  await ok('suspend user-3 --as client-1 --reason stolen');
  await ok('resume user-3');
  const proposal = async () => (await ok('delete root --propose --reason tidying')).trim();
  await ok(`cancel ${await proposal()}`);
  const rejected = await proposal();
  for (const k of [1, 2]) await ok(`reject ${rejected} --as client-${k}`);
}

async function keys() {
  sh('age-keygen -o old.key');
  await ok('key import files old.key --for age');
  await ok(`backup --to ${String(sh('age-keygen | age-keygen -y')).trim()}`);
  await ok('backup -o team.backup');

  write('root.pem', await ok('key new tls --for x509-ca --subject Root --domain example.com'));
  sh('openssl req -new -newkey ed25519 -nodes -keyout web.key -out web.csr -subj /CN=example.com');
  fs.copyFileSync(join(cwd, 'web.csr'), join(folder, 'web.csr'));
  await ok('key certify tls web.csr --valid-for 1d');
  const [{ id }] = JSON.parse(await ok('key certificates tls --json'));
  await ok(`key revoke tls --id ${id}`);
  await ok('key revoked tls');

  write('disk.jwk', await ok('key new disk --for tang'));
  const port = await lastingPort();
  const gateway = d.spawn(['tang', '--listen', port]);
  const [, thp] = await eventually(() => /thumbprint is (\S+)/.exec(gateway.stderr), 30_000);
  write('thumbprint.txt', thp);
  const config = JSON.stringify({ url: `http://127.0.0.1:${port}/disk`, thp });
  sh(`printf x | clevis encrypt tang '${config}' | clevis decrypt`);
  await gateway.stop();
}

/** A user that has lost its copy starts again from a certified snapshot. */
async function snapshot() {
  await ok('reshare --threshold 3');
  await ok('reshare --threshold 2');
  await d.down();
  await growClientsTo(d.caller.dir, 1100);
  fs.rmSync(join(d.caller.dir.actor('user-2'), 'log'));
  await d.up(...withoutDashboard);
  await untilHealthy();
  await ok('renew');
  await ok('get prod/DB --as user-2');
}

try {
  await secretsAndRights();
  await keys();
  await snapshot();
  await ok('log export export.log');
  write('checkpoint.txt', JSON.parse(await ok('audit export.log --json')).checkpoint);
} finally {
  await d.down();
}

fs.copyFileSync(join(cwd, 'export.log'), join(folder, 'export.log'));
fs.rmSync(join(folder, 'deployment'), { recursive: true, force: true });
// To save space, only one client and one user keep their copies of the log.
const leftOut = /^\/bus$|\.sock$|^\/actors\/(?!client-1|user-2)[^/]+\/(log|snapshot|certified)$/;
fs.cpSync(d.dir, join(folder, 'deployment'), {
  recursive: true,
  filter: (path) => !leftOut.test(path.slice(d.dir.length)),
});
