// What can go wrong with a token before the deployment is founded.
import { X509Certificate } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { makeKeys } from '../../api/membership/enrol.ts';
import { readFounders, writeFounders } from '../../api/membership/founders.ts';
import { keysOfToken } from '../../api/membership/tokens.ts';
import { NatsLink } from '../../bus/link.ts';
import { withLogin } from '../../config/card.ts';
import { renewServerCertificate, serverKeyFile } from '../../config/host-keys.ts';
import { parseToken, tokenText } from '../../config/token.ts';
import { assertOneLine, deploymentAt } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { startHost, tokensIn } from '../support/team.ts';

let host;
let port;
let tokens;
const first = deploymentAt();

test.before(async () => {
  ({ host, port, tokens } = await startHost(['client-1', 'client-2', 'alice'], '--threshold', 2));
});
test.after(() => host.down());

const lastLine = (result) => ({
  ...result,
  stderr: result.stderr.replace(/^(Waiting: .*\n)+/, ''),
});

test('a list that could found nothing is refused before anything is written', async () => {
  const mistakes = [
    [['--invite', 'alice', 'bob', 'carol'], /NAME:client/],
    [['--invite', 'client-1', 'client-1', 'client-2'], /client-1 is invited twice/],
    [
      ['--invite', 'client-1', 'client-2', 'client-3', 'operator-4'],
      /client-4, which is not an invited/,
    ],
    [[], /both --host HOST:PORT and --invite/],
  ];
  for (const [flags, cause] of mistakes) {
    const machine = deploymentAt();
    assertOneLine(await machine.run(['init', '--host', '127.0.0.1:1', ...flags]), 2, cause);
    assert.not.ok(existsSync(machine.dir));
  }
});

test('a mistyped token exits 2, an expired one 1, and neither leaves anything behind', async () => {
  const machine = deploymentAt();
  assertOneLine(await machine.run(['join', tokens.alice.slice(0, -1)]), 2, /mistyped/);
  const token = parseToken(tokens.alice);
  const expired = tokenText({ ...token, invitation: { ...token.invitation, expires: 1e12 } });
  assertOneLine(await machine.run(['join', expired]), 1, /the token for alice expired at 2001-/);
  assert.not.ok(existsSync(machine.dir));
});

test('the host refuses an expired token, whatever date its holder writes into it', async () => {
  const { text } = await host.ok(['invite', 'alice', '--valid-for', '1s']);
  const token = parseToken(text);
  await eventually(() => Date.now() > token.invitation.expires);
  const extended = tokenText({ ...token, invitation: { ...token.invitation, expires: 4e12 } });
  assertOneLine(
    lastLine(await deploymentAt().run(['join', extended])),
    1,
    /alice: the token has expired/,
  );

  const replaced = await deploymentAt().run(['join', tokens.alice, '--timeout', '2s']);
  assertOneLine(lastLine(replaced), 1, /does not know this token/);
  await host.ok(['invite', 'alice', '--cancel']);
});

test('a server with another key is named, and is sent nothing', async () => {
  const other = await deploymentAt().ok([
    'init',
    '--host',
    `127.0.0.1:${port}`,
    '--threshold',
    2,
    '--invite',
    'client-1',
    'client-2',
  ]);
  const machine = deploymentAt();
  const result = await machine.run(['join', tokensIn(other.text)['client-1']]);
  assertOneLine(result, 1, new RegExp(`the server at 127.0.0.1:${port} has another key`));
  assert.not.ok(existsSync(machine.dir));
});

test("a token's login can do nothing but talk to the host", async () => {
  const { nkey } = keysOfToken(parseToken(tokens['client-2']).invitation.secret);
  const caFile = join(host.dir, 'nats-ca.pem');
  const link = new NatsLink(
    { urls: [`tls://127.0.0.1:${port}`], caFile, name: 'token', nkeySeed: nkey.seed },
    () => {},
  );
  const { nats } = await link.connected(10_000);
  const denied = [];
  void (async () => {
    for await (const { permissionContext: context } of nats.status())
      if (context) denied.push(context.subject);
  })();

  const subjects = [
    'hushbus.log.dealer',
    '$JS.API.STREAM.INFO.HUSHBUS',
    'hushbus.join.OTHER',
    'hushbus.joined.OTHER',
  ];
  for (const subject of subjects) nats.publish(subject);
  for (const subject of ['hushbus.join.*', 'hushbus.joined.*'])
    nats.subscribe(subject, { callback() {} });
  await eventually(() => denied.length === 6);
  assert.equal(denied, [...subjects, 'hushbus.join.*', 'hushbus.joined.*']);
  await link.close();
});

test('a token works from a quoted message on standard input, and a replay of it is named', async () => {
  const input = `> client-1 ${tokens['client-1'].match(/.{1,60}/g).join('\r\n> ')}\r\n> see you`;
  const { stderr } = await first.ok(['join'], { input });
  const [fingerprint] = /(\w{4}-){7}\w{4}/.exec(stderr);

  const thief = deploymentAt();
  const replay = await thief.run(['join', tokens['client-1']]);
  assertOneLine(
    replay,
    1,
    new RegExp(`token for client-1 has already been used, .* ${fingerprint}`),
  );
  assert.not.ok(existsSync(thief.dir));
  assertOneLine(await first.run(['list']), 1, /founded once client-2 has joined/);
});

test('the host renews a certificate that is near its end, under the same pin', async () => {
  await host.down();
  const { dir } = host.caller;
  const place = readFounders(dir);
  const daysLeft = () =>
    (Date.parse(new X509Certificate(readFileSync(serverKeyFile(dir))).validTo) - Date.now()) /
    86_400_000;
  assert.not.ok(renewServerCertificate(dir, place));
  writeFileSync(serverKeyFile(dir), '');
  renewServerCertificate(dir, place, Date.now() - 300 * 86_400_000);
  assert.ok(daysLeft() < 66);

  host.supervisor = host.spawn(['up']);
  await first.ok(['join', tokens['client-1']]);
  assert.ok(daysLeft() > 364);
});

test('a host that swaps a card is named by the machine whose card it was', async () => {
  await host.down();
  const founders = readFounders(host.caller.dir);
  const [{ invitation, card }, ...others] = founders.invited;
  const forged = withLogin(makeKeys(deploymentAt().caller.dir, 'client-1', 'client').card);
  // Only the operator's key differs, so that client-1 could run and notice nothing.
  const swapped = { ...card, operatorKey: forged.operatorKey };
  writeFounders(host.caller.dir, {
    ...founders,
    invited: [{ invitation, card: swapped }, ...others],
  });
  host.supervisor = host.spawn(['up']);
  await deploymentAt().ok(['join', tokens['client-2']]);

  // An honest program says that another card used the token. A lying one says that all is well.
  const pending = readFileSync(join(first.dir, 'joining/client-1'));
  assertOneLine(await first.run(['up']), 1, /token for client-1 has already been used/);
  assert.equal(readFileSync(join(first.dir, 'joining/client-1')), pending);
  writeFounders(host.caller.dir, founders);
  assertOneLine(await first.run(['up']), 1, /ALARM: the host at .* swapped the card of client-1/);
  assert.not.ok(existsSync(join(first.dir, 'hushbus.toml')));
});

test('a folder that used several tokens checks every one of its cards', async () => {
  const team = await startHost(['client-1', 'client-2', 'client-3'], '--threshold', 2);
  const machine = deploymentAt();
  try {
    for (const name of ['client-1', 'client-2']) await machine.ok(['join', team.tokens[name]]);
    await team.host.down();
    const { invited, ...founders } = readFounders(team.host.caller.dir);
    const { operatorKey } = withLogin(
      makeKeys(deploymentAt().caller.dir, 'client-1', 'client').card,
    );
    const swapped = { ...invited[0], card: { ...invited[0].card, operatorKey } };
    writeFounders(team.host.caller.dir, { ...founders, invited: invited.with(0, swapped) });
    team.host.supervisor = team.host.spawn(['up']);

    const last = await machine.run(['join', team.tokens['client-3']]);
    assert.match(last.stderr, /ALARM: the host at .* swapped the card of client-1/);
    assert.is(last.status, 1);
    assert.not.ok(existsSync(join(machine.dir, 'hushbus.toml')));
  } finally {
    await team.host.down();
  }
});

test.run();
