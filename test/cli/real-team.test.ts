// Runs the commands of docs/operate/deployment.md on machines that share nothing but tokens and a slow
// network. The laptops run no `up`.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { eventually } from '../support/eventually.ts';
import { hasNamespaces, machine } from '../support/network.ts';
import { tokensIn } from '../support/team.ts';

const delayMs = 40;
const page = readFileSync(join(import.meta.dirname, '../../docs/operate/deployment.md'), 'utf8');
const [[init, hostUp], [joinByToken, up], [put], [get], [becomeHost], [followHost], ...others] = [
  ...page.matchAll(/```sh\n(.*?)\n```/gs),
].map(([, block]) => block.split('\n'));

const servers = [1, 2, 3, 4, 5].map((n) => `client-${n}`).concat('mix-1', 'mix-2', 'mix-3');
const operators = ['operator-1', 'operator-2', 'operator-3'];
const at = {};
const ups = {};
let tokens;

/** The page's command, with its example address replaced by one behind a delay. */
async function placed(line, name) {
  const { address, listen } = await at[name].delayedPort(delayMs);
  return line.replace(/bus[\w-]*\.example\.org:4222/, `${address} --listen ${listen}`);
}

async function approve(id) {
  for (const [index, name] of operators.entries())
    await at[name].run(`hushbus approve ${id.trim()} --as client-${index + 1}`);
}

async function recoverWithApprovals(reader) {
  const waiting = at[reader].start('hushbus get root-key --wait');
  const [, id] = await eventually(() => /approve (\d+)/.exec(waiting.stderr), 60_000).catch(() =>
    assert.unreachable(waiting.stderr),
  );
  assert.is(waiting.stdout, '');
  await approve(id);
  assert.equal([(await waiting.ended)[0], waiting.stdout], [0, 'the root key'], waiting.stderr);
}

const allValid = (name) =>
  eventually(async () => {
    const { clients } = JSON.parse((await at[name].run('hushbus status --json')).stdout);
    return clients.every(({ state }) => state === 'valid');
  }, 90_000);

test.after(() => Promise.all(Object.values(at).map((each) => each.stop())));

test("the page's main path starts with how to install and fits one screen, and all its commands are run here", () => {
  const path = page.split('\n## ')[0].trimEnd().split('\n');
  assert.ok(path.length <= 40, `${path.length} lines`);
  assert.match(/```\w+\n(.*)/.exec(page)[1], 'npm install');
  assert.equal(others, []);
});

test(`each machine joins by its token, in ${hasNamespaces ? 'a network namespace' : 'a folder'} of its own`, async () => {
  at.host = await machine('host');
  tokens = tokensIn(
    (await at.host.run(`${await placed(init, 'host')} ${operators.join(' ')}`)).stdout,
  );
  assert.equal(Object.keys(tokens), [...servers, 'alice', 'bob', ...operators]);
  ups.host = at.host.start(hostUp);

  for (const name of Object.keys(tokens)) at[name] = await machine(name);
  await Promise.all(
    Object.entries(tokens).map(([name, TOKEN]) => at[name].run(joinByToken, { TOKEN })),
  );
});

test('every machine comes up, and shows the same id', async () => {
  for (const name of servers) ups[name] = at[name].start(up);
  const idOf = ({ stderr }) => /id is ([0-9a-f]{64})/.exec(stderr)?.[1];
  for (const [name, job] of Object.entries(ups)) {
    await eventually(() => /^ready: 1 actor running$/m.test(job.stdout), 100_000).catch(() =>
      assert.unreachable(`${name}: ${job.stderr}`),
    );
  }
  await allValid('host');
  // The last to join is given the founding event by `join` itself.
  const ids = Object.values(ups).map(idOf).filter(Boolean);
  assert.equal([new Set(ids).size, ids.length > 1], [1, true]);
});

test('a secret goes from the host to a laptop, directly and through the cascade', async () => {
  writeFileSync(join(at.host.home, 'db-key.pem'), 'the database key');
  await at.host.run(put);
  await at.alice.run(get);
  assert.is(readFileSync(join(at.alice.home, 'db-key.pem'), 'utf8'), 'the database key');
  assert.is(
    (await at.alice.run('hushbus get db-key --via-cascade --timeout 1m')).stdout,
    'the database key',
  );
});

test('a group is given a secret that needs approval', async () => {
  await approve((await at.alice.run('hushbus group ops --add alice --add bob')).stdout);
  writeFileSync(join(at.host.home, 'root-key'), 'the root key');
  await at.host.run('hushbus put root-key root-key --reader @ops --require-approval');
  assert.match((await at.bob.run('hushbus list')).stdout, 'root-key');
});

test('a laptop invites a teammate, whom one proposal adds to the group', async () => {
  const { carol: TOKEN } = tokensIn((await at.bob.run('hushbus invite carol')).stdout);
  at.carol = await machine('carol');
  await approve((await at.carol.run(joinByToken, { TOKEN })).stdout);
  await approve((await at.bob.run('hushbus group ops --add carol')).stdout);
  assert.match((await at.carol.run('hushbus group ops')).stdout, 'carol');
});

test("the teammate recovers it, with approvals from three operators' machines", () =>
  recoverWithApprovals('carol'));

test('the host is destroyed, and one command on each machine moves the bus', async () => {
  await at.host.destroy();
  const TOKEN = (await at['client-5'].run(await placed(becomeHost, 'client-5'))).stdout.trim();
  const rest = Object.keys(at).filter((name) => name !== 'host' && name !== 'client-5');
  await Promise.all(rest.map((name) => at[name].run(followHost, { TOKEN })));
  await allValid('client-1');
});

test('the secret is recovered again, and the audit is clean', async () => {
  await recoverWithApprovals('carol');
  await at['client-2'].run('hushbus audit');
});

test.run();
