// Folders that hold several members, or that learn of the founding late.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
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

test("the host's folder and a folder with two tokens found a deployment", async () => {
  await alice.ok(['join', tokens.alice]);
  await host.ok(['join', tokens.bob]);
  for (const name of ['client-1', 'client-2']) await clients.ok(['join', tokens[name]]);
  assert.not.ok(existsSync(clients.caller.dir.joining));
  await clients.up();
  await eventually(async () => (await host.status()).healthy);
  await host.ok(['put', 'key', '--reader', 'alice', '--reader', 'bob'], { input: 'shared' });
});

test("the host's own dealer takes new keys by a token", async () => {
  await approve(await host.ok(['join', await invite(clients, 'dealer')]));
  await host.ok(['put', 'later', '--reader', 'alice'], { input: 'by new keys' });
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

  assert.match((await alice.ok(['join', token])).stderr, /id is [0-9a-f]{64}\. Compare it/);
  await eventually(async () => (await alice.run(['get', 'key'])).text === 'shared', 60_000);
});

test.run();
