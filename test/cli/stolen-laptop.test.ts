// Suspensions, tokens and proposals where each operator has a machine of its own.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { openProposals } from '../../api/governance/proposals.ts';
import { membersOf } from '../../api/membership/standing.ts';
import { assertOneLine, deploymentAt } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { startHost, tokensIn } from '../support/team.ts';

// `olga` is the laptop of the operator of client-3. It runs no service, and nor does `erin`.
const [one, two, three, olga, erin] = [1, 2, 3, 4, 5].map(() => deploymentAt());
let host;

const invite = async (from, ...args) =>
  Object.values(tokensIn((await from.ok(['invite', ...args])).text))[0];
const member = async (name) => (await membersOf(host.caller)).find((each) => each.name === name);
async function approve({ text }, operators = [one, two]) {
  let said = '';
  for (const machine of operators)
    said += (await machine.ok(['approve', text.trim(), '--yes'])).stderr;
  return said;
}

test.before(async () => {
  const machines = { 'client-1': one, 'client-2': two, 'operator-3': olga, 'client-3': three };
  const started = await startHost(Object.keys(machines), '--threshold', 2);
  host = started.host;
  for (const [name, machine] of Object.entries(machines))
    await machine.ok(['join', started.tokens[name]]);
  await Promise.all([one, two, three].map((machine) => machine.up()));
  await eventually(async () => (await host.status()).healthy);
  await approve(await host.ok(['group', 'ops', '--add', 'client-1']));
  await host.ok(['put', 'wiki', '--reader', '@ops'], { input: 'swordfish' });
});
test.after(() => Promise.all([host, one, two, three].map((machine) => machine?.down())));

test('a contractor for three days is one proposal', async () => {
  const token = await invite(
    host,
    'erin',
    '--group',
    '@ops',
    '--expires',
    '3d',
    '--reason',
    'the audit',
  );
  assert.match(
    await approve(await erin.ok(['join', token])),
    /reason: "the audit".*\n.*3 changes, all or none:\n +1\. admit erin.*\n +2\. add erin to the group @ops, which reads 1 secret\.\n +3\. end the membership of erin at .*\nCheck with erin/,
  );
  await eventually(async () => (await erin.run(['get', 'wiki'])).text === 'swordfish');
  const { groups, state, endsAt, lastUsedAt } = JSON.parse(
    (await erin.ok(['members', 'erin', '--json'])).text,
  );
  const days = Math.round((Date.parse(endsAt) - Date.parse(lastUsedAt)) / 86_400_000);
  assert.equal([groups, state, days], [['ops'], 'active', 3]);
});

test('a member suspends only itself, and it takes a proposal to lift that', async () => {
  assertOneLine(await erin.run(['suspend', 'dealer']), 2, /only an operator, or dealer itself/);
  await erin.ok(['suspend', 'erin'], { env: { HUSHBUS_REASON: 'left on a train' } });
  const why = /erin is suspended by itself .*"left on a train"/;
  for (const args of [
    ['get', 'wiki'],
    ['resume', 'erin'],
    ['invite', 'frank'],
    ['delete', 'wiki'],
  ])
    assertOneLine(await erin.run(args), 1, why);

  assert.match(await approve(await one.ok(['resume', 'erin'])), why);
  await eventually(async () => (await erin.run(['get', 'wiki'])).text === 'swordfish');
});

test('an operator whose machine is suspended still suspends, proposes, cancels and approves', async () => {
  assert.match(
    (await one.ok(['suspend', 'operator-3'])).stderr,
    'key that operator-3 holds STANDS',
  );
  await olga.ok(['suspend', 'erin', '--reason', 'stolen']);
  assertOneLine(await erin.run(['get', 'wiki']), 1, /suspended by the operator of client-3/);

  const id = (await olga.ok(['delete', 'wiki'])).text.trim();
  assert.match(
    (await one.ok(['approve'])).text,
    `${id}  the operator of client-3 proposes to delete`,
  );
  assertOneLine(await three.run(['cancel', id]), 1, /only the operator of client-3/);
  await olga.ok(['cancel', id]);
  assert.equal(await openProposals(olga.caller), []);

  const laptop = deploymentAt();
  const said = await approve(await laptop.ok(['join', await invite(host, 'erin')]), [olga, two]);
  assert.match(said, /erin is a member already.* It is suspended, and this ends that\./);
  await eventually(async () => (await laptop.run(['get', 'wiki'])).text === 'swordfish');
  assert.ok((await member('erin')).endsAt);
});

test('only its maker or an operator cancels a token', async () => {
  const token = await invite(host, 'dave');
  assertOneLine(await three.run(['invite', 'dave', '--cancel']), 1, /only dealer, who made/);
  await olga.ok(['invite', 'dave', '--cancel']);
  const late = await deploymentAt().run(['join', token, '--timeout', '2s']);
  assert.match(late.stderr, /cancelled or replaced/);
});

test("removing an operator's machine tells everyone that its key stands, and how to end it", async () => {
  const proposed = await host.ok(['remove', 'operator-3']);
  assert.match((await one.ok(['approve'])).text, "but not its operator's key");
  for (const said of [proposed.stderr, await approve(proposed)])
    assert.match(
      said,
      /STANDS.*hushbus invite NAME:operator:CLIENT.*hushbus reshare --remove CLIENT/,
    );
});

test('a client is frozen by proposal, and is removed once it has left the committee', async () => {
  await approve(await one.ok(['freeze', 'client-3', '--reason', 'its operator is away']));
  assert.is((await member('client-3')).state, 'frozen');
  await three.down();
  await approve(await host.ok(['reshare', '--remove', 'client-3']));
  await eventually(async () => (await member('client-3')).state === 'departed');
  await approve(await host.ok(['remove', 'client-3']));
  assert.is((await member('client-3')).state, 'removed');
});

test.run();
