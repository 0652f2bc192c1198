// Node, NATS and every role at work under the limits of the unit that `service` prints.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { installForAll, isRoot, service, serviceFolder } from '../support/accounts.ts';
import { deploymentAt, isRunning } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { lastingPort, tokensIn } from '../support/team.ts';
import { canApplyLimits, settingIn, startUnderLimits } from '../support/unit-limits.ts';

const canRun = isRoot && canApplyLimits;
const limited = canRun ? test : (name) => test.skip(`${name} (it needs root, strace and systemd)`);
let host;
let installed;
let tokens;
let unit;
let options;

test.before(async () => {
  if (!canRun) return;
  installed = { ...(await installForAll()), account: service };
  host = deploymentAt(serviceFolder());
  const flags = ['--host', `127.0.0.1:${await lastingPort()}`, '--threshold', 2];
  const names = ['client-1', 'client-2', 'mix-1', 'alice'];
  tokens = tokensIn((await host.ok(['init', ...flags, '--invite', ...names], installed)).text);
  unit = (await host.ok(['service'], installed)).text;
  options = { gid: service.gid, trace: join(host.dir, 'trace') };
});

limited(
  'the limits hold: a filtered call fails, and so does a write outside the folder',
  async () => {
    const command = ['sh', '-c', 'nice -n 1 true; touch /home/file'];
    const said = await text(startUnderLimits(unit, { ...options, command }).stderr);
    assert.match(said, /cannot set niceness: Operation not permitted.*Read-only file system/s);
  },
);

limited(
  'under them a host founds a deployment, renews, and recovers through the cascade',
  async () => {
    const up = startUnderLimits(unit, options);
    const ended = once(up, 'close');
    let said = '';
    for (const stream of [up.stdout, up.stderr]) {
      stream.on('data', (chunk) => {
        said += chunk;
      });
    }

    try {
      await eventually(() => /Waiting for/.test(said), 60_000).catch(() =>
        assert.unreachable(said),
      );
      for (const token of Object.values(tokens)) await host.ok(['join', token], installed);
      await eventually(
        async () => (await host.run(['status'], installed)).status === 0,
        90_000,
      ).catch(() => assert.unreachable(said));
      await host.ok(['put', 'key', '--reader', 'alice'], { ...installed, input: 'the secret' });
      await host.ok(['renew'], installed);
      const got = await host.ok(['get', 'key', '--via-cascade', '--timeout', '1m'], installed);
      assert.is(got.text, 'the secret');
    } finally {
      // Without strace the filtered calls all fail, so an actor that outlived it could not stop.
      const { processes = {} } = await host.status().catch(() => ({}));
      if (up.exitCode === null) process.kill(-up.pid, 'SIGSTOP');
      for (const pid of Object.values(processes).filter(isRunning)) process.kill(pid, 'SIGKILL');
      if (up.exitCode === null) process.kill(-up.pid, 'SIGKILL');
      await ended;
    }

    const used = new Set(readFileSync(options.trace, 'utf8').match(/(?<=\bsocket\()AF_\w+/g));
    const [allowed] = settingIn(unit, 'RestrictAddressFamilies');
    assert.ok(used.has('AF_INET'));
    assert.equal(
      [...used].filter((family) => !allowed.includes(family)),
      [],
    );
  },
);

test.run();
