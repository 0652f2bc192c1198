// Starts an actor for callers that find none running. It gets a process of its own, so that it can
// serve several of them, and outlive the one that started it.

import { spawn } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { isSource, scriptOf } from '../../../bus/files/package-files.ts';
import type { Folder } from '../../../config/folder.ts';
import { HushbusError } from '../../../domain/errors.ts';

interface Wanted {
  readonly dir: Folder;
  readonly name: string;
  readonly idleMs: number | undefined;
  /** An earlier one still holds the folder. */
  readonly isStopping: boolean;
}

/** What the process says, once. With no failure, it or another now takes requests. */
export interface StartReport {
  readonly failure?: { readonly message: string; readonly usage: boolean };
}

const usualIdleMs = 30_000;
const stoppingMs = 50;

/** By socket, so that a program's requests share one start. */
const starting = new Map<string, Promise<void>>();

/**
 * Resolves once it is worth asking again. False for a folder that runs its own NATS server, which
 * only `up` starts, and for a mix. `deadline` is by `performance.now`.
 */
export async function startOnDemand(wanted: Wanted, deadline: number): Promise<boolean> {
  const { dir, name, isStopping } = wanted;
  if (await runsOwnServer(dir)) return false;
  if (dir.localActorsIn('mix').includes(name)) return false;
  if (isStopping) return sleep(stoppingMs, true);

  const socket = dir.socket(name);
  const start =
    starting.get(socket) ?? launch(wanted, deadline).finally(() => starting.delete(socket));
  starting.set(socket, start);
  await start;
  return true;
}

/** The parser is slow to load, and the new process checks the file, so a plain case is told without it. */
async function runsOwnServer(dir: Folder): Promise<boolean> {
  const lines = (await readFile(dir.config, 'utf8').catch(() => '')).replace(/^#.*/gm, '');
  if (/^urls = \["/m.test(lines) && !/listen/i.test(lines)) return false;
  const { loadConfig, runsServer } = await import('../../../config/config.ts');
  return runsServer(loadConfig(dir));
}

async function launch({ dir, name, idleMs = usualIdleMs }: Wanted, deadline: number) {
  // A program's own flags for Node could be anything, such as -e. Only the source needs its loader.
  const flags = isSource ? process.execArgv : [];
  const script = scriptOf('api/calling/on-demand/main');
  const child = spawn(process.execPath, [...flags, script, dir.root, name, String(idleMs)], {
    // It must not hold a pipe of the caller's open, or be ended by one caller's Ctrl-C.
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    detached: true,
    cwd: isSource ? undefined : '/',
  });

  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise<void>((resolve, reject) => {
      const fail = (cause: string, kind?: 'usage') =>
        reject(new HushbusError(`${name} did not start: ${cause}`, kind));
      child.on('error', (error) => fail(error.message));
      child.once('close', (status, signal) =>
        fail(`it ended with ${signal ?? `status ${status}`}`),
      );
      child.once('message', ({ failure }: StartReport) =>
        failure ? fail(failure.message, failure.usage ? 'usage' : undefined) : resolve(),
      );
      timer = setTimeout(
        () => fail('time ran out. Raise --timeout.'),
        deadline - performance.now(),
      );
    });
  } finally {
    clearTimeout(timer);
    // The channel stays open, which tells it that this process lives.
    child.unref();
    child.channel?.unref();
  }
}
