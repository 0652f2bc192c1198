import { setTimeout as sleep } from 'node:timers/promises';
import { call } from '../../actors/host/control/client.ts';
import { AlreadyRunningError } from '../../actors/host/control/server.ts';
import type { Folder } from '../../config/folder.ts';
import { HushbusError } from '../../domain/errors.ts';

const patienceMs = 20_000;
const retryMs = 50;

/** Takes an actor's folder by `lock`. One that runs on demand is asked to make way, and no other. */
export async function takingOver<T>(dir: Folder, name: string, lock: () => Promise<T>): Promise<T> {
  const holder = { name, socket: dir.socket(name) };
  const deadline = performance.now() + patienceMs;
  for (; ; await sleep(retryMs)) {
    try {
      return await lock();
    } catch (error) {
      const timeoutMs = deadline - performance.now();
      if (!(error instanceof AlreadyRunningError) || timeoutMs <= 0) throw error;
      // Any other actor has no such command. Any other failure may be the holder's end.
      const stays = await call(holder, 'retire', null, { timeoutMs }).then(
        () => false,
        (cause) => cause instanceof HushbusError && cause.kind === 'usage',
      );
      if (stays) throw error;
    }
  }
}
