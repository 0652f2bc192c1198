// A team's authority, with stock ssh-keygen, ssh and sshd. The server is this test's own, on loopback.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { signAsOperator } from '../../api/governance/operator.ts';
import { openKeys } from '../../api/index.ts';
import { deploymentAt } from '../support/deployment.ts';
import { scratchFolder } from '../support/scratch.ts';
import { hasSshd, startSshd } from '../support/sshd.ts';

const withOpenSsh = hasSshd ? test : (name) => test.skip(`${name}: sshd is not installed`);
const cwd = scratchFolder();
const deployment = deploymentAt();
const run = (line) => deployment.run(line.split(' '), { cwd });
const ok = (line) => deployment.ok(line.split(' '), { cwd });
const tool = (program, ...args) => spawnSync(program, args, { cwd, encoding: 'utf8' });
let sshd;

function newKey(name) {
  tool('ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-f', name);
  return readFileSync(join(cwd, `${name}.pub`), 'utf8');
}

const certify = (user, key, flags, ca = 'ca') =>
  run(
    `agent --as ${user} --approval-timeout 1ms -- ssh-keygen -s ${ca}.pub -U -I laptop ${flags} ${key}.pub`,
  );

async function certifyByLibrary(user, key, serial, ca = 'ca') {
  const request = {
    publicKey: newKey(key),
    subject: 'laptop',
    principals: [user],
    validForMs: 600_000,
    serial,
  };
  const line = await openKeys({ dir: deployment.dir }).certify(ca, request, { as: user });
  writeFileSync(join(cwd, `${key}-cert.pub`), line);
}

/** What the server printed, or else "denied". */
function login(key) {
  const settings = [
    'BatchMode=yes',
    'IdentityAgent=none',
    'IdentitiesOnly=yes',
    'StrictHostKeyChecking=no',
    'UserKnownHostsFile=known',
    'GlobalKnownHostsFile=none',
  ];
  const flags = [
    '-F',
    'none',
    '-i',
    key,
    '-p',
    String(sshd.port),
    ...settings.map((each) => `-o${each}`),
  ];
  const { stdout, stderr } = tool('ssh', ...flags, `${userInfo().username}@127.0.0.1`, 'echo in');
  return /Permission denied/.test(stderr) ? 'denied' : stdout.trim();
}

async function loginsWithNewList(...keys) {
  await ok('key revoked ca -o revoked');
  return keys.map(login);
}

withOpenSsh('each user is certified only by its own name', async () => {
  await ok('init --clients 3 --threshold 2 --users 2 --mixes 0');
  await deployment.up('--except', 'dashboard');
  const { text } = await ok(
    'key new ca --for ssh-ca --principal {user} --user user-1 --user user-2',
  );
  writeFileSync(join(cwd, 'ca.pub'), text);
  writeFileSync(join(cwd, 'principals'), 'user-1\nuser-2\n');
  sshd = await startSshd(cwd, [
    `TrustedUserCAKeys ${cwd}/ca.pub`,
    `AuthorizedPrincipalsFile ${cwd}/principals`,
    'AuthorizedKeysFile none',
    `RevokedKeys ${cwd}/revoked`,
    `SetEnv HOME=${cwd}`,
  ]);

  newKey('plain');
  const { status, stderr } = await certify('user-2', 'plain', '-n user-1 -V +1h');
  assert.ok(status);
  assert.match(stderr, `"user-1" is not one of this key's for user-2`);
  assert.is((await certify('user-2', 'plain', '-n user-2 -V +1h')).status, 0);
  assert.equal(await loginsWithNewList('plain'), ['in']);
});

withOpenSsh("a serial that two users chose revokes only the asker's certificate", async () => {
  await certifyByLibrary('user-1', 'first', 255n);
  await certifyByLibrary('user-2', 'copy', 255n);
  await certifyByLibrary('user-1', 'unnumbered', 0n);
  assert.match((await run('key revoke ca --serial 255')).stderr, /2 certificates have that serial/);
  assert.match((await run('key revoke ca --serial 254')).stderr, /no such certificate/);
  assert.is((await run('key revoke ca --serial 1e3')).status, 2);

  await ok('key revoke ca --serial 0xff --as user-2');
  assert.equal(await loginsWithNewList('first', 'copy'), ['in', 'denied']);
  const listing = JSON.parse((await ok('key certificates ca --json')).text);
  assert.equal(
    listing.map(({ revoked }) => revoked),
    [undefined, undefined, 'by-user', undefined],
  );

  const byId = `key revoke ca --id ${listing[1].id}`;
  assert.match((await run(`${byId} --as user-2`)).stderr, /only user-1 or an operator/);
  await ok(`${byId} --reason lost`);
  assert.match((await ok(byId)).stderr, /Already revoked/);
  assert.equal(await loginsWithNewList('first', 'plain'), ['denied', 'in']);
});

withOpenSsh('the library gives what a policy requires, and sshd enforces it', async () => {
  const terms = ['--require', 'force-command=echo forced', '--forbid', 'permit-pty'];
  await deployment.ok(['key', 'policy', 'ca', ...terms]);
  await certifyByLibrary('user-1', 'limited');
  assert.is(login('limited'), 'forced');
  assert.not.match(tool('ssh-keygen', '-Lf', 'limited-cert.pub').stdout, 'permit-pty');
  assert.match(
    (await certify('user-1', 'limited', '-n user-1 -V +1h')).stderr,
    /it lacks "force-c/,
  );
});

withOpenSsh('an approval of five minutes and one command signs that, and no more', async () => {
  await ok('key policy ca --no-require --no-forbid --require-approval');
  const asked = '-n user-1 -V +5m -O clear -O force-command=uname';
  newKey('approved');
  await certify('user-1', 'approved', asked);
  const [{ id }] = (await deployment.status()).proposals;
  const { stderr } = await ok(`approve ${id} --as client-1 --yes`);
  assert.match(stderr, /\(force-command="uname"\) and no extensions, valid for at most 5 minutes/);
  await ok(`approve ${id} --as client-2 --yes`);

  for (const more of [
    asked.replace('+5m', '+6m'),
    asked.replace('+5m', '+60m:+65m'),
    '-n user-1 -V +5m',
  ]) {
    assert.ok((await certify('user-1', 'approved', more)).status, more);
  }
  assert.is((await certify('user-1', 'approved', asked)).status, 0);
  assert.is(login('approved'), tool('uname').stdout.trim());
});

withOpenSsh("a suspension ends a user's certificates, even a deleted authority's", async () => {
  await ok('key delete ca');
  const event = { type: 'member.suspended', member: 'user-2', admittedAt: 1 };
  await signAsOperator(deployment.caller, 'client-3', event);
  assert.equal(await loginsWithNewList('plain', 'unnumbered'), ['denied', 'in']);

  const { text } = await ok('audit');
  assert.match(text, /the operator of client-1 revoked user-1's certificate .*serial 255.*"lost"/);
  assert.match(text, /serial 0\) as "user-1".*\(force-command="uname"\) and no extensions/);
});

test.after(async () => {
  sshd?.stop();
  await deployment.down();
});

test.run();
