// `get` on a laptop where nothing runs, 40 ms from the bus. The five clients are 10 ms from it. The
// peer is `vault kv get`, also over TLS and 40 ms away.
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { authorityPath } from '../../config/bus-address.ts';
import { serverKeyFile } from '../../config/host-keys.ts';
import { delayRelay } from '../support/delay-relay.ts';
import { deploymentAt, mainScript } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { lastingPort, startHost } from '../support/team.ts';
import { report, runsInTurns, timed } from './measure.ts';
import { startVault } from './vault-peer.ts';

/** Long enough for every actor to have read the last `get`. */
const settleMs = 500;
const value = randomBytes(300).toString('base64');
const clientNames = [1, 2, 3, 4, 5].map((k) => `client-${k}`);

const [clients, laptop] = [deploymentAt(), deploymentAt()];
const { host, port, tokens } = await startHost([...clientNames, 'alice'], '--threshold', 3);
const vaultPort = await lastingPort();
const keyFile = serverKeyFile(host.caller.dir);
const vault = await startVault({
  address: `127.0.0.1:${vaultPort}`,
  tls_cert_file: keyFile,
  tls_key_file: keyFile,
});
const toVault = await delayRelay(vaultPort, { delayMs: 40 });

async function moveAway({ caller: { dir } }, delayMs) {
  const relay = await delayRelay(port, { delayMs });
  const config = readFileSync(dir.config, 'utf8');
  if (!config.includes(`:${port}"`)) throw new Error('the address of the bus was not found');
  writeFileSync(dir.config, config.replace(`:${port}"`, `:${relay.port}"`));
}

function timeOf(program, args, env) {
  return timed(async () => {
    const { stdout } = await promisify(execFile)(program, args, {
      env: { ...process.env, ...env },
    });
    if (stdout.trim() !== value) throw new Error('other bytes came back');
  });
}

const vaultMs = () =>
  timeOf(vault.binary, ['kv', 'get', '-field=value', 'secret/key'], {
    ...vault.env,
    VAULT_ADDR: `https://127.0.0.1:${toVault.port}`,
    VAULT_CACERT: authorityPath(host.caller.dir),
  });

/** It waits for the laptop's actor to end, so that the next `get` finds nothing running. */
async function laptopMs() {
  const ms = await timeOf(process.execPath, [mainScript, 'get', 'key'], {
    HUSHBUS_DIR: laptop.dir,
  });
  await eventually(() => !existsSync(laptop.caller.dir.socket('alice')));
  await sleep(settleMs);
  return ms;
}

async function whileFrozen(pid, work) {
  process.kill(pid, 'SIGSTOP');
  try {
    return await work();
  } finally {
    process.kill(pid, 'SIGCONT');
    await sleep(settleMs);
  }
}

try {
  for (const name of clientNames) await clients.ok(['join', tokens[name]]);
  await laptop.ok(['join', tokens.alice]);
  await (await clients.up()).stop();
  await laptop.ok(['list']);
  await eventually(() => !existsSync(laptop.caller.dir.socket('alice')));
  await moveAway(clients, 10);
  await moveAway(laptop, 40);
  await clients.up();
  await host.ok(['put', 'key', '--reader', 'alice'], { input: value });
  await vault.put('key', value);
  const { processes } = await clients.status();
  for (const warmUp of [laptopMs, laptopMs, vaultMs]) await warmUp();

  const logBytes = () => statSync(join(clients.dir, 'actors/client-5/log')).size;
  const grown = [];
  async function measuringLog() {
    const before = logBytes();
    const ms = await laptopMs();
    grown.push(logBytes() - before);
    return ms;
  }
  const [usual, peer, frozen] = await runsInTurns([
    measuringLog,
    vaultMs,
    () => whileFrozen(processes['client-1'], laptopMs),
  ]);

  report('`get` on a laptop with no service, beside Vault, ms', usual, { peer, atMost: 2.5 });
  report('The same with one client frozen, beside all running, ms', frozen, {
    peer: usual,
    atMost: 1.3,
  });
  report('Log for that `get`, bytes', grown, { atMost: 4000 });
} finally {
  vault.stop();
  await clients.down();
  await host.down();
}
process.exit();
