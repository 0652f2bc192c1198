// A user's folder that has been damaged, or copied to several machines.
import { randomBytes } from 'node:crypto';
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { deploymentAt, hushbus } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { hostedDeployment } from '../support/hosted-deployment.ts';
import { scratchFolder } from '../support/scratch.ts';

const secret = randomBytes(100_000);
let team;

test.before(async () => {
  team = await hostedDeployment();
  await team.host.put('key', secret);
  await eventually(() => team.members.get('key'));
});
test.after(() => team?.stop());

/** Flips a bit of the ciphertext, which takes up most of the log. */
function damageCopyIn({ caller }) {
  const path = join(caller.dir.actor('user-1'), 'log');
  const log = readFileSync(path);
  log[secret.length / 2] ^= 1;
  writeFileSync(path, log, { flag: 'r+' });
}

/** A machine that has a copy of the folder of user-1, and runs no service. */
function laptop() {
  const machine = deploymentAt();
  cpSync(team.members.dir, machine.dir, {
    recursive: true,
    filter: (path) => !/\.sock$/.test(path),
  });
  const { dir } = machine.caller;
  for (const name of dir.localActorsIn('client')) rmSync(dir.actor(name), { recursive: true });
  return machine;
}

test('a get succeeds though a bit of the ciphertext has flipped under a running user', async () => {
  damageCopyIn(team.members);
  assert.ok(secret.equals((await team.members.ok(['get', 'key'])).stdout));
});

test('so it does on a laptop, whose snapshot hides the damage', async () => {
  await team.members.down();
  await team.members.up('--except', 'user-1');
  const machine = laptop();
  assert.ok(existsSync(join(machine.caller.dir.actor('user-1'), 'snapshot')));
  damageCopyIn(machine);
  assert.ok(secret.equals((await machine.ok(['get', 'key'])).stdout));
});

test('an export holds the sound log, though the copy that it comes from was damaged', async () => {
  const machine = laptop();
  damageCopyIn(machine);
  await machine.up();
  const file = join(scratchFolder(), 'audit.log');
  await machine.ok(['log', 'export', file]).finally(() => machine.down());
  assert.is((await hushbus(['audit', file])).status, 0);
});

test('when six machines use one folder, failures and status name the member', async () => {
  const machines = Array.from({ length: 6 }, laptop);
  await Promise.all(machines.map((machine) => machine.up()));
  const failures = [];
  const getOften = async (machine) => {
    for (let k = 0; k < 100 && failures.length < 6; k++) {
      await machine.get('key', { timeout: 8000 }).catch(({ message }) => failures.push(message));
    }
  };
  await Promise.all(machines.map(getOften));
  await Promise.all(machines.map((machine) => machine.down()));

  const cause = /^The folder of user-1 is in use on more than one machine/;
  assert.ok(failures.length > 0);
  assert.equal(
    failures.filter((message) => !cause.test(message)),
    [],
  );
  const { troubles } = await team.host.status();
  assert.ok(troubles.some((trouble) => cause.test(trouble)));
  assert.not.match(troubles.join(), /some login/i);
});

test.run();
