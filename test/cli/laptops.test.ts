// Machines on which nothing runs until a command needs it. Each test goes on from the last.
import { execFile } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { call, dialControl } from '../../actors/host/control/client.ts';
import { putSecret, renewShares } from '../../api/secrets/secrets.ts';
import { loadConfig } from '../../config/config.ts';
import { assertOneLine, deploymentAt, mainScript } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';

const host = deploymentAt();
const [alice, server, operator] = [deploymentAt(), deploymentAt(), deploymentAt()];

/** Gives a machine these of the host's files, and the host's address. */
function handOver(machine, ...paths) {
  for (const path of ['founding', ...paths]) {
    fs.mkdirSync(dirname(join(machine.dir, path)), { recursive: true, mode: 0o700 });
    const hand = /^(founding|cards)/.test(path) ? fs.copyFileSync : fs.renameSync;
    hand(join(host.dir, path), join(machine.dir, path));
  }
  const { deployment, nats } = loadConfig(host.caller.dir);
  const id = Buffer.from(deployment).toString('hex');
  const config = `version = 1\ndeployment = "${id}"\n[nats]\nurls = ["nats://127.0.0.1:${nats.port}"]\n`;
  fs.writeFileSync(machine.caller.dir.config, config);
}

const isGone = (machine, name) => eventually(() => !fs.existsSync(machine.caller.dir.socket(name)));

async function isListening(machine, name) {
  const socket = await dialControl(machine.caller.dir.socket(name));
  socket?.destroy();
  return socket !== undefined;
}

async function approveAsTwo(id) {
  await operator.ok(['approve', id]);
  await host.ok(['approve', id, '--as', 'client-1']);
}

test.before(async () => {
  await host.ok(['init', '--clients', 4, '--threshold', 2, '--mixes', 1]);
  const config = fs.readFileSync(host.caller.dir.config, 'utf8');
  fs.writeFileSync(
    host.caller.dir.config,
    config.replace(/(# )?round_timeout = .*/, 'round_timeout = "3s"'),
  );
  handOver(alice, 'actors/user-1', 'cards/user-1.card');
  handOver(server, 'actors/client-4', 'cards/client-4.card', 'operators/client-4.key');
  await host.up('--except', 'dashboard');
  await host.put('db', 'first');

  await operator.ok(['keygen', 'operator-1']);
  await host.ok(['admit', 'operator-1', '--card', operator.caller.dir.card('operator-1')]);
  handOver(operator, 'operators/client-3.key');
});
test.after(() => host.down());

test('commands start their actor, share it when they run at once, and leave nothing running', async () => {
  const commands = [
    ['get', 'db'],
    ['get', 'db', '--via-cascade'],
    ['exec', '--env', 'A=db', '--', 'printenv', 'A'],
    ['readers', 'db'],
  ];
  const results = await Promise.all(commands.map((args) => alice.ok(args)));
  assert.equal(
    results.map(({ text }) => text),
    ['first', 'first', 'first\n', 'user-1\n'],
  );
  await isGone(alice, 'user-1');
});

test('a request that meets the actor as it ends is not lost', async () => {
  const { dir } = alice.caller;
  const script = `
    import { openSecrets } from '${join(dirname(mainScript), '../api/index.js')}';
    const secrets = openSecrets({ dir: process.argv[1] });
    let got = 0;
    for (process.stdin.resume(); !process.stdin.readableEnded; got++) {
      if (String(await secrets.get('db')) !== 'first') process.exit(1);
    }
    console.log(got);`;
  const args = ['--input-type=module', '-e', script, alice.dir];
  const program = promisify(execFile)(process.execPath, args);
  for (let k = 0; k < 2; k++) {
    await eventually(() => isListening(alice, 'user-1'));
    await alice.status();
    await call({ name: 'user-1', socket: dir.socket('user-1') }, 'retire', null, {
      timeoutMs: 9000,
    });
  }
  await eventually(() => isListening(alice, 'user-1'));
  program.child.stdin.end();
  assert.ok(Number((await program).stdout) > 0);
});

test('run takes the folder from an actor that runs on demand, and from no other', async () => {
  await alice.get('db');
  assert.equal((await alice.status()).processes, {});
  const run = alice.spawn(['run', 'user-1']);
  await eventually(async () => (await alice.status()).processes['user-1'] === run.child.pid);
  assertOneLine(await alice.run(['run', 'user-1']), 1, /user-1 is already running/);
  assert.is((await run.stop()).status, 0);
});

test('a user puts from its laptop once operators allow it, on one of their laptops', async () => {
  assertOneLine(await alice.run(['put', 'own'], { input: 'x' }), 1, /dealers --add user-1/);
  await approveAsTwo((await operator.ok(['dealers', '--add', 'user-1'])).text.trim());

  assert.match((await alice.ok(['put', 'own'], { input: 'mine' })).stderr, 'for user-1 to read');
  assert.is((await alice.ok(['get', 'own'])).text, 'mine');
  assertOneLine(await alice.run(['put', 'db', '--replace'], { input: 'x' }), 1, /only its own/);
});

test('get --wait leaves nothing after Ctrl-C, and ends when operators approve, one at a stopped client', async () => {
  await putSecret({ ...host.caller, requireApproval: true }, 'root', Buffer.from('guarded'));
  const file = join(scratchFolder(), 'root');
  const interrupted = alice.spawn(['get', 'root', '--wait', '-o', file]);
  await eventually(() => interrupted.stderr.includes('Waiting'));
  await interrupted.stop('SIGINT');
  await isGone(alice, 'user-1');
  assert.equal(fs.readdirSync(dirname(file)), []);

  const waiting = alice.spawn(['get', 'root', '--wait']);
  await eventually(() => waiting.stderr.includes('Waiting'));
  const listing = (await operator.ok(['approve'])).text;
  assert.match(listing, /^\d+ {2}user-1 proposes to let user-1 recover "root".*\n$/);
  const [id] = listing.split(' ');
  for (const machine of [operator, server]) await machine.ok(['approve', id]);
  const { status, text } = await waiting.ended;
  assert.equal([status, text], [0, 'guarded']);
});

test('a client that runs for a command counts as offline everywhere, and leaves its shares alone', async () => {
  const crashing = server.spawn(['run', 'client-4']);
  await eventually(async () => (await host.status()).healthy);
  await crashing.stop('SIGKILL');
  const shares = () => fs.readFileSync(join(server.caller.dir.actor('client-4'), 'shares'));
  const before = shares();

  // This process starts it and lives on, so it is running while the host asks.
  for (const machine of [server, host]) {
    const states = (await machine.status()).clients.map(({ state }) => state);
    assert.equal(states, ['valid', 'valid', 'valid', 'offline']);
  }
  assert.ok(await isListening(server, 'client-4'));
  assert.match(await renewShares(server.caller), 'client-1, client-2 and client-3 renewed');
  assert.equal(shares(), before);

  const run = server.spawn(['run', 'client-4']);
  await eventually(async () => (await host.status()).healthy);
  await operator.ok(['freeze', 'client-3']);
  assert.is((await host.status()).clients[2].state, 'excluded');
  await run.stop();
});

test('with the bus gone or a key damaged, a command says so', async () => {
  await host.down();
  for (const machine of [alice, operator]) {
    assertOneLine(await machine.run(['list']), 1, /127\.0\.0\.1/);
  }
  const { status, text } = await alice.run(['status']);
  assert.equal([status, /127\.0\.0\.1/.test(text)], [1, true]);
  assertOneLine(await host.run(['list']), 1, /is not running. Start it with `hushbus up`/);

  await isGone(alice, 'user-1');
  fs.writeFileSync(alice.caller.dir.nkey('user-1'), 'version = 1\n');
  assertOneLine(await alice.run(['list']), 2, /user-1 did not start: .*nkey/);
});

test.run();
