// `hushbus key` and `hushbus agent` as a user meets them, at 2 of 3. Stock OpenSSH has its own test.
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { maxConnections, maxUnanswered } from '../../api/gateways/agent/server.ts';
import { openProposals } from '../../api/governance/proposals.ts';
import { findKey, makeKey } from '../../api/keys/keys.ts';
import { fromHex } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { maxFrameBytes } from '../../domain/keys/ssh/agent-protocol.ts';
import { ed25519Blob, sshStrings, sshUint32 } from '../../domain/keys/ssh/wire.ts';
import {
  bindRequest,
  connectToAgent,
  listRequest,
  signRequest,
} from '../support/agent-requests.ts';
import { assertOneLine, startDeployment, withoutDashboard } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { certificate, loginRequest, signedCertificate, sshSig } from '../support/ssh-messages.ts';

const [failure, identities, signature] = [5, 12, 14];
const folder = scratchFolder();
const socket = join(folder, 'agent');
let d;
let agent;

async function startAgent(path, flags = [], options = {}) {
  const running = d.spawn(['agent', '--socket', path, ...flags], options);
  await eventually(() => running.text === `SSH_AUTH_SOCK=${path}\n`);
  return running;
}

const pointOf = async (name) => fromHex((await findKey(d.caller, name)).listing.point);
const signing = async (name, message) => signRequest(ed25519Blob(await pointOf(name)), message);
const codesOf = (answers) => answers.map(([code]) => code);
const told = (words, by = agent) => eventually(() => by.stderr.includes(words));

async function approve(id) {
  for (const client of ['client-1', 'client-2']) {
    await d.ok(['approve', id, '--as', client, '--yes']);
  }
}

test.before(async () => {
  const flags = ['--mixes', 0, '--clients', 3, '--threshold', 2, '--users', 2];
  d = await startDeployment(flags, withoutDashboard);
  await makeKey(d.caller, { name: 'commits', purpose: 'ssh-sign', needsApproval: false });
  agent = await startAgent(socket, ['--as', 'user-1'], { shell: 'umask 0' });
});
test.after(() => Promise.all([agent.stop(), d.down()]));

test('wrong usage of `key` and `agent` exits 2, with the cause', async () => {
  await d.ok(['key', 'new', 'files', '--for', 'age']);
  for (const [line, cause] of [
    ['key new k', /--for/],
    ['key new k --for pgp', /ssh-login/],
    ['key new k --for ssh-ca', /at least one principal. Pass --principal/],
    ['agent ssh-add -L', /unknown option '-L'.* put -- before/],
    ['key new k --for ssh-ca --principal a,b', /cannot be a principal/],
    ['key new k --for ssh-ca --principal a --max-validity soon', /Give a time/],
    ['key new k --for age --host', /only an ssh-ca key takes --host,/],
    ['key new k --for ssh-ca --principal a --domain a.test', /an x509-ca key takes --domain,/],
    ['key policy files --principal a', /only an ssh-ca key takes --principal,/],
    ['agent', /give --socket PATH, or a command/],
    ['agent --key files -- true', /is for age, not for SSH/],
    ['agent --as nobody -- true', /nobody/],
    ['agent --approval-timeout soon -- true', /Give a time/],
    [`agent --socket ${folder}/no/such`, /no such file or folder/],
    [`agent --socket ${folder}/${'x'.repeat(104)}`, /over the 103 bytes/],
  ]) {
    assertOneLine(await d.run(line.split(' ')), 2, cause);
  }
  assertOneLine(await d.run(['key', 'public', 'none']), 1, /no key named "none"/);
});

test("each of an authority's options is refused by name for a key of another purpose", async () => {
  const { text } = await d.ok(['key', 'new', '--help']);
  const options = text.split(/\n(?= {2}-)/).filter((each) => /^ {2}-.*-ca:/s.test(each));
  assert.ok(options.length >= 9, text);
  for (const help of options) {
    const [, option, value] = /(--[\w-]+)( <)?/.exec(help);
    const args = ['key', 'new', 'k', '--for', 'age', option, ...(value ? ['1d'] : [])];
    assertOneLine(await d.run(args), 2, new RegExp(`-ca key takes ${option},`));
  }
});

test('the socket is private, and only a dead one is replaced', async () => {
  assert.is(fs.statSync(socket).mode & 0o777, 0o600);
  assertOneLine(await d.run(['agent', '--socket', socket]), 1, /another program listens/);

  const [file, link, path] = ['file', 'link', 'other'].map((name) => join(folder, name));
  fs.writeFileSync(file, 'kept');
  fs.symlinkSync('absent', link);
  for (const taken of [file, link, folder]) {
    assertOneLine(await d.run(['agent', '--socket', taken]), 2, /is not a socket/);
  }
  assert.equal([fs.readFileSync(file, 'utf8'), fs.readlinkSync(link)], ['kept', 'absent']);

  const neighbour = createServer().unref();
  await once(neighbour.listen(`${path}.ssh`), 'listening');
  await (await startAgent(path)).stop('SIGKILL');
  assert.ok(fs.existsSync(path));
  const next = await startAgent(path);
  const { ask, closed } = await connectToAgent(path);
  assert.equal(codesOf(await ask(listRequest)), [identities]);
  assert.is((await next.stop()).status, 0);
  await closed;
  assert.equal([path, `${path}.ssh`].map(fs.existsSync), [false, true]);
});

test("with a command, it ends with that command's status and leaves nothing", async () => {
  const script = 'test -S "$SSH_AUTH_SOCK" && printf %s "$SSH_AUTH_SOCK"; exit 7';
  const { status, text } = await d.run(['agent', '--', 'sh', '-c', script]);
  assert.match(text, /\/agent$/);
  assert.equal([status, fs.existsSync(dirname(text))], [7, false]);
});

test('answers come in order, and a bad request leaves the connection open', async () => {
  const { ask, socket: connection } = await connectToAgent(socket);
  const answers = await ask(
    await signing('commits', sshSig()),
    Uint8Array.of(200),
    Uint8Array.of(13, 0),
    Uint8Array.of(19),
    await signing('files', sshSig()),
    await signing('commits', Buffer.from('anything')),
    listRequest,
  );
  assert.equal(codesOf(answers), [signature, ...Array(5).fill(failure), identities]);
  assert.ok(native.verifyEd25519(await pointOf('commits'), sshSig(), answers[0].subarray(-64)));
  for (const words of ['malformed', 'cannot add, remove', 'does not offer', 'signs only files']) {
    await told(words);
  }
  connection.destroy();
});

test("it offers only its user's keys, and no authority signs for a forwarded caller", async () => {
  const policy = { certificates: 'user', principals: ['deploy'], maxValidityMs: 3600_000 };
  const terms = { purpose: 'ssh-ca', needsApproval: false, policy };
  await makeKey(d.caller, { name: 'theirs', users: ['user-2'], ...terms });
  await makeKey(d.caller, { name: 'ours', ...terms });
  const before = Math.floor(Date.now() / 1000) + 600;
  const request = await signing('ours', certificate(await pointOf('ours'), { before }));

  const { ask, socket: connection } = await connectToAgent(socket);
  const [listing, signed] = await ask(listRequest, request);
  assert.equal(listing.toString('latin1').match(/commits|ours|theirs|files/g), ['commits', 'ours']);
  assert.is(signed[0], signature);
  assert.equal(codesOf(await ask(bindRequest(true), request)), [failure, failure]);
  await told('"ours" is not lent to a forwarded agent');
  connection.destroy();
});

test('frames, unanswered requests and connections are bounded, and it goes on', async () => {
  for (const [bytes, words] of [
    [sshUint32(2 ** 31), 'not 2147483648'],
    [sshStrings(...Array(maxUnanswered + 1).fill(listRequest)), 'requests at once'],
  ]) {
    const { socket: connection, closed } = await connectToAgent(socket);
    connection.write(bytes);
    await Promise.all([closed, told(words)]);
  }

  const open = [];
  for (let k = 0; k <= maxConnections; k++) open.push(await connectToAgent(socket));
  await Promise.all([open.at(-1).closed, told('turned a connection away')]);
  assert.equal(codesOf(await open[0].ask(listRequest)), [identities]);
  for (const each of open) each.socket.destroy();
});

test('100 callers at once are all answered', async () => {
  const request = await signing('commits', sshSig());
  const callers = await Promise.all(Array.from({ length: 100 }, () => connectToAgent(socket)));
  const answers = await Promise.all(callers.map(({ ask }) => ask(request)));
  assert.equal(codesOf(answers.flat()), Array(100).fill(signature));
  for (const each of callers) each.socket.destroy();
});

test('the time that a signature waits for its turn is not taken from --timeout', async () => {
  const path = join(folder, 'turns');
  const brisk = await startAgent(path, ['--as', 'user-1', '--timeout', '2s']);
  const request = await signing('commits', sshSig());
  const callers = await Promise.all(Array.from({ length: 12 }, () => connectToAgent(path)));
  const { processes } = await d.status();
  const signalClients = (signal) => {
    for (const name of ['client-2', 'client-3']) process.kill(processes[name], signal);
  };

  signalClients('SIGSTOP');
  try {
    await Promise.all(callers.map(({ ask }) => ask(request)));
  } finally {
    signalClients('SIGCONT');
  }
  // Only a request that had its turn can say who did not answer.
  const { stderr } = await brisk.stop();
  assert.is(stderr.match(/2 clients needed/g)?.length, callers.length, stderr);
  await eventually(async () => (await d.status()).healthy);
});

test('a connection that has been idle for 11 minutes is answered', async () => {
  const path = join(folder, 'idle');
  const preload = pathToFileURL(join(import.meta.dirname, '../support/hasty-timers.mjs'));
  const hasty = await startAgent(path, [], { env: { NODE_OPTIONS: `--import ${preload}` } });
  const [used, unused] = [await connectToAgent(path), await connectToAgent(path)];
  await used.ask(listRequest);
  await sleep(11 * 60);
  for (const { ask } of [used, unused]) assert.equal(codesOf(await ask(listRequest)), [identities]);
  await hasty.stop();
});

test('a certificate is offered after its key, as its file is at that moment', async () => {
  const [path, file] = ['certifying', 'commits-cert.pub'].map((name) => join(folder, name));
  const key = ['ssh-ed25519', await pointOf('commits')];
  const issue = (fields) => signedCertificate({ key, before: 2n ** 64n - 1n, ...fields });
  const lineOf = (blob) =>
    `ssh-ed25519-cert-v01@openssh.com ${Buffer.from(blob).toString('base64')}\n`;
  const [first, second] = [issue({ subject: 'first' }), issue({ subject: 'second' })];
  fs.writeFileSync(file, lineOf(first));
  const certifying = await startAgent(path, ['--key', 'commits', '--certificate', file]);
  const { ask } = await connectToAgent(path);
  async function assertOffers(...blobs) {
    const entries = [ed25519Blob(key[1]), ...blobs].flatMap((blob) => [blob, 'commits']);
    const listing = [
      Uint8Array.of(identities),
      sshUint32(1 + blobs.length),
      sshStrings(...entries),
    ];
    assert.ok((await ask(listRequest))[0].equals(Buffer.concat(listing)));
  }

  await assertOffers(first);
  assert.equal(codesOf(await ask(signRequest(first, sshSig()))), [signature]);
  fs.writeFileSync(file, `\ufeff# Renewed\r\n  ${lineOf(second)}${lineOf(first)}`, 'utf16le');
  await assertOffers(second, first);

  for (const [text, words] of [
    [lineOf(issue({ before: 9 })), 'has expired'],
    [lineOf(signedCertificate({ before: 2 ** 40 })), 'is for a key that the agent does not offer'],
    ['', 'holds no certificate'],
  ]) {
    fs.writeFileSync(file, text);
    await assertOffers();
    await told(words, certifying);
  }
  await certifying.stop();

  const refusal = (name) => d.run(['agent', '--certificate', name, '--', 'true']);
  for (const [text, cause] of [
    [(await findKey(d.caller, 'commits')).listing.publicKey, /line 1 is not a certificate/],
    [`\n${lineOf(first.subarray(0, -1))}`, /line 2 is a damaged certificate/],
    [lineOf(Buffer.from(first).fill(0, first.length - 8)), /signature is wrong/],
    ['#'.repeat(100_000), /over the limit/],
  ]) {
    fs.writeFileSync(file, text);
    assertOneLine(await refusal(file), 2, cause);
  }
  assertOneLine(await refusal(`${file}.absent`), 2, /no such file/);
  assertOneLine(await refusal(folder), 2, /not a regular file/);
});

test('it waits for approval, but not for a caller who has left or beyond its limit', async () => {
  await makeKey(d.caller, { name: 'root', purpose: 'ssh-login', needsApproval: true });
  const request = await signing('root', loginRequest(await pointOf('root')));
  const proposed = () => eventually(async () => (await openProposals(d.caller))[0].id);

  const waiting = await connectToAgent(socket);
  const answered = waiting.ask(request);
  await told(`hushbus approve ${await proposed()} --as CLIENT`);
  await approve(await proposed());
  assert.equal(codesOf(await answered), [signature]);

  // Unanswered requests may together be no larger than one frame.
  const greedy = await connectToAgent(socket);
  greedy.socket.write(sshStrings(request, Buffer.alloc(maxFrameBytes, 200)));
  await Promise.all([greedy.closed, told('bytes of requests at once')]);

  // An agent that went on waiting would use up this approval.
  waiting.socket.write(sshStrings(request));
  const id = await proposed();
  await told(`hushbus approve ${id} --as CLIENT`);
  waiting.socket.destroy();
  await approve(id);

  const [path, notifier] = ['impatient', 'notifier'].map((name) => join(folder, name));
  fs.writeFileSync(notifier, '#!/bin/sh\nprintf "%s\\n" "$1" >> "$0.txt"\n', { mode: 0o755 });
  const impatient = await startAgent(path, ['--approval-timeout', '1s', '--notify', notifier]);
  const { ask } = await connectToAgent(path);
  assert.equal(codesOf(await ask(request, request)), [signature, failure]);
  const notices = /Waiting up to 1 s.*needs approval of proposal \d+\. Try again/s;
  await eventually(() => notices.test(fs.readFileSync(`${notifier}.txt`, 'utf8')));
  await impatient.stop();
});

test('`ssh` is warned of more than six keys, and --key chooses among them', async () => {
  for (const name of 'abcdef') {
    await makeKey(d.caller, { name: `login-${name}`, purpose: 'ssh-login', needsApproval: false });
  }
  await (await connectToAgent(socket)).ask(bindRequest(false), listRequest);
  await told('ssh will offer 7 keys');

  const path = join(folder, 'narrow');
  const narrow = await startAgent(path, ['--key', 'login-f', '--key', 'login-a']);
  const { ask } = await connectToAgent(path);
  const [listing, refusal] = await ask(listRequest, await signing('commits', sshSig()));
  assert.equal(listing.toString('latin1').match(/login-.|commits/g), ['login-f', 'login-a']);
  assert.is(refusal[0], failure);
  await narrow.stop();
});

test('a deleted key is no longer offered, and a stopped deployment is told', async () => {
  const { ask } = await connectToAgent(socket);
  await d.ok(['key', 'delete', 'commits']);
  await eventually(async () => !(await ask(listRequest))[0].includes('commits'));
  await d.down();
  assert.equal(codesOf(await ask(listRequest)), [failure]);
  await told('user-1 is not running');
});

test.run();
