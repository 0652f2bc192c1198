// Machines that are set up by tokens, each a folder on loopback.
import { freePort } from '../../bus/server/process.ts';
import { deploymentAt } from './deployment.ts';
import { eventually } from './eventually.ts';

// Files that run at the same time have different lanes, and so different ports.
let nextPort = 20_000 + ((process.env.TEST_LANE ?? process.pid) % 100) * 100;

/** Seconds pass before it is used, so it is below those that the system gives to other tests. */
export function lastingPort() {
  return freePort(nextPort++).catch((error) =>
    nextPort < 32_000 ? lastingPort() : Promise.reject(error),
  );
}

/** The lines `NAME TOKEN` that `init --invite` and `invite` print. */
export function tokensIn(text) {
  return Object.fromEntries(
    text
      .trim()
      .split('\n')
      .map((line) => line.split(' ')),
  );
}

/** A host whose `up` is waiting for these to join. */
export async function startHost(names, ...flags) {
  const host = deploymentAt();
  const port = await lastingPort();
  const { text } = await host.ok([
    'init',
    '--host',
    `127.0.0.1:${port}`,
    ...flags,
    '--invite',
    ...names,
  ]);
  host.supervisor = host.spawn(['up']);
  await eventually(() => /Waiting for/.test(host.supervisor.stderr), 60_000);
  return { host, port, tokens: tokensIn(text) };
}
