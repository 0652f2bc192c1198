// Machines on a network of their own: a namespace each, joined by a bridge in one more. Where
// namespaces are not allowed, or with TEST_NO_NAMESPACES=1, they are folders on loopback.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mainScript } from './deployment.ts';
import { eventually } from './eventually.ts';
import { scratchFolder } from './scratch.ts';
import { lastingPort } from './team.ts';

const root = scratchFolder();
const env = { ...process.env, HUSHBUS_DIR: '', PATH: `${root}:${process.env.PATH}:/usr/sbin` };
writeFileSync(join(root, 'hushbus'), `#!/bin/sh\nexec '${process.execPath}' '${mainScript}' "$@"`, {
  mode: 0o755,
});

const probe = 'ip link add name one type veth peer name two && ip link add name three type bridge';
export const hasNamespaces =
  !process.env.TEST_NO_NAMESPACES &&
  spawnSync('unshare', ['--net', 'sh', '-c', probe], { env }).status === 0;

const children = new Set();
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
});

/** A namespace lasts as long as the process that holds it, which ends with this one. */
async function namespace() {
  const holder = spawn('unshare', ['--net', 'sh', '-c', 'echo; exec cat'], { env });
  children.add(holder);
  await once(holder.stdout, 'data');
  const inside = ['nsenter', `--target=${holder.pid}`, '--net'];
  const ip = (...lines) =>
    execFileSync(inside[0], [...inside.slice(1), 'ip', '-batch', '-'], {
      env,
      input: lines.join('\n'),
    });
  return { holder, inside, ip };
}

let bridge;
let count = 0;

async function plugIn() {
  if (!bridge) {
    bridge = await namespace();
    bridge.ip('link add name lan type bridge', 'link set dev lan up');
  }
  const own = await namespace();
  const port = `port${++count}`;
  const address = `10.77.0.${count}`;
  bridge.ip(
    `link add name ${port} type veth peer name eth0 netns ${own.holder.pid}`,
    `link set dev ${port} master lan up`,
  );
  own.ip(`address add ${address}/24 dev eth0`, 'link set dev eth0 up', 'link set dev lo up');
  return { address, inside: own.inside, unplug: () => bridge.ip(`link delete dev ${port}`) };
}

export async function machine(name) {
  const { address, inside, unplug } = hasNamespaces
    ? await plugIn()
    : { address: '127.0.0.1', inside: [], unplug() {} };
  const home = join(root, `${name}.home`);
  mkdirSync(home);
  const running = new Set();

  /** Starts one line of bash. `stdout` and `stderr` grow as it runs. */
  function start(line, variables) {
    const [program, ...words] = [...inside, 'bash', '-c', `exec ${line}`];
    const child = spawn(program, words, {
      cwd: home,
      env: { ...env, ...variables },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    const job = { child, stdout: '', stderr: '', ended: once(child, 'close') };
    for (const stream of ['stdout', 'stderr']) {
      child[stream].on('data', (chunk) => {
        job[stream] += chunk;
      });
    }
    children.add(child);
    running.add(job);
    return job;
  }

  function stop(signal = 'SIGTERM') {
    for (const { child } of running) child.kill(signal);
    return Promise.all([...running].map(({ ended }) => ended));
  }

  return {
    home,
    start,
    stop,
    /** Throws unless the exit status is 0. */
    async run(line, variables) {
      const job = start(line, variables);
      const [status] = await job.ended;
      if (status === 0) return job;
      throw new Error(`on ${name}, ${line} exited ${status}: ${job.stdout}${job.stderr}`);
    },
    /** What others reach at `address` arrives at `listen`, this much later in each direction. */
    async delayedPort(delayMs) {
      const [outer, inner] = [await lastingPort(), await lastingPort()];
      const relay = new URL('delay-relay.ts', import.meta.url);
      const code = `import('${relay}').then((m) => m.delayRelay(${inner}, { delayMs: ${delayMs}, port: ${outer}, host: '${address}' }))`;
      start(`'${process.execPath}' --import '${import.meta.resolve('tsx')}' -e "$CODE"`, {
        CODE: code,
      });
      return { address: `${address}:${outer}`, listen: `127.0.0.1:${inner}` };
    },
    async destroy() {
      unplug();
      await stop('SIGKILL');
      await eventually(() => rmSync(home, { recursive: true }) ?? true);
    },
  };
}
