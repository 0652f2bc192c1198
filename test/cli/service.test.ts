import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { hardening, systemdUnit } from '../../config/systemd-unit.ts';
import { assertOneLine, deploymentAt, mainScript } from '../support/deployment.ts';
import { scratchFolder } from '../support/scratch.ts';

const installation = {
  user: 'alice',
  folder: '/home/alice/my vault 100%',
  node: process.execPath,
  script: mainScript,
  programs: [process.execPath],
  bindsLowPort: false,
};
const shipped = (name) =>
  readFileSync(join(import.meta.dirname, '../../docs/operate', name), 'utf8');

function analyse(unit, ...args) {
  const path = join(scratchFolder(), 'hushbus.service');
  writeFileSync(path, unit);
  return spawnSync('systemd-analyze', [...args, path], { encoding: 'utf8' });
}

test('the unit runs this installation on this folder, and there is none for an empty folder', async () => {
  const machine = deploymentAt();
  assertOneLine(await machine.run(['service']), 2, /nothing to run/);
  await machine.ok([
    'init',
    '--host',
    'bus.example.org:443',
    '--threshold',
    2,
    '--invite',
    'client-1',
    'client-2',
  ]);
  const lines = (await machine.ok(['service'])).text.split('\n');
  assert.ok(
    lines.some(
      (line) =>
        line.startsWith('ExecStart=/') &&
        line.endsWith(`/dist/cli/main.js up --dir ${machine.dir}`),
    ),
  );
  assert.ok(lines.includes(`ReadWritePaths=${machine.dir}`));
  assert.ok(lines.includes('AmbientCapabilities=CAP_NET_BIND_SERVICE'));
});

test("a folder's name stays one word of one setting", () => {
  assert.match(
    systemdUnit({ ...installation, folder: '/srv/a $b 1%' }),
    'up --dir "/srv/a $$b 1%%"\n',
  );
  assert.throws(() => systemdUnit({ ...installation, folder: '/srv/a\nUser=root' }), /cannot name/);
});

test('the units for one actor and for watch have the same limits', () => {
  assert.ok(shipped('hushbus@.service').includes(hardening));
  assert.ok(shipped('hushbus-watch.service').includes(hardening));
});

const withSystemd = spawnSync('systemd-analyze', ['--version']).status === 0 ? test : test.skip;

withSystemd('systemd finds no fault in the unit, and rates every unit under 3', () => {
  const { status, stderr } = analyse(systemdUnit(installation), 'verify');
  assert.equal([status, stderr], [0, '']);

  const units = [
    systemdUnit(installation),
    systemdUnit({ ...installation, bindsLowPort: true }),
    shipped('hushbus@.service'),
    shipped('hushbus-nats.service'),
    shipped('hushbus-watch.service'),
  ];
  for (const unit of units) {
    const { stdout } = analyse(unit, 'security', '--offline=true');
    assert.ok(Number(/exposure level for \S+ ([\d.]+)/.exec(stdout)?.[1]) < 3, stdout);
  }
});

test.run();
