import { existsSync, readdirSync, statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { openSecrets } from '../../dist/api/index.js';
import { assertOneLine, deploymentAt, withoutDashboard } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';

let d;
const eventsOf = async (type) =>
  (await d.ok(['log', 'show', '--json'])).text
    .split('\n')
    .filter((line) => line.includes(`"type":"${type}"`)).length;

test.before(async () => {
  d = deploymentAt();
  await d.ok(['init', '--clients', 2, '--threshold', 2, '--mixes', 0]);
  await d.up(...withoutDashboard);
  const secrets = openSecrets({ dir: d.dir });
  const values = {
    word: 'pass word\n',
    'a=b': 'é',
    zero: 'a\0b',
    binary: Buffer.of(0xff),
    long: 'x'.repeat(2 ** 17),
  };
  await Promise.all(Object.entries(values).map(([name, value]) => secrets.put(name, value)));
});
test.after(() => d.down());

test('one request fetches them all, for the environment and for private files that then go', async () => {
  const script =
    'printf "%s|%s|%s|" "$A" "$B" "$1"; stat -c "%a %n" "$F"; od -An -tx1 "$F"; exit 7';
  const flags = ['--env', 'A=word', '--env', 'B=a=b', '--file', 'F=binary'];
  const { status, text } = await d.run(['exec', ...flags, '--', 'sh', '-c', script, 'sh', '']);
  const [, path] = /^pass word\n\|é\|\|600 (.*)\n ff\n$/.exec(text);
  assert.equal(
    [status, existsSync(dirname(path)), await eventsOf('recoveries.requested')],
    [7, false, 1],
  );
  if (existsSync('/dev/shm')) assert.is(statfsSync(dirname(dirname(path))).type, 0x01021994);
});

test('nothing is started, or recovered, if one secret is missing or awaits approval', async () => {
  await d.ok(['put', 'guarded', '--require-approval'], { input: 'x' });
  const before = await eventsOf('recoveries.requested');
  const run = (name, ...flags) =>
    d.run(['exec', '--env', 'A=word', '--env', `B=${name}`, ...flags, '--', 'echo', 'ran']);
  assertOneLine(await run('absent'), 1, /no secret named "absent"/);
  const waiting = await run('guarded', '--propose');
  assert.equal([waiting.status, waiting.text], [1, '']);
  assert.match(waiting.stderr, /approval is needed for "guarded" \(proposal \d+\)/);
  for (const typo of ['no-such-program', '/no/such']) {
    assertOneLine(
      await d.run(['exec', '--env', 'A=word', '--', typo]),
      127,
      /cannot run ".*no.such/,
    );
  }
  const latin1 = { shell: `export OLD="$(printf 'caf\\351')"` };
  assertOneLine(await d.run(['exec', '--env', 'A=word', '--', 'true'], latin1), 2, /"OLD" is not/);
  assert.is(await eventsOf('recoveries.requested'), before);
  await d.ok(['exec', '--env', 'OLD=word', '--', 'true'], latin1);
  assert.is((await run('guarded')).text, 'ran\n');
});

test('a value that an environment cannot hold is refused by name, as is wrong usage', async () => {
  for (const [flags, cause] of [
    [['--env', 'A=zero'], /A cannot hold "zero": it has a zero byte/],
    [['--env', 'A=binary'], /"binary": it is not UTF-8/],
    [['--env', 'A=long'], /"long": it is over 128 KiB/],
    [['--env', 'A=word', '--file', 'A=word'], /A is given twice/],
    [['--env', 'word'], /VAR=NAME/],
    [['--env', 'DB-PASS=word'], /name a variable with letters/],
  ]) {
    assertOneLine(await d.run(['exec', ...flags, '--', 'echo', 'ran']), 2, cause);
  }
  assertOneLine(await d.run(['exec', '--env', 'A=word', '--', '/']), 126, /cannot run "\/"/);
});

test('signals are passed on, and the files of a killed exec go at the next', async () => {
  const start = async (script) => {
    const running = d.spawn([
      'exec',
      '--file',
      'F=word',
      '--',
      'sh',
      '-c',
      `${script}; echo "$$ $F"; while :; do sleep 0.1; done`,
    ]);
    await eventually(() => running.text.includes('\n'));
    const [pid, path] = running.text.trim().split(' ');
    return { running, pid: Number(pid), folder: dirname(path) };
  };
  for (const signal of ['HUP', 'ABRT']) {
    const { running } = await start(`trap "exit 3" ${signal}`);
    assert.is((await running.stop(`SIG${signal}`)).status, 3, signal);
  }
  const terminated = await start(':');
  await terminated.running.stop();
  assert.equal(
    [terminated.running.child.signalCode, existsSync(terminated.folder)],
    ['SIGTERM', false],
  );

  const { running, pid, folder } = await start(':');
  running.child.kill('SIGKILL');
  const again = () => d.ok(['exec', '--file', 'F=word', '--', 'true']);
  await again();
  assert.ok(readdirSync(folder).includes('1'), 'its command still runs');
  process.kill(pid, 'SIGKILL');
  await eventually(() => again().then(() => !existsSync(folder)));
});

test('SIGINT during the wait for approval ends it by that signal, and leaves no folder', async () => {
  await d.ok(['put', 'awaited', '--require-approval'], { input: 'x' });
  const waiting = d.spawn(['exec', '--file', 'F=awaited', '--propose', '--wait', '--', 'true'], {
    env: { RUNTIME_DIRECTORY: '/dev/shm' },
  });
  const hasFolder = () =>
    readdirSync('/dev/shm').some((name) => name.startsWith(`hushbus-exec-${waiting.child.pid}-`));
  await eventually(() => waiting.stderr.includes('approv') && hasFolder());
  await waiting.stop('SIGINT');
  assert.equal([waiting.child.signalCode, hasFolder()], ['SIGINT', false]);
});

test('an end by a signal leaves a pipe blocking for the next program that writes to it', async () => {
  await d.ok(['put', 'piped', '--require-approval'], { input: 'x' });
  const shell = `{ "$@" & echo $! >&2; wait; grep flags /proc/self/fdinfo/2; } 2>&1 | cat; exit`;
  const waiting = d.spawn(['exec', '--env', 'A=piped', '--propose', '--wait', '--', 'true'], {
    shell,
  });
  await eventually(() => waiting.text.includes('Waiting'));
  process.kill(Number.parseInt(waiting.text, 10), 'SIGTERM');
  assert.match((await waiting.ended).text, /flags:\s01\n/);
});

test('a mistyped name to replace is warned of, since the service would keep its old secret', async () => {
  const replace = () => d.ok(['put', 'wrod', '--replace'], { input: 'new' });
  assert.match((await replace()).stderr, 'Warning: there was no "wrod" to replace');
  assert.not.match((await replace()).stderr, 'Warning');
});

test('1,000 requests at once all succeed, and each read is its own entry in the audit', async () => {
  const secrets = openSecrets({ dir: d.dir, timeoutMs: 100_000 });
  const names = Array.from({ length: 200 }, (_, k) => `many-${k}`);
  await Promise.all(names.map((name) => secrets.put(name, name)));
  const asked = [...names, ...names, ...names, ...names, ...names];
  const got = await Promise.all(asked.map((name) => secrets.get(name)));
  assert.equal(got.map(String), asked);

  const { story } = JSON.parse((await d.ok(['audit', '--json'])).text);
  assert.is(
    story.filter(({ kind, text }) => kind === 'recovered' && text.includes('"many-')).length,
    1000,
  );
  assert.ok((await eventsOf('recoveries.requested')) < 500);
});

test.run();
