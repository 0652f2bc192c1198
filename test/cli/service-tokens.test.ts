// Jobs with a token and no folder, against a hosted bus with TLS. Each test goes on from the last.
import { execFile } from 'node:child_process';
import { chmodSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { Encrypter } from 'age-encryption';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { foldCopy } from '../../api/offline/copies/fold.ts';
import { Sources } from '../../api/offline/copies/sources.ts';
import { encodeState } from '../../domain/deployment/encoding.ts';
import { installForAll, isRoot, openFolder, service } from '../support/accounts.ts';
import { install, pluginScript, programsNamed } from '../support/age-tools.ts';
import { assertOneLine, deploymentAt, hushbus, mainScript } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startHost, tokensIn } from '../support/team.ts';

const run = promisify(execFile);
const asRoot = isRoot ? test : (name) => test.skip(`${name} (it needs root)`);
const withAge = programsNamed('age').length > 0 ? test : (name) => test.skip(`${name} (no age)`);
const clients = deploymentAt();
const empty = scratchFolder();
let host;
let token;

const env = (more) => ({ HUSHBUS_TOKEN: token, HOME: empty, ...more });
const job = (args, more, shell) => hushbus(args, { env: env(more), cwd: empty, shell });
/** So that fifty processes do not starve the tests that run beside this one. */
const politely = 'renice -n 4 -p $$ >/dev/null';
const printAll = ['exec', '--prefix', 'ci/', '--', 'sh', '-c', 'echo "$USER_NAME $PASSWORD"'];

async function okJob(args, shell) {
  const { status, text, stderr } = await job(args, {}, shell);
  assert.is(status, 0, stderr);
  return text;
}

async function stateNow() {
  const sources = new Sources();
  try {
    sources.add(clients.caller.dir.actor('client-1'));
    return (await foldCopy(sources.logs[0], { junk: 'skip', see() {} })).replay.state;
  } finally {
    sources.close();
  }
}

const untilNoneOpen = () => eventually(async () => (await stateNow()).sharing.requests.size === 0);

test.before(async () => {
  const names = ['client-1', 'client-2', 'client-3'];
  const started = await startHost(names, '--threshold', 2);
  host = started.host;
  for (const name of names) await clients.ok(['join', started.tokens[name]]);
  await clients.up();
});
test.after(() => Promise.all([host, clients].map((machine) => machine.down())));

test('`invite --service` prints only the token, which works once operators approve', async () => {
  const { text, stderr } = await host.ok(['invite', 'ci', '--service', '--group', 'builders']);
  assert.match(text, /^ci hushbus_service_1_[\w-]+\n$/);
  token = tokensIn(text).ci;
  assertOneLine(await job(['list']), 1, /have not yet approved this service/);
  assertOneLine(await job(['list', '--timeout', '3']), 1, /have not yet approved this service/);

  const [, id] = /hushbus approve (\d+)/.exec(stderr);
  const [, fingerprint] = /The fingerprint of ci is (\S+)\./.exec(stderr);
  assert.match((await clients.ok(['approve'])).text, 'admit ci (service, key');
  for (const client of ['client-1', 'client-2']) {
    const shown = await clients.ok(['approve', id, '--as', client]);
    const advice = `Check with whoever invited ci that its fingerprint is ${fingerprint}.`;
    assert.match(shown.text + shown.stderr, advice);
  }
  await clients.ok(['prefix', 'ci/', '--reader', '@builders', '--writer', 'dealer']);
  await host.ok(['put', 'ci/USER_NAME'], { input: 'robot' });
  await host.ok(['put', 'ci/PASSWORD'], { input: 'hunter2' });
  await host.ok(['put', 'root-key', '--reader', 'client-1'], { input: 'not for jobs' });

  assert.is(await okJob(['get', 'ci/PASSWORD']), 'hunter2');
  assert.match(await okJob(['list', 'ci/']), /ci\/PASSWORD +7 bytes/);
  assert.match((await host.ok(['members', 'ci'])).text, /ci +service +active/);
});

test('the command gets the secrets and not the token, by way of the launcher too', async () => {
  const args = ['exec', '--prefix', 'ci/', '--', 'env'];
  const launched = await run(mainScript, args, {
    env: env({ PATH: process.env.PATH }),
    cwd: empty,
  });
  for (const text of [await okJob(args), launched.stdout]) {
    assert.match(text, /^PASSWORD=hunter2$/m);
    assert.not.match(text, /HUSHBUS_|hushbus_service/);
  }
  assert.equal(readdirSync(empty), []);
});

test('a job does nothing but read what its service may, and its errors never show the token', async () => {
  const failures = [
    [await job(['get', 'root-key'], { HUSHBUS_DEBUG: '1' }), 1, /ci is not a reader/],
    [await job(['get', 'ci/PASSWORD', '--as', 'client-1']), 2, /the token of ci/],
    [await job(['list'], { HUSHBUS_TOKEN: '' }), 2, /HUSHBUS_TOKEN is empty/],
    [await job(['put', 'ci/NEW']), 2, /can only read secrets and use keys/],
    [await job(['invite', 'other', '--service']), 2, /can only read secrets and use keys/],
    [
      await job(['list'], { HUSHBUS_TOKEN: token.slice(0, -9), HUSHBUS_DEBUG: '1' }),
      2,
      /cut short/,
    ],
  ];
  for (const [{ status, stderr }, expected, cause] of failures) {
    assert.match(stderr, cause);
    assert.is(status, expected, stderr);
    assert.not.ok(stderr.includes(token.slice(30, 50)));
  }
  assert.match((await job(['members', '--dir', host.dir])).text, 'client-1');
});

test('fifty jobs at once all succeed, and leave `status` healthy and the state no larger', async () => {
  await untilNoneOpen();
  const before = encodeState(await stateNow()).length;
  const patient = printAll.toSpliced(1, 0, '--timeout', '3m');
  const texts = await Promise.all(Array.from({ length: 50 }, () => okJob(patient, politely)));
  assert.equal(texts, Array(50).fill('robot hunter2\n'));

  await untilNoneOpen();
  assert.is(encodeState(await stateNow()).length, before);
  assert.not.match((await host.ok(['status'])).text, /junk|more than one machine/i);
  assert.not.match((await host.ok(['audit'])).text, /warning/i);
});

asRoot('a job runs as an account that can write nowhere', async () => {
  const { script, cwd } = await installForAll();
  const home = openFolder();
  chmodSync(home, 0o555);
  const options = { script, cwd, account: service, env: env({ HOME: home, TMPDIR: home }) };
  const { status, text, stderr } = await hushbus(printAll, options);
  assert.equal([status, text, stderr], [0, 'robot hunter2\n', '']);
});

test('a program reads with the library, does so again after a pause, and then ends', async () => {
  const program = `
    import { openSecrets } from ${JSON.stringify(join(dirname(mainScript), '../api/index.js'))};
    const secrets = openSecrets();
    const show = (bytes) => console.log(String(bytes));
    show(await secrets.get('ci/PASSWORD'));
    await new Promise((resolve) => setTimeout(resolve, 1000));
    show(await secrets.get('ci/USER_NAME'));
    await secrets.put('ci/NEW', 'x').catch(({ code }) => console.log(code));`;
  const options = { env: env(), cwd: empty, timeout: 60_000 };
  const { stdout } = await run(process.execPath, ['--input-type=module', '-e', program], options);
  assert.is(stdout, 'hunter2\nrobot\ndenied\n');
});

withAge("age's plugin decrypts with the token", async () => {
  const made = await host.ok(['key', 'new', 'files', '--for', 'age', '--user', 'ci']);
  const encrypter = new Encrypter();
  encrypter.addRecipient(made.text.trim());
  const folder = scratchFolder();
  install(folder, 'age-plugin-hushbus', pluginScript);
  writeFileSync(join(folder, 'file.age'), await encrypter.encrypt('the plans'));
  writeFileSync(join(folder, 'id'), await okJob(['key', 'identity', 'files']));

  const options = { env: env({ PATH: `${folder}:${process.env.PATH}` }), cwd: folder };
  assert.is((await run('age', ['-d', '-i', 'id', 'file.age'], options)).stdout, 'the plans');
  await untilNoneOpen();
});

test('the SSH agent signs with the token, which its command does not get', async () => {
  const { text } = await host.ok(['key', 'new', 'releases', '--for', 'ssh-sign', '--user', 'ci']);
  const folder = scratchFolder();
  writeFileSync(join(folder, 'key.pub'), text);
  const script = `cd ${folder} && echo "[$HUSHBUS_TOKEN]" && ssh-keygen -Y sign -n file -f key.pub key.pub`;
  assert.is(await okJob(['agent', '--', 'sh', '-c', script]), '[]\n');
  const check = 'ssh-keygen -Y check-novalidate -n file -s key.pub.sig < key.pub';
  await run('sh', ['-c', check], { cwd: folder });
  await untilNoneOpen();
});

test('a suspension, a new token and `remove` each stop the jobs, and say why', async () => {
  await clients.ok(['suspend', 'ci', '--as', 'client-1']);
  assertOneLine(await job(['get', 'ci/PASSWORD']), 1, /ci .*suspended/);

  const old = token;
  token = tokensIn((await clients.ok(['invite', 'ci', '--service'])).text).ci;
  assert.is(await okJob(printAll), 'robot hunter2\n');
  const outdated = job(['list'], { HUSHBUS_TOKEN: old });
  await clients.ok(['remove', 'ci']);
  for (const result of await Promise.all([outdated, job(['list'])]))
    assertOneLine(result, 1, /was removed or given a new token/);
});

test.run();
