// Drives the built command line, as a user would. `npm test` builds it first. A step that only
// prepares or observes calls `api/` instead, which saves starting a process.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { folderStatus } from '../../api/calling/status.ts';
import { prepareRecovery, putSecret, renewShares } from '../../api/secrets/secrets.ts';
import { Folder } from '../../config/folder.ts';
import { eventually } from './eventually.ts';
import { scratchFolder } from './scratch.ts';

export const mainScript = join(import.meta.dirname, '../../dist/cli/main.js');

export const withoutDashboard = ['--except', 'dashboard'];

const children = new Set();
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

/**
 * Starts `hushbus ARGS`. `stdout` (bytes), `text` and `stderr` grow as it runs. `shell` is a line
 * for the shell to run first, such as a `ulimit`. `account` has another's `uid` and `gid`.
 */
export function spawnHushbus(args, options = {}) {
  const { input, env, cwd, account, shell = ':', script = mainScript } = options;
  const words = [process.execPath, script, ...args.map(String)];
  const child = spawn('sh', ['-c', `${shell}; exec "$@"`, 'sh', ...words], {
    env: { ...process.env, ...env },
    cwd,
    ...account,
  });
  children.add(child);
  const chunks = [];
  const running = {
    child,
    stderr: '',
    get stdout() {
      return Buffer.concat(chunks);
    },
    get text() {
      return running.stdout.toString();
    },
    ended: once(child, 'close').then(([status]) => {
      children.delete(child);
      return { status, stdout: running.stdout, text: running.text, stderr: running.stderr };
    }),
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return running.ended;
    },
  };
  child.stdout.on('data', (chunk) => chunks.push(chunk));
  child.stderr.on('data', (chunk) => {
    running.stderr += chunk;
  });
  child.stdin.on('error', () => {}).end(input);
  return running;
}

/** Runs `hushbus ARGS` to its end: `{ status, stdout, text, stderr }`. */
export function hushbus(args, options) {
  return spawnHushbus(args, options).ended;
}

/** The commands of one folder. */
export function deploymentAt(dir = join(scratchFolder(), 'deployment')) {
  const inFolder = (options) => ({ ...options, env: { HUSHBUS_DIR: dir, ...options?.env } });
  const caller = { dir: new Folder(dir), timeout: 30_000 };
  const deployment = {
    dir,
    /** The first argument of every operation in `api/`. */
    caller,
    /** The running `up`, once there is one. */
    supervisor: undefined,
    spawn: (args, options) => spawnHushbus(args, inFolder(options)),
    run: (args, options) => hushbus(args, inFolder(options)),

    /** As `run`, but throws unless the exit status is 0. */
    async ok(args, options) {
      const result = await deployment.run(args, options);
      if (result.status === 0) return result;
      throw new Error(`hushbus ${args.join(' ')} exited ${result.status}: ${result.stderr}`);
    },

    // These four call `api/`, and start no process.
    /** What `status --json` prints. */
    status: async () => JSON.parse(JSON.stringify(await folderStatus(caller))),
    put: (name, secret) => putSecret(caller, name, Buffer.from(secret)),
    renew: () => renewShares(caller),
    async get(name, options) {
      const { recover } = await prepareRecovery({ ...caller, ...options }, name);
      return Buffer.from((await recover()).bytes);
    },

    up: (...flags) => deployment.upWith({}, ...flags),
    async upWith(options, ...flags) {
      const up = deployment.spawn(['up', ...flags], options);
      deployment.supervisor = up;
      await eventually(() => /^ready/m.test(up.text) || !children.has(up.child), 110_000);
      if (!children.has(up.child)) throw new Error(`up failed: ${up.stderr}`);
      return up;
    },
    down: (signal) => deployment.supervisor?.stop(signal),
  };
  return deployment;
}

/** `init`, then `up`. Each mix is one more process, so there are none by default. */
export async function startDeployment(flags = ['--mixes', 0], upFlags = []) {
  const deployment = deploymentAt();
  await deployment.ok(['init', ...flags]);
  await deployment.up(...upFlags);
  return deployment;
}

/** A copy of a folder whose server is at another port. */
export function copyOfFixture(path, port) {
  const copy = deploymentAt();
  cpSync(path, copy.dir, { recursive: true });
  const config = join(copy.dir, 'hushbus.toml');
  writeFileSync(config, readFileSync(config, 'utf8').replace(/(?<=:|port = )\d{5}\b/g, port));
  return copy;
}

/** These clients, each in a process of its own. `up` runs the other actors, but for the dashboard. */
export function separateClients(deployment, names) {
  const running = new Map();
  const clients = {
    async up() {
      await deployment.up(...['dashboard', ...names].flatMap((name) => ['--except', name]));
      await clients.start();
    },
    async start() {
      for (const name of names.filter((each) => !running.has(each)))
        running.set(name, deployment.spawn(['run', name]));
      await eventually(async () => (await deployment.status()).healthy, 90_000);
    },
    pids: () => [...running.values()].map(({ child }) => child.pid),
    /** With no name, it stops them all. */
    async stop(...some) {
      const chosen = some.length > 0 ? some : names;
      await Promise.all(chosen.map((name) => running.get(name)?.stop()));
      for (const name of chosen) running.delete(name);
    },
  };
  return clients;
}

export async function whileStopped(pids, work) {
  for (const pid of pids) process.kill(pid, 'SIGSTOP');
  try {
    await work();
  } finally {
    for (const pid of pids) process.kill(pid, 'SIGCONT');
  }
}

/** A process that has ended may linger until its parent collects it. */
export function isRunning(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** A failure as users should see it: this exit status, one line with the cause, and no data. */
export function assertOneLine({ status, text, stderr }, expectedStatus, cause) {
  assert.match(stderr, /^hushbus: .*\n$/, `not one line: ${stderr}`);
  assert.match(stderr, cause, `not the cause: ${stderr}`);
  assert.equal([status, text], [expectedStatus, '']);
}
