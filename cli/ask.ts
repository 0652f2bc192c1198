import { call } from '../actors/control/client.ts';
import type { CommonOptions } from './command.ts';
import { clearProgress, progress } from './terminal.ts';

/** Has a running actor on this machine carry out a command, showing its progress. */
export async function ask(
  { dir, timeout, quiet }: CommonOptions & { quiet?: boolean },
  name: string,
  command: string,
  args?: unknown,
): Promise<unknown> {
  dir.requireActor(name);
  try {
    const target = { name, socket: dir.socket(name) };
    return await call(target, command, args, {
      timeoutMs: timeout,
      progress: quiet ? undefined : progress,
    });
  } finally {
    clearProgress();
  }
}
