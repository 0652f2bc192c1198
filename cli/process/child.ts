// Running a user's command in this one's place: it gets the terminal and the signals.

import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { codeOf, plainCause } from '../../domain/errors.ts';
import { quoted } from '../../domain/text.ts';
import { requireUtf8Variables } from '../input/utf8-input.ts';
import { say } from '../terminal.ts';
import { watchGroup } from './group-signals.ts';
import { ignoredSignals, openDescriptors } from './inherited.ts';
import { endBySignalOnExit } from './stop-signals.ts';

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
const stdio = Array.from({ length: 10 }, (_, descriptor) =>
  descriptor < 3 || openDescriptors.includes(descriptor) ? descriptor : 'ignore',
);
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

/**
 * Gives the exit status as a shell would. If a signal ended the command, this process ends by it too
 * when it exits. Throws if one of this process's variables cannot be passed on as it is.
 */
export async function runChild(
  program: string,
  args: string[],
  env: NodeJS.ProcessEnv,
  started?: (pid: number) => void,
): Promise<number> {
  requireUtf8Variables((name) => env[name] === process.env[name]);
  const group = await watchGroup(passedOn);
  try {
    const [file = program, ...words] = [...ignoringPrefix(program), program, ...args];
    // The listeners come first, or a signal could end this process and leave the command running.
    const running: ChildProcess[] = [];
    for (const signal of passedOn) {
      process.on(signal, async () => {
        const wasSentToGroup = await group.wasSentToGroup(signal);
        for (const each of running) passOn(each, signal, wasSentToGroup);
      });
    }
    const child = spawn(file, words, { env: withoutToken(env), stdio });
    running.push(child);
    if (child.pid) started?.(child.pid);

    const [status, signal]: [number | null, NodeJS.Signals] = await new Promise((resolve, reject) =>
      child.on('error', reject).on('exit', (code, cause) => resolve([code, cause ?? 'SIGKILL'])),
    );
    return status ?? endBySignalOnExit(signal);
  } catch (error) {
    return cannotRun(program, error);
  } finally {
    group.stop();
  }
}

/** The command gets what it was given, and not the means to fetch the rest. */
export function withoutToken(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const isOwn = env.HUSHBUS_TOKEN === process.env.HUSHBUS_TOKEN;
  return isOwn ? { ...env, HUSHBUS_TOKEN: undefined } : env;
}

/**
 * Node starts a program with no signal ignored, so another must come between to ignore them again.
 * GNU's `env` is the first choice, since a shell changes variables. It takes a word with = for one.
 */
function ignoringPrefix(program: string): string[] {
  if (ignoredSignals.length === 0) return [];
  const names = ignoredSignals.map((signal) => signal.slice('SIG'.length));
  const flag = `--ignore-signal=${names.join(',')}`;
  const envWillDo =
    !program.includes('=') && spawnSync('/usr/bin/env', [flag], { env: {} }).status === 0;
  if (envWillDo) return ['/usr/bin/env', flag, '--'];
  return ['/bin/sh', '-c', `trap '' ${names.join(' ')}; exec "$@"`, 'sh'];
}

/**
 * A command in this process's group already has what was sent to the group, and a second SIGINT
 * could mean "stop at once". A command that made a group of its own gave it its id.
 */
function passOn(child: ChildProcess, signal: NodeJS.Signals, wasSentToGroup: boolean): void {
  if (!child.pid || child.exitCode !== null || child.signalCode !== null) return;
  try {
    process.kill(wasSentToGroup ? -child.pid : child.pid, signal);
  } catch {
    // It has no group of its own, or it now belongs to another account.
  }
}
