// Backups on real processes, taken from an operator's laptop. The tests run in order.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { call } from '../../actors/host/control/client.ts';
import { BackupFile } from '../../api/offline/backup/backup-file.ts';
import { loadConfig } from '../../config/config.ts';
import { plaintextSchema } from '../../domain/backup/piece.ts';
import { decode } from '../../domain/log/codec.ts';
import { agesOnPath } from '../support/age-tools.ts';
import { newIdentity } from '../support/backups.ts';
import { assertOneLine, deploymentAt, hushbus } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';

const [host, laptop] = [deploymentAt(), deploymentAt()];
const desk = scratchFolder();
const at = (name) => join(desk, name);
const atDesk = (args) => hushbus(args, { cwd: desk });
const [, age] = agesOnPath();
const withAge = age ? test : (name) => test.skip(`${name} (age 1.3 is not installed)`);
const person = await newIdentity();

const large = randomBytes(9 * 2 ** 20);
/** Enough that a piece takes more than one message. */
const variables = Array.from({ length: 800 }, (_, k) => `V${k}=value-${k}\n`);
const sometimes = ['client-4', 'client-5'];
let running = [];

test.before(async () => {
  await host.ok(['init', '--mixes', 0]);
  await host.up(...['dashboard', 'user-1', ...sometimes].flatMap((name) => ['--except', name]));
  running = sometimes.map((name) => host.spawn(['run', name]));
  await eventually(async () => (await host.status()).healthy, 60_000);
  await host.put('large', large);
  await host.ok(['import', '-', '--timeout', '2m'], { input: variables.join('') });

  await laptop.ok(['keygen', 'operator-1']);
  await host.ok(['admit', 'operator-1', '--card', laptop.caller.dir.card('operator-1')]);
  fs.copyFileSync(join(host.dir, 'founding'), join(laptop.dir, 'founding'));
  const { deployment, nats } = loadConfig(host.caller.dir);
  const id = Buffer.from(deployment).toString('hex');
  const config = `version = 1\ndeployment = "${id}"\n[nats]\nurls = ["nats://127.0.0.1:${nats.port}"]\n`;
  fs.writeFileSync(laptop.caller.dir.config, config);
});
test.after(async () => {
  await call(
    { name: 'operator-1', socket: laptop.caller.dir.socket('operator-1') },
    'retire',
    null,
    { timeoutMs: 5000 },
  ).catch(() => {});
  await Promise.all(running.map((each) => each.stop()));
  await host.down();
});

test('an identity in the place of a recipient is refused, and not shown', async () => {
  const result = await host.run(['backup', '--to', `client-1=${person.identity}`]);
  assertOneLine(result, 2, /the recipient for client-1 is an identity/);
  assert.not.match(result.stderr, person.identity.slice(20));
  assertOneLine(await host.run(['backup', '-o', at('b')]), 1, /approved no recipient/);
  assertOneLine(await host.run(['backup', '-o', '-']), 2, /name a plain file/);
  assertOneLine(await host.run(['backup', '-o', join(host.dir, 'founding')]), 2, /own files/);
  assert.equal(fs.readdirSync(desk), []);
});

withAge("a post-quantum identity of stock age's opens a piece, in age and in hushbus", async () => {
  execFileSync(`${age}-keygen`, ['-pq', '-o', at('pq.key')], { stdio: 'ignore' });
  const recipient = execFileSync(`${age}-keygen`, ['-y', at('pq.key')]).toString();
  await host.ok(['backup', '--to', recipient]);
  await host.ok(['backup', '-o', at('pq.backup')]);

  const file = BackupFile.open(at('pq.backup'));
  const plain = execFileSync(age, ['-d', '-i', at('pq.key')], { input: file.pieces[0].encrypted });
  file.close();
  assert.is(decode(plaintextSchema, plain).shares.length, 801 * 64);
  assert.is((await atDesk(['rescue', 'V7', 'pq.backup', '--identity', 'pq.key'])).text, 'value-7');
});

test('a laptop that runs nothing takes a backup, with two clients of five stopped', async () => {
  await host.ok(['backup', '--to', person.recipient]);
  await host.put('new', 'since the last backup');
  assert.match((await host.status()).advice.join(), /no backup|lacks 1 newer/);
  await Promise.all(running.map((each) => each.stop()));

  const { stderr } = await laptop.ok(['backup', '-o', at('team.backup')]);
  assert.match(stderr, /client-4 is not running.*802 secrets.*3 pieces .*, with none to spare/s);
  assert.is(fs.statSync(at('team.backup')).mode & 0o777, 0o600);
  await eventually(async () => (await host.status()).advice.length === 0);
  const [fingerprint] = /\w{4}(-\w{4}){7}/.exec(stderr);
  assert.match((await host.ok(['audit'])).text, new RegExp(`gave operator-1 .*${fingerprint}`));
});

test('a backup that cannot be written whole leaves the one before', async () => {
  const [before, names] = [fs.readFileSync(at('team.backup')), fs.readdirSync(desk)];
  const shell = "trap '' XFSZ; ulimit -f 4000";
  const result = await host.run(['backup', '-o', at('team.backup')], { shell });
  assertOneLine(result, 1, /cannot write .*team.backup: the file would be larger/);
  assert.ok(before.equals(fs.readFileSync(at('team.backup'))));
  assert.equal(fs.readdirSync(desk), names);
});

test('with every machine gone, the backup gives all of it', async () => {
  await host.down();
  fs.rmSync(host.dir, { recursive: true });
  const sources = ['team.backup', '--identity', person.path];

  const unopened = await atDesk(['rescue', 'V7', 'team.backup']);
  assert.match(
    unopened.stderr,
    new RegExp(`0 of the 3 pieces.*--identity .*${person.recipient}`, 's'),
  );
  assertOneLine(await atDesk(['rescue', '--all', ...sources]), 2, /needs a folder/);
  assert.match(
    (await atDesk(['backup', '--check', 'team.backup'])).stderr,
    /No byte of it is damaged/,
  );

  assert.is((await atDesk(['rescue', '--all', ...sources, '-o', 'out'])).status, 0);
  assert.ok(large.equals(fs.readFileSync(at('out/secrets/large'))));
  assert.equal(
    variables.map((_, k) => `V${k}=${fs.readFileSync(at(`out/secrets/V${k}`))}\n`),
    variables,
  );

  fs.truncateSync(at('team.backup'), fs.statSync(at('team.backup')).size - 1);
  const cut = await atDesk(['backup', '--check', 'team.backup']);
  assert.match(
    cut.stderr,
    /Cannot open "new": its ciphertext is missing, since the file is cut short/,
  );
  assert.is(cut.status, 1);
});

test.run();
