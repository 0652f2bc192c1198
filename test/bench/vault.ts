// Reading and writing 400-byte secrets on the default deployment, beside one Vault node.

import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { longestDeferralMs } from '../../actors/runtime/deferral.ts';
import { openSecrets } from '../../dist/api/index.js';
import { deploymentAt, mainScript } from '../support/deployment.ts';
import { cpuMsOf, medianOf, megabytesOf, report, runsInTurns, timed } from './measure.ts';
import { startVault } from './vault-peer.ts';

const atOnce = 32;
/** After each sample, so that no work that actors have put off falls into the next one. */
const settleMs = 3 * longestDeferralMs;
const value = randomBytes(300).toString('base64');
const only = process.argv[2] ?? '';
let count = 0;

const vault = await startVault();
const deployment = deploymentAt();
await deployment.up();
const secrets = openSecrets({ dir: deployment.dir });
const ours = {
  put: (name) => secrets.put(name, value),
  get: async (name) => String(await secrets.get(name)),
};
const theirs = { put: (name) => vault.put(name, value), get: vault.get };

function checked(got) {
  if (got.trim() !== value) throw new Error('other bytes came back');
}

async function run(program, args, env, input) {
  const child = spawn(program, args, {
    env: { ...process.env, ...env },
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  child.stdin.on('error', () => {}).end(input);
  const [output, [status]] = await Promise.all([text(child.stdout), once(child, 'close')]);
  if (status !== 0) throw new Error(`${program} ${args.join(' ')} exited ${status}`);
  return output;
}

const hushbus = (args, input) =>
  run(process.execPath, [mainScript, ...args], { HUSHBUS_DIR: deployment.dir }, input);
const vaultCommand = (args, input) => run(vault.binary, ['kv', ...args], vault.env, input);

/** Each of 32 callers does `work` again as soon as it has its answer. */
async function perSecond(work, ms) {
  const start = performance.now();
  let done = 0;
  const caller = async (_, k) => {
    for (; performance.now() - start < ms; done++) await work(k);
  };
  await Promise.all(Array.from({ length: atOnce }, caller));
  return (1000 * done) / (performance.now() - start);
}

const settle = () => sleep(settleMs);

async function compare(work, samplers, target) {
  if (!work.includes(only)) return;
  const settled = samplers.map((sample) => () => sample().finally(settle));
  const [own, peer] = await runsInTurns(settled);
  report(`Beside Vault: ${work}`, own, { peer, ...target });
}

const commandMs = (command) => () => medianOf(5, () => timed(command).finally(settle));
const both = (sampler) => [ours, theirs].map((store) => () => sampler(store));

async function repeat(times, work) {
  for (let k = 0; k < times; k++) await work();
}

async function compareOneAtATime(when, targets) {
  await compare(
    `\`get\`, the whole command, ${when}, ms`,
    [
      commandMs(() => hushbus(['get', 'key-0']).then(checked)),
      commandMs(() => vaultCommand(['get', '-field=value', 'secret/key-0']).then(checked)),
    ],
    { atMost: targets?.getCommand },
  );
  await compare(
    `\`put\`, the whole command, ${when}, ms`,
    [
      commandMs(() => hushbus(['put', `new-${count++}`], value)),
      commandMs(() => vaultCommand(['put', `secret/new-${count++}`, 'value=-'], value)),
    ],
    { atMost: targets?.putCommand },
  );
  await compare(
    `\`get\` from a program, ${when}, ms`,
    both((store) => medianOf(50, () => timed(() => store.get('key-0').then(checked)))),
    { atMost: targets?.get },
  );
}

/** What one `get` in a run of them adds to the log, and takes of each kind of process. */
async function reportCostOfGet(gets) {
  const { processes } = await deployment.status();
  const pids = { ...processes, caller: process.pid };
  const logBytes = () => statSync(join(deployment.dir, 'actors/client-1/log')).size;
  const cpuMs = () => Object.values(pids).map(cpuMsOf);
  await ours.get('key-0');
  await settle();
  const before = { bytes: logBytes(), cpuMs: cpuMs() };
  await repeat(gets, () => ours.get('key-0'));
  await settle();

  const used = cpuMs().map((ms, k) => [Object.keys(pids)[k], (ms - before.cpuMs[k]) / gets]);
  const bytes = (logBytes() - before.bytes) / gets;
  report('Log growth for one `get`, one at a time, bytes', bytes, { atMost: 3000 });
  const kinds = {
    'the reader': /^user-1$/,
    'the three clients that release': /^client-[123]$/,
    'the seven other actors': /^(client-[45]|mix-.|dealer|dashboard)$/,
    'NATS and the caller': /^(nats|caller)$/,
  };
  for (const [kind, names] of Object.entries(kinds)) {
    const total = used.reduce((sum, [name, ms]) => sum + (names.test(name) ? ms : 0), 0);
    report(`CPU ms for one \`get\`: ${kind}`, total);
  }
}

try {
  for (const store of [ours, theirs])
    await Promise.all(Array.from({ length: atOnce }, (_, k) => store.put(`key-${k}`)));
  await compareOneAtATime('cold');

  // Node compiles a function only once it has run many times, and each runs once for a request.
  for (const store of [ours, theirs]) {
    await repeat(2000, () => store.get('key-0'));
    await repeat(200, () => store.put(`new-${count++}`));
    await perSecond((k) => store.get(`key-${k}`), 4000);
  }
  await compareOneAtATime('warm', { getCommand: 1, putCommand: 1.5, get: 20 });
  await reportCostOfGet(200);

  await compare(
    'gets a second, 32 at a time',
    both((store) => perSecond((k) => store.get(`key-${k}`).then(checked), 2000)),
    { atLeast: 0.15 },
  );
  await compare(
    'puts a second, 32 at a time',
    both((store) => perSecond(() => store.put(`new-${count++}`), 2000)),
    { atLeast: 0.1 },
  );

  if (only === '') {
    const reads = await Promise.allSettled(
      Array.from({ length: 1000 }, (_, k) => ours.get(`key-${k % atOnce}`).then(checked)),
    );
    const { processes } = await deployment.status();
    report('1,000 gets at once: how many succeeded', reads.filter(({ reason }) => !reason).length);
    report("1,000 gets at once: the user's peak MB", megabytesOf(processes['user-1'], 'VmHWM'));
  }
} finally {
  vault.stop();
  await deployment.down();
}
process.exit();
