// Operators whose keys are SSH keys, on real NATS. Alice's security key operates client-1 and
// client-2, and Bob's operates client-3. Each has a laptop, and a change needs all three clients.
import { execFileSync, spawn } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { openProposals } from '../../api/governance/proposals.ts';
import { readCard } from '../../config/card.ts';
import { assertOneLine, deploymentAt, withoutDashboard } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { idOfSshKey, makeSshKey, sshKeygen, withSecurityKey } from '../support/ssh-keys.ts';
import { startHost, tokensIn } from '../support/team.ts';
import { onTerminal } from '../support/terminal.ts';

const [servers, alice, bob, trial] = [1, 2, 3, 4].map(() => deploymentAt());
const folder = scratchFolder();
const here = (name) => join(folder, name);
const step = (name, body) => withSecurityKey(test, name, body);
let host;
let sshAgent;

const invite = async (name) => Object.values(tokensIn((await host.ok(['invite', name])).text))[0];
const propose = async (...args) => (await host.ok(args)).text.trim();
const approvalsOf = async (id) =>
  (await openProposals(host.caller)).find((each) => each.id === Number(id))?.approvals;

test.after(async () => {
  sshAgent?.kill();
  await Promise.all([host, servers, alice, bob, trial].map((machine) => machine?.down()));
});

step('a key that could not sign is refused by name, and nothing is made', async () => {
  writeFileSync(
    here('two.pub'),
    [1, 2].map(() => sshKeygen(['-yf', makeSshKey('ed25519')])).join(''),
  );
  const cases = [
    [makeSshKey('ecdsa'), 2, /type "ecdsa-sha2-nistp256", and an operator's must be ssh-ed25519/],
    [`${makeSshKey('rsa', '-b', '1024')}.pub`, 2, /type "ssh-rsa"/],
    [makeSshKey('ecdsa', '-m', 'PEM'), 2, /is not a key in OpenSSH's format/],
    [makeSshKey('ed25519-sk', '-O', `application=ssh:${'x'.repeat(61)}`), 2, /at most 64 bytes/],
    [here('two.pub'), 2, /holds several keys/],
    [here('missing'), 2, /there is no SSH key at/],
    [makeSshKey('ed25519-sk', '-O', 'no-touch-required'), 1, /signed without a touch/],
  ];
  const machine = deploymentAt();
  for (const [path, expected, cause] of cases) {
    const { status, stderr } = await machine.run([
      'keygen',
      'client-1',
      '--operator-ssh-key',
      path,
    ]);
    assert.match(stderr, cause);
    assert.is(status, expected);
  }
  const plain = makeSshKey('ed25519');
  assertOneLine(
    await machine.run(['keygen', 'client-1', '--operator-key', plain]),
    2,
    /is an SSH key/,
  );
  assert.not.ok(existsSync(machine.dir));

  // New keys for a client leave its operator as it is.
  await machine.ok(['keygen', 'client-1', '--operator-ssh-key', `${plain}.pub`]);
  await machine.ok(['keygen', 'client-1', '--replace']);
  const { operatorKey } = readCard(machine.caller.dir.card('client-1')).member;
  assert.equal([...operatorKey], [...idOfSshKey(plain)]);
});

step('a team is founded with security keys, and hears how few people govern it', async () => {
  const names = ['client-1', 'client-2', 'client-3', 'operator-1', 'operator-3', 'user-1'];
  const started = await startHost(names, '--threshold', 3);
  host = started.host;
  const joinAs = (machine, name, key) =>
    machine.ok(['join', started.tokens[name], ...(key ? ['--operator-ssh-key', key] : [])]);
  const key = makeSshKey('ed25519-sk');

  assert.match((await joinAs(alice, 'operator-1', key)).stderr, 'Touch your security key');
  await joinAs(bob, 'operator-3', makeSshKey('ecdsa-sk'));
  assert.match((await joinAs(servers, 'client-2', `${key}.pub`)).stderr, 'has not been tried');
  for (const name of ['client-1', 'client-3', 'user-1']) await joinAs(servers, name);
  await Promise.all([servers.up(), alice.up(), bob.up()]);
  await eventually(async () => (await host.status()).healthy, 60_000);
  assert.not.ok(existsSync(servers.caller.dir.operators));

  const told =
    'One key operates client-1 and client-2. So as few as 2 people can approve, and losing 1 of the 2 keys can end';
  assert.match(host.supervisor.stderr, told);
  const { tolerance, operators } = await alice.status();
  assert.match(tolerance, told);
  const shared = [['client-1', 'client-2']];
  assert.equal(operators, { keys: 2, fewestToApprove: 2, fewestToLose: 1, shared });
});

step('operators approve a release with security keys, and that signs no other file', async () => {
  const made = await servers.ok([
    'key',
    'new',
    'releases',
    '--for',
    'ssh-sign',
    '--require-approval',
  ]);
  writeFileSync(here('releases.pub'), made.text);
  writeFileSync(here('signers'), `ops@example.org ${made.text}`);
  for (const name of ['release', 'forgery']) writeFileSync(here(name), `the ${name}`);
  const sign = (name) =>
    servers.run([
      ...['agent', '--approval-timeout', '0s', '--', 'ssh-keygen', '-Y', 'sign', '-n', 'file'],
      ...['-f', here('releases.pub'), here(name)],
    ]);

  assert.is.not((await sign('release')).status, 0);
  const [{ id }] = await eventually(async () => {
    const open = await openProposals(host.caller);
    return open.length > 0 && open;
  });
  const mistaken = await alice.run(['approve', id, '--yes', '--file', here('forgery')]);
  assert.match(mistaken.stderr, 'is for another file');
  assert.not.match(mistaken.stderr, 'Touch');

  const approve = (laptop) => laptop.ok(['approve', id, '--yes', '--file', here('release')]);
  assert.match(
    (await approve(alice)).stderr,
    /Touch .* of client-1\.\nTouch .* of client-2\.\nApproved\. It needs 1 more/,
  );
  assert.match((await approve(bob)).stderr, 'it has taken effect');

  assert.is.not((await sign('forgery')).status, 0);
  assert.not.ok(existsSync(here('forgery.sig')));
  assert.is((await sign('release')).status, 0);
  const verify = ['-Y', 'verify', '-n', 'file', '-I', 'ops@example.org', '-f', here('signers')];
  const signed = [...verify, '-s', here('release.sig')];
  assert.match(sshKeygen(signed, 'the release'), 'Good "file" signature');
  assert.throws(() => sshKeygen(signed, 'the forgery'));
});

step('one command withdraws for each client of the key, and finishes what is left', async () => {
  const id = await propose('dealers', '--add', 'user-1');
  await alice.ok(['approve', id, '--yes', '--as', 'client-2']);
  assert.equal(await eventually(() => approvalsOf(id).then((all) => all.length > 0 && all)), [
    'client-2',
  ]);
  assert.not.match((await alice.ok(['approve', id, '--yes'])).stderr, 'client-2');
  await eventually(async () => (await approvalsOf(id)).length === 2);
  await alice.ok(['approve', id, '--withdraw']);
  await eventually(async () => (await approvalsOf(id)).length === 0);
});

step(
  "a key of the deployment's own cannot become an operator's, and the token stays good",
  async () => {
    const made = await servers.ok(['key', 'new', 'circle', '--for', 'ssh-sign']);
    writeFileSync(here('circle.pub'), made.text);
    const token = await invite('olga:operator:client-3');
    const agent = servers.spawn(['agent', '--socket', here('hushbus.sock')]);
    await eventually(() => agent.text.includes('SSH_AUTH_SOCK'));
    const refused = await bob.run(['join', token, '--operator-ssh-key', here('circle.pub')], {
      env: { SSH_AUTH_SOCK: here('hushbus.sock') },
    });
    await agent.stop();
    assert.match(refused.stderr, '"circle" is a key that this deployment holds');
    assert.is(refused.status, 1);

    // Bob moves to a key with a passphrase, and his security key still approves that.
    sshKeygen(['-q', '-t', 'ed25519', '-N', 'open sesame', '-a', '1', '-f', here('locked')]);
    const terminal = onTerminal(`$HUSHBUS join ${token} --operator-ssh-key ${here('locked')}`, {
      HUSHBUS_DIR: bob.dir,
    });
    await terminal.shows('passphrase');
    terminal.type('open sesame\n');
    const { status, screen } = await terminal.ended;
    assert.is(status, 0, screen);
    const [, id] = /hushbus approve (\d+)/.exec(screen);
    for (const laptop of [alice, bob]) await laptop.ok(['approve', id, '--yes']);
  },
);

step('a passphrase is waited for only so long, and an agent needs none', async () => {
  const id = await propose('group', 'eng', '--add', 'user-1');
  const waiting = onTerminal(`$HUSHBUS approve ${id} --yes --timeout 5s`, { HUSHBUS_DIR: bob.dir });
  const { status, screen } = await waiting.ended;
  assert.match(screen, /nothing was signed: .* got no passphrase or confirmation within 5 s/);
  assert.is(status, 1);

  sshAgent = spawn('ssh-agent', ['-D', '-a', here('agent.sock')], { stdio: 'ignore' });
  await eventually(() => existsSync(here('agent.sock')));
  const env = { SSH_AUTH_SOCK: here('agent.sock') };
  writeFileSync(here('only.pub'), readFileSync(here('locked.pub')));
  const approve = () =>
    servers.run(['approve', id, '--yes', '--operator-key', here('only.pub')], { env });
  assert.match((await approve()).stderr, 'Add its private key to your agent');

  sshKeygen(['-p', '-P', 'open sesame', '-N', '', '-f', here('locked')]);
  execFileSync('ssh-add', ['-q', here('locked')], { env: { ...process.env, ...env } });
  assert.match((await approve()).stderr, 'Approved. It needs 2 more');
});

step('a key with two clients suspends and resumes with one touch', async () => {
  for (const command of ['suspend', 'resume']) {
    assert.is((await alice.ok([command, 'user-1'])).stderr.match(/Touch/g).length, 1, command);
  }
  assert.match((await alice.run(['resume', 'user-1'])).stderr, 'user-1 is not suspended');
});

step(
  'a security key freezes a client, and the log with all these records audits clean',
  async () => {
    assert.match((await alice.ok(['freeze', 'client-2'])).stderr, /Touch .* of client-2/);
    await host.ok(['log', 'export', here('export.log')]);
    const { text } = await deploymentAt().ok(['audit', here('export.log')]);
    assert.match(text, 'the operator of client-2 froze it');
  },
);

step(
  'keys at hand approve or reject for all their clients, and a restored bus holds what they signed',
  async () => {
    await Promise.all([host, servers, alice, bob].map((machine) => machine.down()));
    const key = makeSshKey('ecdsa-sk');
    const size = ['--clients', 3, '--threshold', 2, '--mixes', 0];
    const { stderr } = await trial.ok(['init', ...size, '--operator-ssh-key', key, key]);
    assert.is(stderr.match(/Touch/g).length, 1);
    assert.match(stderr, 'So one person alone can approve, and losing 1 of the 2 keys');

    await trial.up(...withoutDashboard);
    assert.is((await trial.ok(['dealers', '--add', 'user-1'])).stderr.match(/Touch/g).length, 2);
    const { text: id } = await trial.ok(['group', 'eng', '--add', 'user-1', '--propose']);
    const rejected = await trial.ok(['reject', id.trim(), '--operator-key', key]);
    assert.match(rejected.stderr, /of client-1\.\nTouch .* of client-2\.\n.*It has ended/);

    await trial.down();
    rmSync(join(trial.dir, 'bus', 'jetstream'), { recursive: true });
    await trial.up(...withoutDashboard);
    await eventually(async () => (await trial.status()).healthy, 60_000);
    assert.match((await trial.ok(['audit'])).text, 'allow user-1 to deal');
  },
);

test.run();
