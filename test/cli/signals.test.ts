import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { processesOf } from '../../api/calling/status.ts';
import { deploymentAt, isRunning, mainScript } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { onTerminal } from '../support/terminal.ts';

const d = deploymentAt();
const cwd = scratchFolder();
const said = (file) => readFileSync(join(cwd, file), 'utf8');
const inShell = (line) => onTerminal(`cd ${cwd}; ${line}`, { HUSHBUS_DIR: d.dir });
const started = [];

test.before(() => d.ok(['init', '--clients', 2, '--threshold', 2, '--mixes', 0]));
test.after(() => {
  for (const pid of started.filter(isRunning)) process.kill(pid, 'SIGKILL');
});

test('under nohup, up and run outlive their terminal, and say what does stop them', async () => {
  const terminal = inShell(
    'nohup $HUSHBUS up --except dashboard --except dealer & echo $! > pids; ' +
      'nohup $HUSHBUS run dealer & echo $! >> pids; wait',
  );
  await eventually(() => /^ready/m.test(said('nohup.out')));
  await eventually(async () => (await processesOf(d.caller.dir)).dealer);
  started.push(...said('pids').trim().split('\n').map(Number));
  terminal.hangUp();
  await terminal.ended;
  for (const pid of started) for (const signal of ['SIGHUP', 'SIGUSR1']) process.kill(pid, signal);

  await d.put('key', 'the secret');
  assert.is(`${await d.get('key')}`, 'the secret');
  for (const pid of started) process.kill(pid, 'SIGTERM');
  await eventually(() => !started.some(isRunning));
  assert.match(said('nohup.out'), 'Stopping: it received SIGTERM.');
  assert.match(said('nohup.out'), 'Stopping dealer: it received SIGTERM.');
  assert.not.match(said('nohup.out'), /Debugger|inspector/i);
});

test('with output on the terminal, a hang-up stops it, by name', async () => {
  const terminal = inShell('echo $$ > pid; exec $HUSHBUS run dealer 2> errors');
  await eventually(() => said('errors').includes('no server is listening'));
  started.push(Number(said('pid')));
  terminal.hangUp();
  await eventually(() => !started.some(isRunning));
  assert.match(said('errors'), /Stopping dealer: its terminal hung up \(SIGHUP\)\.\n$/);
});

test('a command that was started with SIGHUP ignored goes on, even with output on a terminal', async () => {
  const program = join(mainScript, '../../bin/hushbus');
  const terminal = inShell(`trap '' HUP; echo $$ > pid; exec ${program} run dealer 2> ignoring`);
  await eventually(() => said('ignoring').includes('no server is listening'));
  started.push(Number(said('pid')));
  for (const signal of ['SIGHUP', 'SIGTERM']) process.kill(started.at(-1), signal);
  await terminal.ended;
  assert.match(said('ignoring'), 'Stopping dealer: it received SIGTERM.');
});

test('up goes on when nobody reads its output', async () => {
  const up = d.spawn(['up', '--except', 'dashboard']);
  up.child.stdout.destroy();
  await eventually(() => /^ready/m.test(up.stderr));
  assert.is(`${await d.get('key')}`, 'the secret');
  assert.is((await up.stop()).status, 0);
});

test.run();
