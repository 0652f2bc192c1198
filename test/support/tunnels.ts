import { spawnHushbus } from './deployment.ts';
import { eventually } from './eventually.ts';

export function untilSaid(running, pattern) {
  return eventually(() => {
    const match = pattern.exec(running.stderr);
    if (!match) throw new Error(`never said ${pattern}: ${running.stderr}`);
    return match;
  });
}

/** Runs `hushbus channel ARGS` until it listens. Gives the process and its port, if it has one. */
export async function startTunnel(args, spawn = spawnHushbus) {
  const running = spawn(['channel', ...args]);
  const [, port] = await untilSaid(running, /listening on (?:bus:|\S+:(\d+)\s)/);
  return { running, port: Number(port) };
}
