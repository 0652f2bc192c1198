// Keeps the bus to a recent part of the log. An actor here says where it is safe to cut.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cutStream } from '../../bus/cutting.ts';
import { writePrivate } from '../../bus/files/atomic-file.ts';
import { loadConfig, runsServer } from '../../config/config.ts';
import { cutterOptions } from '../../config/connection.ts';
import type { Folder } from '../../config/folder.ts';
import { HushbusError, messageOf } from '../../domain/errors.ts';
import { allRoles, ask, type Caller, localActors } from '../calling/requests.ts';

const checkEveryMs = 3000;
/** After a failure, such as an actor of an earlier release that does not know the request. */
const retryMs = 60_000;

/** Whether the data of this folder's server may lack its start on purpose. */
export function wasCut(dir: Folder): boolean {
  return existsSync(notePath(dir));
}

/** An interrupted cut leaves its limit on the stream, which no actor then accepts. */
export async function finishCut(caller: Pick<Caller, 'dir' | 'timeout'>): Promise<void> {
  await cutBefore(caller, 0);
}

/** Gives the number of messages that the bus dropped. */
export async function cutBus(caller: Caller): Promise<number> {
  const { dir } = caller;
  const names = localActors(dir, allRoles);
  await finishCut(caller);
  return cutBefore(caller, await ask(caller, names, 'cutPoint', null));
}

/** What `up` does beside its own server, until `signal` aborts. */
export async function keepCutting(caller: Caller, signal: AbortSignal): Promise<void> {
  const { dir, observer } = caller;
  const quiet = { dir, timeout: retryMs, signal, onDemand: false } as const;
  let [last, waitMs] = [1, checkEveryMs];
  while (await sleep(waitMs, true, { signal, ref: false }).catch(() => false)) {
    if (waitMs === retryMs) await finishCut(quiet).catch(() => {});
    waitMs = checkEveryMs;
    const point = await Promise.resolve()
      .then(() => ask(quiet, localActors(dir, allRoles), 'cutPoint', null))
      .catch(() => last);
    if (point === last) continue;
    try {
      await cutBefore(quiet, point);
      last = point;
    } catch (error) {
      if (!signal.aborted) observer?.notice(`Cannot cut the log on the bus: ${messageOf(error)}`);
      waitMs = retryMs;
    }
  }
}

async function cutBefore(
  { dir, timeout }: Pick<Caller, 'dir' | 'timeout'>,
  sequence: number,
): Promise<number> {
  const config = loadConfig(dir);
  if (!existsSync(dir.cutterNkey)) {
    throw new HushbusError(
      "this machine has no login that may cut the bus. Run this where the servers' files were written. If they are from an earlier release, first run `hushbus nats-config` and reload them.",
      'usage',
    );
  }
  if (sequence > 1 && runsServer(config) && !wasCut(dir)) writePrivate(notePath(dir), '');
  return cutStream(cutterOptions(dir, config), sequence, timeout);
}

function notePath(dir: Folder): string {
  return join(dir.bus, 'cut');
}
