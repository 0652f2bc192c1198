// Running a user's command in this one's place: it gets the terminal and the signals.

import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { delimiter, join } from 'node:path';
import { codeOf, plainCause } from '../domain/errors.ts';
import { quoted } from '../domain/text.ts';
import { say } from './terminal.ts';

const passedOn = [
  'SIGHUP',
  'SIGINT',
  'SIGQUIT',
  'SIGABRT',
  'SIGTERM',
  'SIGUSR1',
  'SIGUSR2',
  'SIGALRM',
  'SIGWINCH',
  'SIGPWR',
] as const;
/** A terminal sends these to the command too, and a second one could mean "stop at once". */
const fromTerminal: readonly string[] = ['SIGINT', 'SIGQUIT', 'SIGWINCH'];
const missing = Object.assign(new Error(), { code: 'ENOENT' });

/** Whether there is surely no such program. Without a PATH, only starting it can tell. */
export function isMissing(program: string, path: string | undefined): boolean {
  if (program.includes('/')) return !existsSync(program);
  return path?.split(delimiter).every((folder) => !existsSync(join(folder, program))) ?? false;
}

/** Says why, and gives the exit status that a shell would. With no `error`, the program is missing. */
export function cannotRun(program: string, error: unknown = missing): number {
  const cause =
    codeOf(error) === 'E2BIG' ? 'its environment is too large. Use --file' : plainCause(error);
  say(`hushbus: cannot run ${quoted(program)}: ${cause}`);
  return codeOf(error) === 'ENOENT' ? 127 : 126;
}

/** Gives the exit status as a shell would. */
export async function runChild(
  program: string,
  args: string[],
  env: NodeJS.ProcessEnv,
  started?: (pid: number) => void,
): Promise<number> {
  try {
    const child = spawn(program, args, { env, stdio: 'inherit' });
    for (const signal of passedOn) {
      process.on(
        signal,
        () => (fromTerminal.includes(signal) && isInForeground()) || child.kill(signal),
      );
    }
    if (child.pid) started?.(child.pid);
    const [status, signal]: [number | null, NodeJS.Signals] = await new Promise((resolve, reject) =>
      child.on('error', reject).on('exit', (code, cause) => resolve([code, cause ?? 'SIGKILL'])),
    );
    return status ?? 128 + constants.signals[signal];
  } catch (error) {
    return cannotRun(program, error);
  }
}

/** Whether this process's group holds a terminal. Where there is no /proc, it guesses. */
function isInForeground(): boolean {
  if (!existsSync('/proc/self/stat')) return process.stdin.isTTY === true;
  const [, , group, , , foreground] = readFileSync('/proc/self/stat', 'utf8')
    .replace(/.*\) /s, '')
    .split(' ');
  return group === foreground;
}
