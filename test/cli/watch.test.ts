// `watch` on a laptop that runs no service, with real NATS. Each test goes on from the last.
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { signAsOperator } from '../../api/governance/operator.ts';
import { loadConfig } from '../../config/config.ts';
import { assertOneLine, deploymentAt, withoutDashboard } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startWebhook } from '../support/webhook.ts';

const sizes = ['--clients', 3, '--threshold', 2, '--mixes', 0];
const [host, laptop] = [deploymentAt(), deploymentAt()];
const urlFile = join(scratchFolder(), 'url');
const backup = join(scratchFolder(), 'backup');
const hook = await startWebhook();
let watcher;

const propose = async (on, group, ...flags) =>
  (await on.run(['group', group, '--add', 'client-1', '--propose', ...flags])).text.trim();
const told = (pattern) => eventually(() => hook.taken.find((text) => pattern.test(text)), 60_000);
const startWatcher = () => laptop.spawn(['watch', '--webhook-file', urlFile]);
const laptopRests = () => eventually(() => !fs.existsSync(laptop.caller.dir.socket('user-1')));

test.before(async () => {
  await host.ok(['init', ...sizes]);
  for (const path of ['founding', 'cards/user-1.card', 'actors/user-1']) {
    fs.mkdirSync(dirname(join(laptop.dir, path)), { recursive: true, mode: 0o700 });
    const hand = path.startsWith('actors') ? fs.renameSync : fs.copyFileSync;
    hand(join(host.dir, path), join(laptop.dir, path));
  }
  const { deployment, nats } = loadConfig(host.caller.dir);
  const id = Buffer.from(deployment).toString('hex');
  const config = `version = 1\ndeployment = "${id}"\n[nats]\nurls = ["nats://127.0.0.1:${nats.port}"]\n`;
  fs.writeFileSync(laptop.caller.dir.config, config);
  fs.writeFileSync(urlFile, `${hook.url}\n`);
  await host.up(...withoutDashboard);
});
test.after(async () => {
  await watcher?.stop();
  await host.down();
  hook.close();
});

test('a bad URL is refused, and never repeated', async () => {
  const slips = [
    [['--webhook', `htp://127.0.0.1/${hook.secret}`], {}, /must be one URL/],
    [['--webhook-file', hook.url], {}, /cannot read the file.*ENOENT/],
    [[], { HUSHBUS_WEBHOOK: '' }, /must be one URL/],
  ];
  for (const [flags, env, cause] of slips) {
    const result = await laptop.run(['watch', ...flags], { env });
    assertOneLine(result, 2, cause);
    assert.not.match(result.stderr, hook.secret);
  }
});

test('it tells of what waits, as text that mentions nobody, and then of how it ended', async () => {
  const id = await propose(host, 'eng', '--reason', '<!channel> @here https://a.example');
  watcher = startWatcher();
  const post = await told(new RegExp(`made proposal ${id},.*hushbus approve ${id}`, 's'));
  assert.match(post, String.raw`"\u003c!channel\u003e [@]here https[:]//a[.]example"`);

  for (const client of ['client-1', 'client-2']) await host.ok(['approve', id, '--as', client]);
  await told(
    new RegExp(`proposal ${id} is decided: the operators of client-1 and client-2 agreed`),
  );
  await eventually(() => watcher.text.split('\n').length === 3);
  assert.match(
    watcher.text,
    new RegExp(`^\\S+ \\S+  event \\d+  .*To approve it: hushbus approve ${id}\n`),
  );
});

test('killed while the webhook is down, it misses nothing, though its member is now suspended', async () => {
  hook.answer = () => [503];
  const suspension = { member: 'user-1', admittedAt: 1, reason: 'stolen' };
  await signAsOperator(host.caller, 'client-2', { type: 'member.suspended', ...suspension });
  await eventually(() => watcher.stderr.includes('HTTP 503'));
  assert.not.match((await watcher.stop('SIGKILL')).stderr, hook.secret);
  await laptopRests();

  const id = await propose(host, 'ops');
  hook.answer = () => [200];
  watcher = laptop.spawn(['watch'], { env: { HUSHBUS_WEBHOOK: hook.url } });
  await told(new RegExp(`made proposal ${id},`));
  assert.equal(
    hook.taken.map((text) => /, ([\w-]+):/.exec(text)[1]),
    ['proposed', 'enacted', 'suspended', 'proposed'],
  );
  for (const name of fs.readdirSync(laptop.caller.dir.watch)) {
    const path = join(laptop.caller.dir.watch, name);
    assert.not.match(name + (name.endsWith('.sock') ? '' : fs.readFileSync(path)), hook.secret);
  }
});

test("a suspended member's first run gives its suspension and the proposal, as JSON", async () => {
  const other = laptop.spawn(['watch', '--json']);
  await eventually(() => other.text.split('\n').length === 3);
  const { status, text } = await other.stop();
  const [suspended, proposed] = text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  assert.equal([status, suspended.kind, suspended.reason], [0, 'suspended', 'stolen']);
  assert.is(proposed.command, `hushbus approve ${proposed.proposal}`);
});

test('it outlives the bus', async () => {
  await host.down();
  await eventually(() => watcher.stderr.includes('Cannot follow the log'), 60_000);
  fs.cpSync(host.dir, backup, { recursive: true, filter: (path) => !path.endsWith('.sock') });
  await host.up(...withoutDashboard);
  await signAsOperator(host.caller, 'client-2', { type: 'suspension.lifted', member: 'user-1' });
  await told(/lifted its suspension of user-1/);
});

test('it raises the alarm when the rest of the deployment has gone on from a backup', async () => {
  assert.is((await watcher.stop()).status, 0);
  await Promise.all([host.down(), laptopRests()]);
  fs.rmSync(host.dir, { recursive: true });
  fs.renameSync(backup, host.dir);
  await host.up(...withoutDashboard);
  await propose(host, 'other');

  watcher = startWatcher();
  await told(/ALARM: fork: /);
  await watcher.stop();
  await host.down();
});

const checkout = process.env.TEST_SECOND_RELEASE;
(checkout ? test : test.skip)(
  'it works at level 2, beside actors of the second release',
  async () => {
    const [d, old] = [deploymentAt(), { script: join(checkout, 'dist/cli/main.js') }];
    await d.ok(['init', ...sizes], old);
    await d.upWith(old, ...withoutDashboard);
    watcher = d.spawn(['watch']);
    try {
      await eventually(() => watcher.stderr.includes('Watching'));
      const id = (await d.run(['dealers', '--add', 'user-1', '--propose'], old)).text.trim();
      await d.ok(['freeze', 'client-3'], old);
      await eventually(() => watcher.text.includes('WARNING: the operator of client-3 froze it'));
      assert.match(watcher.text, `hushbus approve ${id}\n`);
    } finally {
      await d.down();
    }
  },
);

test.run();
