// Tells a signal to this process from one to its whole process group, such as Ctrl-C. Node does not
// say who sent a signal, so a shell waits in the same group and reports those that it gets too.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';

/** Prints the name of each signal, and answers an empty line with one. A signal also ends `read`. */
const script = `for name; do trap "echo SIG$name; caught=1" $name; done
while :; do caught=; if read -r line; then echo; elif [ -z "$caught" ]; then exit; fi; done`;
const answerTimeoutMs = 2000;

export interface GroupWatch {
  /** Call this once for each signal received. It is false if the shell cannot tell. */
  wasSentToGroup(signal: NodeJS.Signals): Promise<boolean>;
  stop(): void;
}

export async function watchGroup(signals: readonly NodeJS.Signals[]): Promise<GroupWatch> {
  const names = signals.map((signal) => signal.slice('SIG'.length));
  const shell = spawn('/bin/sh', ['-c', script, 'sh', ...names], {
    env: {},
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  shell.on('error', () => {}).stdin.on('error', () => {});

  const reported = new Map<string, number>();
  const waiting: (() => void)[] = [];
  let isGone = false;
  createInterface(shell.stdout)
    .on('line', (line) => {
      if (line === '') waiting.shift()?.();
      else reported.set(line, (reported.get(line) ?? 0) + 1);
    })
    .on('close', () => {
      isGone = true;
      for (const resolve of waiting.splice(0)) resolve();
    });

  /** A shell runs its traps before its next command, so the answer follows every report. */
  const caughtUp = () =>
    new Promise<void>((resolve) => {
      if (isGone) return resolve();
      waiting.push(resolve);
      shell.stdin.write('\n');
      setTimeout(resolve, answerTimeoutMs).unref();
    });

  await caughtUp();
  return {
    async wasSentToGroup(signal) {
      await caughtUp();
      const count = reported.get(signal) ?? 0;
      reported.set(signal, Math.max(count - 1, 0));
      // Two signals may have reached this process as one. The spare report must not hide a third.
      if (waiting.length === 0) reported.delete(signal);
      return count > 0;
    },
    stop: () => shell.kill('SIGKILL'),
  };
}
