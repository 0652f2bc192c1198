// Folders that hold several members, or that learn of the founding late.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { authorityPath } from '../../config/bus-address.ts';
import { serverKeyFile } from '../../config/host-keys.ts';
import { parseToken, tokenText } from '../../config/token.ts';
import { assertOneLine, deploymentAt } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { lastingPort, startHost, tokensIn } from '../support/team.ts';

const [clients, alice, bob] = [deploymentAt(), deploymentAt(), deploymentAt()];
let host;
let tokens;

const invite = async (from, name) => tokensIn((await from.ok(['invite', name])).text)[name];

async function approve({ text }) {
  for (const client of ['client-1', 'client-2'])
    await clients.ok(['approve', text.trim(), '--as', client]);
}

test.before(async () => {
  ({ host, tokens } = await startHost(['client-1', 'client-2', 'alice', 'bob'], '--threshold', 2));
});
test.after(() => Promise.all([host, clients].map((machine) => machine.down())));

test("a server that shows the host's certificate, and lacks its key, is named", async () => {
  const { host: other, port } = await startHost(['client-1', 'client-2'], '--threshold', 2);
  const textOf = (path) => readFileSync(path, 'utf8');
  const [own, copied] = [other, host].map(({ caller }) => textOf(authorityPath(caller.dir)));
  const chain = serverKeyFile(other.caller.dir);
  await other.down();
  writeFileSync(chain, textOf(chain).replace(own, copied));
  other.supervisor = other.spawn(['up']);
  try {
    await eventually(() => /Waiting for/.test(other.supervisor.stderr), 60_000);
    const token = parseToken(tokens.alice);
    const misled = tokenText({ ...token, address: { ...token.address, port } });
    const machine = deploymentAt();
    const { status, stderr } = await machine.run(['join', misled, '--timeout', '5s']);
    assert.match(stderr, new RegExp(`^hushbus: .*127.0.0.1:${port}.* has another key`, 'm'));
    assert.equal([status, existsSync(machine.dir)], [1, false]);
  } finally {
    await other.down();
  }
});

test("a folder that is to host one deployment does not use up another's token", async () => {
  const machine = deploymentAt();
  const names = ['client-1', 'client-2'];
  await machine.ok(['init', '--host', '127.0.0.1:1', '--threshold', 2, '--invite', ...names]);
  assertOneLine(await machine.run(['join', tokens.alice]), 2, /belongs to another deployment/);
});

test('a folder that was founded before its `join` says how that came about', async () => {
  const machine = deploymentAt();
  await machine.ok(['init']);
  assertOneLine(await machine.run(['join', tokens.alice]), 2, /before `join`.* move that folder/);
});

test("the host's folder and a folder with two tokens found a deployment", async () => {
  await alice.ok(['join', tokens.alice]);
  await host.ok(['join', tokens.bob]);
  for (const name of ['client-1', 'client-2']) await clients.ok(['join', tokens[name]]);
  assert.not.ok(existsSync(clients.caller.dir.joining));
  await clients.up();
  await eventually(async () => (await host.status()).healthy);
  assertOneLine(await clients.run(['put', 'key'], { input: 'x' }), 2, /on a machine that has one/);
  await host.ok(['put', 'key', '--reader', 'alice', '--reader', 'bob'], { input: 'shared' });
});

test('the host prints no error for a good join', () => {
  assert.match(host.supervisor.stderr, /alice has joined/);
  assert.not.match(host.supervisor.stderr, /TLS handshake error/);
});

test("the host's own dealer takes new keys by a token", async () => {
  await approve(await host.ok(['join', await invite(clients, 'dealer')]));
  await host.ok(['put', 'later', '--reader', 'alice'], { input: 'by new keys' });
});

test('commands pass over a member that is not yet in, or is being shut out', async () => {
  const carol = deploymentAt();
  const joined = await clients.ok(['join', await invite(host, 'carol')]);
  await eventually(() => /does not accept the nkey of carol/.test(clients.supervisor.stderr));
  await approve(joined);
  await eventually(() => /carol: connected/.test(clients.supervisor.stderr), 60_000);
  const replacing = await carol.ok(['join', await invite(host, 'carol')]);
  assertOneLine(await carol.run(['list']), 1, /operators have not yet approved this member/);
  await approve(replacing);
  await eventually(async () => (await carol.run(['list'])).status === 0, 60_000);
  await clients.ok(['list']);
  const complaints = host.supervisor.stderr.replace(/:\d+ - cid:\d+/g, '').match(/^nats: .*/gm);
  assert.ok(complaints.every((line, index) => line !== complaints[index - 1]));
  await clients.down();
  rmSync(join(clients.dir, 'actors', 'carol'), { recursive: true });
  await clients.up();
});

test("tokens and logins go on when the host's first actor is shut out", async () => {
  await clients.ok(['remove', 'dealer']);
  await eventually(() => /does not accept the nkey of dealer/.test(host.supervisor.stderr));
  await approve(await bob.ok(['join', await invite(clients, 'bob'), '--timeout', '40s']));
  await eventually(async () => (await bob.run(['get', 'key'])).text === 'shared', 60_000);
});

test('a founder that has run nothing since it joined follows the bus to a new host', async () => {
  await host.down();
  const { text: token } = await clients.ok(['host', `127.0.0.1:${await lastingPort()}`]);
  const stranded = await alice.run(['list', '--timeout', '1s']);
  assert.match(stranded.stderr, /If the bus has moved, run `hushbus join`/);
  assertOneLine(await bob.run(['list']), 1, /cannot reach NATS.* If the bus has moved/);

  assert.match((await alice.ok(['join', token])).stderr, /id is [0-9a-f]{64}\. Compare it/);
  await eventually(async () => (await alice.run(['get', 'key'])).text === 'shared', 60_000);
});

test.run();
