import { call } from '../../../actors/host/control/client.ts';
import { AlreadyRunningError } from '../../../actors/host/control/server.ts';
import { deadlineIn, retry } from '../../../bus/polling.ts';
import type { Folder } from '../../../config/folder.ts';
import { HushbusError } from '../../../domain/errors.ts';

const patienceMs = 20_000;
const retryMs = 50;

/** Takes an actor's folder by `lock`. One that runs on demand is asked to make way, and no other. */
export async function takingOver<T>(dir: Folder, name: string, lock: () => Promise<T>): Promise<T> {
  const holder = { name, socket: dir.socket(name) };
  const deadline = deadlineIn(patienceMs);
  return retry({ deadline, everyMs: retryMs }, lock, (error) => {
    if (!(error instanceof AlreadyRunningError)) return false;
    // Any other actor has no such command. Any other failure may be the holder's end.
    return call(holder, 'retire', null, { timeoutMs: deadline - performance.now() }).then(
      () => true,
      (cause) => !(cause instanceof HushbusError && cause.kind === 'usage'),
    );
  });
}
