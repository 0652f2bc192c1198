import { statSync } from 'node:fs';
import { pollUntil } from '../../../bus/polling.ts';
import { loadConfig, runsServer } from '../../../config/config.ts';
import type { Folder } from '../../../config/folder.ts';

interface Restart {
  readonly dir: Folder;
  readonly name: string;
  /** When the actor that is ending was asked, by `Date.now`. */
  readonly askedAt: number;
  readonly mayStart: boolean;
  readonly signal: AbortSignal | undefined;
}

const pollMs = 25;

/**
 * Waits until an actor that said it would end has done so and, unless it can be started on demand,
 * until whatever runs it has started it again. False if that does not happen by the deadline.
 */
export async function awaitRestart(restart: Restart, deadline: number): Promise<boolean> {
  const { dir, name, askedAt, mayStart, signal } = restart;
  const canStart = mayStart && !runsServer(loadConfig(dir));
  return pollUntil({ deadline, everyMs: pollMs, signal }, () => {
    const socket = statSync(dir.socket(name), { throwIfNoEntry: false });
    return socket ? socket.ctimeMs > askedAt + 1 : canStart;
  });
}
