// Proposals with a life, rights that end and suspensions, where every operator's key is at hand.

import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { openProposals } from '../../api/governance/proposals.ts';
import { openKeys, openSecrets } from '../../api/index.ts';
import { membersOf } from '../../api/membership/standing.ts';
import { putSecret } from '../../api/secrets/secrets.ts';
import { assertOneLine, startDeployment, withoutDashboard } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { connectTo, echoServer, portOf } from '../support/sockets.ts';
import { exchange, socksConnect } from '../support/socks.ts';
import { onTerminal } from '../support/terminal.ts';
import { startTunnel, untilSaid } from '../support/tunnels.ts';

const echo = echoServer();
const echoPort = await portOf(echo);
let d;

const idOf = async (...args) => (await d.ok([...args, '--propose'])).text.trim();
const member = async (name) => (await membersOf(d.caller)).find((each) => each.name === name);
const latest = async () => (await openProposals(d.caller)).at(-1);
const cancelAll = async () =>
  d.ok(['cancel', ...(await openProposals(d.caller)).map(({ id }) => id)]);

test.before(async () => {
  const committee = ['--clients', 3, '--threshold', 2];
  d = await startDeployment(
    [...committee, '--mixes', 1, '--users', 2, '--exit-allow', '127.0.0.1/32'],
    withoutDashboard,
  );
  for (const name of ['a', 'b', 'c']) await d.put(name, `value of ${name}`);
  for (const name of ['x', 'y'])
    await putSecret({ ...d.caller, requireApproval: true }, name, Buffer.from(name));
  await d.ok(['group', 'ops', '--add', 'user-1']);
  await d.ok(['key', 'new', 'release', '--for', 'ssh-sign', '--user', '@ops']);
});
test.after(() => d?.down());

test('a reason reaches the operators from a flag, the variable and the library, and stays text', async () => {
  await d.ok(
    ['put', 'a', '--replace', '--reader', 'user-2', '--propose', '--reason', 'new\n\x1b[2J'],
    { input: 'z' },
  );
  assert.match(
    (await d.ok(['approve'])).text,
    /giving it to user-2 and taking it from user-1 \(made \d+ seconds? ago, ends in 7 days, reason: "new\\n\\u001b\[2J"\): 0 of 2/,
  );
  await d.run(['get', 'x', '--propose'], { env: { HUSHBUS_REASON: 'by the variable' } });
  await openSecrets({ dir: d.dir })
    .get('y', { reason: 'by the library' })
    .catch(() => {});
  await d.ok(['key', 'new', 'guarded', '--for', 'ssh-sign', '--require-approval']);
  await openKeys({ dir: d.dir })
    .sign('guarded', 'data', { reason: 'to sign' })
    .catch(() => {});
  const reasons = (await openProposals(d.caller)).slice(1).map(({ reason }) => reason);
  assert.equal(reasons, ['by the variable', 'by the library', 'to sign']);
  assert.match((await latest()).change, 'use the ssh-sign key "guarded"');

  assertOneLine(await d.run(['delete', 'a', '--reason', 'x'.repeat(501)]), 2, /at most 500/);
  assertOneLine(
    await d.run(['cancel', (await latest()).id, 99_999]),
    1,
    /proposal 99999 is not open/,
  );
  assert.is((await openProposals(d.caller)).length, 4);
  await cancelAll();
  assert.equal(await openProposals(d.caller), []);
});

test('one proposal covers all the secrets of an exec, and the one who waits hears of its rejection', async () => {
  const exec = ['exec', '--env', 'X=x', '--env', 'Y=y'];
  const command = ['--', 'sh', '-c', 'echo $X$Y'];
  const waiting = d.spawn([...exec, '--wait', '--propose', ...command]);
  await untilSaid(waiting, /Waiting up to/);
  const [{ id, changes }, ...others] = await openProposals(d.caller);
  assert.equal([changes.length, others], [2, []]);

  assert.match((await d.ok(['reject', id, '--as', 'client-1'])).stderr, '1 of the 2 rejections');
  assert.match((await d.ok(['approve'])).text, /rejected by client-1\n +1\. .*"x".*\n +2\. .*"y"/);
  await d.ok(['reject', id, '--as', 'client-2', '--reason', 'not today']);
  const { status, stderr } = await waiting.ended;
  assert.match(
    stderr,
    `proposal ${id} was rejected by the operators of client-1 and client-2 (reason: "not today")`,
  );
  assert.equal([status, await openProposals(d.caller)], [1, []]);

  const cancelled = d.spawn(['get', 'x', '--wait', '--propose']);
  await untilSaid(cancelled, /Waiting up to/);
  await cancelAll();
  assert.match((await cancelled.ended).stderr, 'was cancelled by its maker');
  assert.is((await d.ok([...exec, ...command])).text, 'xy\n');
});

test('several proposals need a terminal or --yes, and each shows all that it concerns', async () => {
  await d.get('b');
  const ids = [await idOf('delete', 'b', 'c'), await idOf('group', 'ops', '--add', 'user-2')];
  assertOneLine(await d.run(['approve', ...ids, '--as', 'client-1']), 2, /pass --yes/);
  const { stderr } = await d.ok(['approve', ...ids, '--as', 'client-1', '--yes']);
  assert.match(
    stderr,
    /1\. delete "b".* last used by user-1 at .*\n +2\. delete "c".* not been used/,
  );
  assert.match(stderr, 'which reads 0 secrets and uses the ssh-sign key "release"');

  const terminal = onTerminal(`$HUSHBUS approve ${ids.join(' ')} --as client-2`, {
    HUSHBUS_DIR: d.dir,
  });
  await terminal.shows('[y/N]');
  terminal.type('y\n');
  await eventually(
    () => terminal.screen.split('[y/N]').length > 2 && terminal.screen.includes('@ops'),
  );
  terminal.type('n\n');
  assert.is((await terminal.ended).status, 1);
  assert.equal(
    (await d.status()).secrets.map(({ name }) => name),
    ['a', 'x', 'y'],
  );
  assert.equal((await latest()).approvals, ['client-1']);
  await cancelAll();
});

test('rights are listed with their ends, which can be moved or cleared, and which take effect', async () => {
  for (const time of ['soon', '0s', '2001-01-01', '2101-02-30', '2101-01-01T12:00'])
    assertOneLine(
      await d.run(['readers', 'a', '--add', 'user-2', '--expires', time]),
      2,
      /must lie ahead/,
    );
  assertOneLine(await d.run(['group', 'ops', '--remove', 'user-1', '--expires', '1d']), 2, /--add/);

  await d.ok(['readers', 'a', 'x', '--add', 'user-2', '--expires', '2101-01-01T12:00+02:00']);
  assert.match((await d.ok(['list'])).text, /^x .* user-2 \(until 2101-01-01 10:00:00Z\)/m);
  await d.ok(['key', 'users', 'release', '--add', 'user-2', '--expires', '2101-01-01']);
  assert.match((await d.ok(['key', 'list'])).text, 'user-2 (until 2101-01-01 00:00:00Z)');
  assert.match(
    (await d.ok(['group', 'ops', '--add', 'user-2', '--expires', '3d'])).stderr,
    'user-2 (until ',
  );
  await d.ok(['members', 'user-2', '--expires', '2d']);
  const { text } = await d.ok(['status']);
  assert.match(
    text,
    /the membership of user-2 ends\.\nAt .*, the place of user-2 in @ops ends\.\n/,
  );
  assert.not.match(text, '2101');
  await d.ok(['members', 'user-2', '--expires', 'never']);
  assert.is((await member('user-2')).endsAt, undefined);

  await d.get('a', { as: 'user-2' });
  await d.ok(['readers', 'a', '--add', 'user-2', '--expires', '5s']);
  await eventually(() =>
    d.get('a', { as: 'user-2' }).then(
      () => false,
      () => true,
    ),
  );
});

test('a suspension stops an open tunnel, a stream and an agent, and all work again after it', async () => {
  const listener = await startTunnel(
    ['listen', 'bus:echo', '--as', 'user-2', '--to', `127.0.0.1:${echoPort}`],
    d.spawn,
  );
  const local = await startTunnel(
    ['connect', 'bus:echo', '--as', 'user-1', '--peer', 'user-2', '--port', 0],
    d.spawn,
  );
  const proxyPort = (await d.status()).proxies.find(({ user }) => user === 'user-1').port;
  const folder = scratchFolder();
  const agent = d.spawn(['agent', '--socket', join(folder, 'agent'), '--as', 'user-1']);
  writeFileSync(join(folder, 'key.pub'), (await d.ok(['key', 'public', 'release'])).text);
  await untilSaid(agent, /The agent offers/);
  const sign = () =>
    promisify(execFile)('sh', ['-c', 'echo data | ssh-keygen -Y sign -n file -f key.pub'], {
      cwd: folder,
      env: { ...process.env, SSH_AUTH_SOCK: join(folder, 'agent') },
    }).then(
      () => true,
      () => false,
    );

  /** Gives the promises that both ends of a tunnel and of a stream have closed. */
  async function openBoth() {
    const closings = [];
    for (const open of [() => connectTo(local.port), () => socksConnect(proxyPort, echoPort)]) {
      const far = once(echo, 'connection');
      const near = await open();
      near.on('error', () => {});
      assert.is(String(await exchange(near, Buffer.from('ping'), 4)), 'ping');
      for (const socket of [near.resume(), (await far)[0]])
        closings.push(new Promise((resolve) => socket.on('close', resolve)));
    }
    return closings;
  }
  const closings = await openBoth();
  assert.ok(await sign());

  assert.match(
    (await d.ok(['suspend', 'user-1', '--reason', 'laptop stolen'])).stderr,
    'by the operator of client-1',
  );
  await Promise.all(closings);
  const why =
    /user-1 is suspended by the operator of client-1 since .* \(reason: "laptop stolen"\)/;
  assert.not.ok(await sign());
  await untilSaid(agent, why);
  assertOneLine(await d.run(['get', 'a']), 1, why);
  assertOneLine(
    await d.run(['channel', 'connect', 'bus:echo', '--as', 'user-1', '--peer', 'user-2']),
    1,
    why,
  );
  assert.match((await d.run(['status'])).text, why);
  assert.match((await d.ok(['members'])).text, /^user-1 +user +suspended +- +\d{4}-.* @ops$/m);
  await eventually(async () => (await member('user-1')).suspensions[0].complete);
  assert.match((await d.ok(['suspend', 'user-1'])).stderr, 'already suspended');

  assert.match((await d.ok(['resume', 'user-1'])).stderr, 'Resumed user-1');
  assert.is(String(await d.get('a')), 'value of a');
  assert.ok(await sign());
  await openBoth();
  await Promise.all([agent, listener.running, local.running].map((each) => each.stop()));
});

test('each suspension stands alone, and an overruled operator leaves the next one to another', async () => {
  assertOneLine(await d.run(['suspend', 'client-1']), 2, /hushbus freeze client-1/);
  assertOneLine(await d.run(['suspend', 'nobody']), 1, /not a member/);
  assertOneLine(await d.run(['resume', 'dealer']), 1, /not suspended/);
  for (const client of ['client-1', 'client-2']) await d.ok(['suspend', 'dealer', '--as', client]);
  await d.renew();
  assert.match(
    (await d.ok(['resume', 'dealer', '--as', 'client-2'])).stderr,
    'still suspended by the operator of client-1',
  );
  assert.match(
    (await d.ok(['resume', 'dealer', '--as', 'client-3'])).stderr,
    /approves proposal.*Resumed dealer/s,
  );

  assertOneLine(await d.run(['suspend', 'dealer', '--as', 'client-1']), 1, /overruled/);
  assert.match((await d.ok(['suspend', 'dealer'])).stderr, 'by the operator of client-2');
  await d.ok(['resume', 'dealer']);
});

test('a suspension that too few clients have read is made, but not complete', async () => {
  await d.down();
  await d.up(
    ...['client-2', 'client-3', 'mix-1'].flatMap((name) => ['--except', name]),
    ...withoutDashboard,
  );
  for (const _ of ['first', 'again'])
    assertOneLine(
      await d.run(['suspend', 'user-2', '--timeout', '3s']),
      1,
      /made, but is not complete/,
    );
  assert.is((await member('user-2')).state, 'suspended');
  assert.match((await d.ok(['audit'])).text, 'suspended user-1 (reason: "laptop stolen")');
});

test.run();
