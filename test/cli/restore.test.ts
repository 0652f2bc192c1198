import { execFileSync } from 'node:child_process';
import { createECDH } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { openProposals } from '../../api/governance/proposals.ts';
import { openKeys, openSecrets } from '../../api/index.ts';
import { startDeployment, withoutDashboard } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startSshd } from '../support/sshd.ts';

const folder = scratchFolder();
const at = (name) => join(folder, name);
const programs = join(import.meta.dirname, '../../dist/bin');
const env = { ...process.env, PATH: `${programs}:${process.env.PATH}` };
const sh = (line, input) =>
  execFileSync('sh', ['-ec', line], { cwd: folder, env, input, stdio: 'pipe' }).toString();
const start = (clients, threshold, users) =>
  startDeployment(
    ['--clients', clients, '--threshold', threshold, '--mixes', 0, '--users', users],
    withoutDashboard,
  );
const restoring = ['restore', at('team.backup'), '--identity', at('backup.key')];
const certifying = ['key', 'certify', 'tls', at('web.csr'), '--valid-for', '1d'];
const large = Buffer.alloc(3 * 2 ** 20, 7);
const otherKeys = {
  disk: ['--for', 'tang'],
  tls: ['--for', 'x509-ca', '--subject', 'Root', '--domain', 'example.com'],
};
let d;

test.after(() => d?.down());

test('a team takes a backup, and then loses every machine', async () => {
  d = await start(3, 2, 2);
  await d.ok(['backup', '--to', sh('age-keygen -o backup.key; age-keygen -y backup.key').trim()]);
  await d.ok(['group', 'ops', '--add', 'user-1', '--add', 'user-2']);
  await d.ok(['prefix', 'prod/', '--reader', '@ops', '--writer', 'user-1']);
  await d.ok(['import', '-', '--prefix', 'prod/'], { input: 'A=old\nB=2\n' });
  await d.ok(['put', 'prod/A', '--replace'], { input: '1' });
  await d.ok(['put', 'root', '--require-approval'], { input: 'guarded' });
  await d.put('large', large);
  await d.put('taken', 'from the backup');

  const recipient = (
    await d.ok(['key', 'new', 'files', '--for', 'age', '--user', '@ops'])
  ).text.trim();
  sh(`age -r ${recipient} -o before.age`, 'from before the fire');
  const ca = await d.ok([
    'key',
    'new',
    'ca',
    '--for',
    'ssh-ca',
    '--principal',
    userInfo().username,
  ]);
  writeFileSync(at('ca.pub'), ca.text);
  for (const [name, terms] of Object.entries(otherKeys))
    writeFileSync(at(`${name}.pub`), (await d.ok(['key', 'new', name, ...terms])).text);
  sh('openssl req -new -newkey ed25519 -nodes -keyout web.key -out web.csr -subj /CN=example.com');
  await d.ok(certifying);
  const [{ id }] = JSON.parse((await d.ok(['key', 'certificates', 'tls', '--json'])).text);
  await d.ok(['key', 'revoke', 'tls', '--id', id]);

  await d.ok(['backup', '-o', at('team.backup')]);
  await d.down();
  rmSync(dirname(d.dir), { recursive: true });
});

test('a restore that was killed goes on, overwrites nothing, and gives no right unapproved', async () => {
  d = await start(4, 3, 1);
  await d.put('taken', 'from here');
  const secrets = openSecrets({ dir: d.dir });

  const killed = d.spawn(restoring);
  await eventually(async () => (await secrets.list()).length > 1, 60_000);
  await killed.stop('SIGKILL');

  const { stderr, text } = await d.ok([...restoring, '--propose']);
  assert.match(stderr, /An earlier run had restored \d/);
  assert.match(stderr, 'in use here, so they were left as they are: "taken"');
  assert.match(stderr, 'missing here: user-2.');
  assert.equal(stderr.match(/"\w+" had revoked/g), ['"tls" had revoked']);
  assert.is((await secrets.get('prod/A').catch((error) => error)).code, 'denied');
  assert.equal(
    (await openProposals(d.caller)).map(({ id }) => `${id}\n`),
    [text],
  );

  assert.match((await d.ok(restoring)).stderr, 'Restored 0 values. An earlier run had restored 8.');
  assert.is(
    (await d.ok(['exec', '--prefix', 'prod/', '--', 'sh', '-c', 'echo $A $B'])).text,
    '1 2\n',
  );
  assert.ok(large.equals(await secrets.get('large')));
  assert.is(`${await d.get('taken')}`, 'from here');
  assert.is((await secrets.get('root').catch((error) => error)).code, 'needs-approval');
});

test('stock age opens a file from before, and sshd accepts a new certificate', async () => {
  writeFileSync(at('files.id'), (await d.ok(['key', 'identity', 'files'])).text);
  assert.is(sh('age -d -i files.id before.age'), 'from before the fire');

  sh('ssh-keygen -q -t ed25519 -N "" -f id');
  const { username } = userInfo();
  const request = {
    publicKey: readFileSync(at('id.pub'), 'utf8'),
    subject: 'after',
    principals: [username],
    validForMs: 600_000,
  };
  writeFileSync(at('id-cert.pub'), await openKeys({ dir: d.dir }).certify('ca', request));
  const sshd = await startSshd(folder, [
    `TrustedUserCAKeys ${at('ca.pub')}`,
    'AuthorizedKeysFile none',
  ]);
  const flags =
    '-F none -o BatchMode=yes -o IdentityAgent=none -o StrictHostKeyChecking=no -o UserKnownHostsFile=known';
  const answer = sh(`ssh ${flags} -i id -p ${sshd.port} 127.0.0.1 echo in`);
  sshd.stop();
  assert.is(answer, 'in\n');
  assert.match((await d.ok(['audit'])).text, 'dealer imported the ssh-ca key "ca"');
});

test('a disk key and an X.509 root are as they were, and the backup gives the key for tangd', async () => {
  for (const name of Object.keys(otherKeys))
    assert.is((await d.ok(['key', 'public', name])).text, readFileSync(at(`${name}.pub`), 'utf8'));
  const { text } = await d.ok(certifying);
  assert.is(sh('openssl verify -x509_strict -CAfile tls.pub', text), 'stdin: OK\n');

  const whole = JSON.parse((await d.ok(['rescue', 'disk', ...restoring.slice(1)])).text);
  const { x, y } = JSON.parse(readFileSync(at('disk.pub'), 'utf8'));
  const ecdh = createECDH('prime256v1');
  ecdh.setPrivateKey(whole.d, 'base64url');
  const coordinates = [x, y].map((each) => Buffer.from(each, 'base64url'));
  assert.ok(ecdh.getPublicKey().subarray(1).equals(Buffer.concat(coordinates)));
});

test.run();
