// The server that `up` runs, when it reads its file again amid requests.
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { apiPrefix, inboxPrefix, streamName } from '../../bus/subjects.ts';
import { loadConfig } from '../../config/config.ts';
import { busOptions } from '../../config/connection.ts';
import { startDeployment, withoutDashboard } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { plainClient } from '../support/nats.ts';

const request = `${apiPrefix}.STREAM.INFO.${streamName}`;
const reloads = 60;
let deployment;

test.after(() => deployment?.down());

test('a server that a reload has left without answers is mended by another', async () => {
  const size = ['--clients', 2, '--threshold', 2, '--mixes', 0];
  deployment = await startDeployment(size, withoutDashboard);
  const { dir } = deployment.caller;
  await deployment.put('key', 'kept');
  const login = busOptions(dir, loadConfig(dir), 'auditor');
  const nats = await plainClient(login, { maxReconnectAttempts: -1 });
  const answers = () => nats.request(request, undefined, { timeout: 200 }).catch(() => false);

  // It is a race in NATS 2.9, so the reloads go on until one has lost it.
  const traffic = setInterval(() => {
    for (let k = 0; k < 3; k++)
      nats.publish(request, undefined, { reply: `${inboxPrefix(login.name)}.x` });
  }, 1);
  try {
    const pid = (await deployment.status()).processes.nats;
    for (let k = 0; k < reloads && !/stopped answering/.test(deployment.supervisor.stderr); k++) {
      process.kill(pid, 'SIGHUP');
      await sleep(150);
      await eventually(answers, 40_000);
    }
  } finally {
    clearInterval(traffic);
    await nats.close();
  }
  assert.is(`${await deployment.get('key')}`, 'kept');
});

test.run();
