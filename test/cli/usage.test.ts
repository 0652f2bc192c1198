import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { assertOneLine, deploymentAt, hushbus } from '../support/deployment.ts';

const small = ['--clients', 2, '--threshold', 2, '--mixes', 0];

test('every command takes --dir and --timeout, and its help has an example', async () => {
  const { text } = await hushbus(['--help']);
  const names = [...text.split('Everyday:')[1].matchAll(/^ {2}([a-z-]+) .* {2}/gm)].map(
    ([, name]) => name,
  );
  assert.equal(names.slice(0, 3), ['get', 'put', 'exec']);
  assert.ok(names.includes('up') && !/^Commands:/m.test(text), 'each is in a group');

  for (const name of names.filter((name) => name !== 'help')) {
    const help = (await hushbus([name, '--help'])).text;
    if (/^Commands:/m.test(help)) continue;
    for (const part of ['--dir', '--timeout', `hushbus ${name}`]) {
      assert.match(
        part.startsWith('--') ? help : help.split(/^Examples?:/m)[1],
        part,
        `${name}: ${part}`,
      );
    }
  }
});

test('wrong usage exits 2 with one line, and leaves nothing behind', async () => {
  const deployment = deploymentAt();
  const mistakes = [
    [['inti'], /unknown command 'inti'.*init/],
    [['init', '--clients', 101], /from 2 to 100/],
    [['init', '--threshold', 6], /threshold, 6, is more than the number of clients, 5/],
    [['init', '--timeout', 'soon'], /Give a time/],
    [['run', 'dealer'], /there is no deployment in/],
    [['keygen', '../x', '--role', 'user'], /cannot be an actor's name/],
  ];
  for (const [args, cause] of mistakes) assertOneLine(await deployment.run(args), 2, cause);
  assert.not(existsSync(deployment.dir));
});

test('init makes only private files, and never founds over a deployment', async () => {
  const { dir, run } = deploymentAt();
  const { text } = await hushbus(['--dir', dir, 'init', ...small]);
  assert.match(readFileSync(join(dir, 'hushbus.toml'), 'utf8'), `deployment = "${text.trim()}"`);
  for (const entry of ['.', ...readdirSync(dir, { recursive: true })]) {
    assert.is(statSync(join(dir, entry)).mode & 0o077, 0, entry);
  }

  assertOneLine(await run(['init']), 2, /already holds a deployment/);
  assertOneLine(await run(['run', 'client-9']), 2, /no actor "client-9".*client-1, client-2/);
  writeFileSync(join(dir, 'founding'), 'another');
  assertOneLine(await run(['run', 'dealer']), 2, /founding is not the deployment that/);
});

test('an init that runs out of room says so, and can be run again', async () => {
  const { run, ok } = deploymentAt();
  assertOneLine(
    await run(['init'], { shell: 'ulimit -f 1' }),
    1,
    /founding: the file would be larger/,
  );
  assertOneLine(await run(['init', ...small], { shell: 'ulimit -f 0' }), 1, /would be larger/);
  await ok(['init', ...small]);
});

test('on native Windows every command says to use WSL', async () => {
  const pretence = "data:text/javascript,Object.defineProperty(process,'platform',{value:'win32'})";
  const env = { NODE_OPTIONS: `--import=${pretence}` };
  assertOneLine(await hushbus(['demo'], { env }), 2, /native Windows is not supported. Use WSL/);
});

test('output to a full disk is a failure in one line', async () => {
  assertOneLine(
    await hushbus(['init', '--help'], { shell: 'exec >/dev/full' }),
    1,
    /the disk is full/,
  );
});

test.run();
