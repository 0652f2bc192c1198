// A deployment that was founded by tokens takes in members, lets them go, and moves.
import { appendFileSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { publicNkeyOf } from '../../bus/nkey.ts';
import { loadConfig } from '../../config/config.ts';
import { readNkeySeed } from '../../config/key-files.ts';
import { assertOneLine, deploymentAt } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { startHost, tokensIn } from '../support/team.ts';

const [one, two, laptop, carol] = [1, 2, 3, 4].map(() => deploymentAt());
const everyone = [one, two, laptop, carol];
let host;
let port;

const invite = async (from, ...args) =>
  Object.values(tokensIn((await from.ok(['invite', ...args])).text))[0];
const fingerprintIn = ({ stderr }) => /(\w{4}-){7}\w{4}/.exec(stderr)[0];
const operators = { 'client-1': one, 'client-2': laptop };
async function approve(id) {
  let said = '';
  for (const [client, machine] of Object.entries(operators))
    said += (await machine.ok(['approve', id.trim(), '--as', client])).stderr;
  return said;
}

test.before(async () => {
  const flags = ['--threshold', 2, '--profile', 'cautious', '--exit-allow', '10.9.0.0/16'];
  const started = await startHost(['client-1', 'client-2', 'operator-2'], ...flags);
  ({ host, port } = started);
  everyone.push(host);
  await one.ok(['join', started.tokens['client-1']]);
  const waiting = one.up();
  await laptop.ok(['join', started.tokens['operator-2']]);
  await two.ok(['join', started.tokens['client-2']]);
  await Promise.all([waiting, two.up(), laptop.up()]);
  await eventually(async () => (await host.run(['status'])).status === 0);
});
test.after(() => Promise.all(everyone.map((machine) => machine.down())));

test("every machine shows the same id, and has the founder's shared settings", () => {
  const [, id] = /id is ([0-9a-f]{64})/.exec(host.supervisor.stderr);
  for (const machine of [one, laptop]) assert.match(machine.supervisor.stderr, id);
  for (const { caller } of [host, one, two]) {
    const { profile, exit_allow } = loadConfig(caller.dir).cascade;
    assert.equal([profile, exit_allow], ['cautious', ['10.9.0.0/16']]);
  }
});

test("an operator's key is made on its own machine, which has no client's folder", () => {
  assert.equal(readdirSync(join(laptop.dir, 'operators')), ['client-2.key']);
  assert.equal(readdirSync(join(laptop.dir, 'actors')), ['operator-2']);
  assert.not.ok(existsSync(join(two.dir, 'operators')));
});

test("a client's machine invites a user, who gets in only once operators have seen its fingerprint", async () => {
  const token = await invite(two, 'carol');
  const joined = await carol.ok(['join', token]);
  assertOneLine(
    await deploymentAt().run(['join', token]),
    1,
    /token for carol has already been used/,
  );

  const up = carol.up();
  await eventually(() => /does not accept the nkey of carol/.test(carol.supervisor.stderr));
  assert.match(
    await approve(joined.text),
    `carol that its fingerprint is ${fingerprintIn(joined)}.`,
  );
  await up;
  await host.ok(['put', 'key', '--reader', 'carol', '--reader', 'client-1'], {
    input: 'for carol',
  });
  assert.is((await carol.ok(['get', 'key'])).text, 'for carol');
});

test('a new client joins by a token, and gets shares by a reshare', async () => {
  const third = deploymentAt();
  everyone.push(third);
  const { text } = await third.ok(['join', await invite(carol, 'client-3')]);
  third.supervisor = third.spawn(['up']);
  await operators['client-1'].ok(['approve', text.trim(), '--as', 'client-1']);
  await eventually(() => /connected to NATS/.test(third.supervisor.stderr));
  await laptop.ok(['approve', text.trim(), '--as', 'client-2']);
  await eventually(
    async () => (await host.status()).clients.filter(({ state }) => state === 'valid').length === 3,
  );
});

test("an operator's key moves to a new laptop by a token, and the old one stops counting", async () => {
  const olga = deploymentAt();
  const joined = await olga.ok(['join', await invite(two, 'olga:operator:client-1')]);
  assert.match(
    await approve(joined.text),
    `olga that its fingerprint is ${fingerprintIn(joined)}.`,
  );
  operators['client-1'] = olga;

  const rejoined = await two.ok(['join', await invite(one, 'client-2', '--keep-operator')]);
  const old = await one.run(['approve', rejoined.text.trim(), '--as', 'client-1']);
  assertOneLine(old, 2, /is not the key of the operator of client-1/);
  assert.match(await approve(rejoined.text), `or ${fingerprintIn(rejoined)} without its present`);
  await eventually(async () => (await host.run(['status'])).status === 0, 60_000);
});

test('a cancelled token is refused, and so is an invitation that could admit nobody', async () => {
  const token = await invite(one, 'dave');
  assertOneLine(await two.run(['invite', 'dave', '--cancel']), 1, /client-1.* operator/);
  await one.ok(['invite', 'dave', '--cancel']);
  const late = await deploymentAt().run(['join', token, '--timeout', '2s']);
  assert.is(late.status, 1);
  assert.match(late.stderr, /cancelled or replaced/);
  assert.match((await one.run(['invite', 'mix-1'])).stderr, /there is no mix named mix-1/);
  assert.match((await one.run(['invite', 'carol:client'])).stderr, /carol is a user/);
});

test("any member's machine writes a server's file with every login, running or not", async () => {
  const loginsOn = async (machine) => {
    const path = (await machine.ok(['nats-config'])).text.trim();
    const logins = readFileSync(path, 'utf8').match(/\bU[A-Z2-7]{55}\b/g);
    // The login that cuts the log belongs to the machine that writes the file.
    const cutter = publicNkeyOf(readNkeySeed(machine.caller.dir.cutterNkey));
    assert.ok(logins.includes(cutter));
    return logins.filter((login) => login !== cutter).toSorted();
  };
  const all = await loginsOn(host);
  // The dealer, three clients, two operators, carol and the auditor.
  assert.is(all.length, 8);
  assert.equal(await loginsOn(two), all);
  await carol.down();
  assert.equal(await loginsOn(carol), all);
  await carol.up();
});

test("a removed member's login ends, with nobody touching the host", async () => {
  await approve((await two.ok(['remove', 'carol'])).text);
  await eventually(() => /does not accept the nkey of carol/.test(carol.supervisor.stderr));
  await carol.down();
});

test('the bus moves to another machine, whose other key is named until each machine is told', async () => {
  await host.down();
  appendFileSync(join(one.dir, 'hushbus.toml'), 'fetch_server = true # kept\n');
  const { text: token } = await two.ok(['host', `127.0.0.1:${port}`]);
  await eventually(() => /NATS at .*: it has another key/.test(one.supervisor.stderr));
  assert.is((await two.ok(['host'])).text, token);

  for (const machine of everyone.filter((each) => ![two, carol, host].includes(each)))
    await machine.ok(['join', token]);
  assert.match(
    readFileSync(join(one.dir, 'hushbus.toml'), 'utf8'),
    /^fetch_server = true # kept$/m,
  );
  await eventually(async () => (await one.run(['get', 'key'])).text === 'for carol', 60_000);

  const shutOut = await carol.run(['join', token, '--timeout', '2s']);
  assertOneLine(shutOut, 1, /does not accept the nkey of carol/);
});

test('the old host comes back as an ordinary member, and a new address keeps the key', async () => {
  const { text: token } = await two.ok([
    'host',
    `localhost:${port}`,
    '--listen',
    `127.0.0.1:${port}`,
  ]);
  await host.ok(['join'], { input: token });
  assert.not.ok(existsSync(join(host.dir, 'host')));
  await host.up();
  await host.ok(['put', 'later', '--reader', 'client-1'], { input: 'after the move' });
  assert.is((await one.ok(['get', 'later'])).text, 'after the move');
  await one.ok(['audit']);
});

test.run();
