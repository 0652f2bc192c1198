// Kills random processes of a real deployment while it deals, renews and repairs.

import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import * as assert from 'uvu/assert';
import { processesOf } from '../../api/calling/status.ts';
import { Folder } from '../../config/folder.ts';
import { deploymentAt } from './deployment.ts';
import { eventually } from './eventually.ts';
import { seededRandom } from './random.ts';

const contentOf = (name) => createHash('sha512').update(name).digest();

/** Throws if an acknowledged secret is lost, anyone is blamed, or the audit is not clean. */
export async function soak({ kills, seed, report = () => {} }) {
  const random = seededRandom(seed);
  const below = (limit) => random(4).readUInt32BE() % limit;
  const deployment = deploymentAt();
  const folder = new Folder(deployment.dir);
  const { run, ok } = deployment;

  await ok(['init', '--mixes', 0]);
  writeFileSync(folder.config, readFileSync(folder.config, 'utf8').replace('"10s"', '"2s"'));
  await deployment.up('--except', 'dashboard');
  await ok(['put', 'secret-0'], { input: contentOf('secret-0') });

  const done = { kills: 0, serverKills: 0, renewals: 0, drills: 0, secrets: ['secret-0'] };
  const acknowledged = () => done.renewals + done.secrets.length;
  const repeat = async (work) => {
    for (let turn = 1; done.kills < kills; turn++) await work(turn);
  };
  const succeeds = async (args, options) => {
    const { status } = await run([...args, '--timeout', 10], options);
    await sleep(300);
    return status === 0;
  };

  try {
    await Promise.all([
      repeat(async (turn) => {
        const name = `secret-${turn}`;
        if (await succeeds(['put', name], { input: contentOf(name) })) done.secrets.push(name);
      }),
      repeat(async () => {
        if (await succeeds(['renew'])) done.renewals++;
        if (await succeeds(['corrupt', `client-${1 + below(5)}`])) done.drills++;
      }),
      repeat(async () => {
        // Kills that outran the restarts would land on a deployment that was doing nothing.
        const before = acknowledged();
        if (below(3) > 0) await eventually(() => acknowledged() > before, 90_000);
        await sleep(below(1000));
        const running = Object.entries(await processesOf(folder));
        const [name, pid] = running[below(running.length)] ?? [];
        if (!pid || !kill(pid)) return;
        done.kills++;
        if (name === 'nats') done.serverKills++;
        report(done);
      }),
    ]);

    await eventually(() => ok(['verify']), 90_000);
    const { clients, secrets } = await deployment.status();
    assert.equal(
      clients.filter(({ state }) => state !== 'valid'),
      [],
    );

    // A put that was cut off may or may not have been dealt. If it was, it must be whole.
    const listed = secrets.map(({ name }) => name);
    assert.equal(
      done.secrets.filter((name) => !listed.includes(name)),
      [],
      'lost secrets',
    );
    await eventually(() => ok(['get', 'secret-0']));
    for (const name of listed)
      assert.ok((await ok(['get', name])).stdout.equals(contentOf(name)), name);
    await ok(['audit', '--timeout', '10m']);
    return done;
  } catch (error) {
    console.error(deployment.supervisor.stderr.slice(-4000), (await run(['status'])).text);
    throw error;
  } finally {
    await deployment.down();
  }
}

/** False if it had ended already. */
function kill(pid) {
  try {
    return process.kill(pid, 'SIGKILL');
  } catch {
    return false;
  }
}
