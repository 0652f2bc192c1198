// Which signals end a command, and which do not.
import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { ignoredSignals } from './inherited.ts';

/** After `node main.js` nothing tells of `nohup`, so it is inferred when no output is a terminal. */
const outlivesTerminal = ignoredSignals.includes('SIGHUP') || (!isatty(1) && !isatty(2));
const dumpsCore = /^SIG(QUIT|ILL|TRAP|ABRT|IOT|EMT|BUS|FPE|SEGV|XCPU|XFSZ|SYS)$/;
const terminals = [0, 1, 2].filter(isatty);

/** Call this before any work. */
export function ignoreStraySignals(): void {
  for (const signal of ignoredSignals) process.on(signal, () => {});
  if (outlivesTerminal) process.on('SIGHUP', () => {});
  // Log rotation sends this one. By default Node answers it by opening a debugger on loopback.
  process.on('SIGUSR1', () => {});

  // Node 20 aborts if it exits holding a terminal that has hung up, which may dump its memory.
  process.on('exit', () => {
    for (const descriptor of terminals) if (!isatty(descriptor)) closeSync(descriptor);
  });
}

/**
 * A shell stops a loop only if SIGINT itself ended the command, and not for status 130. So this has
 * the process end by `signal`, after the listeners for 'exit' that it has now. It gives the status
 * to exit with, which stands for a signal that would dump this process's memory, secrets and all.
 */
export function endBySignalOnExit(signal: NodeJS.Signals): number {
  process.on('exit', () => {
    if (dumpsCore.test(signal)) return;
    // Node makes pipes non-blocking, for all who share them, and undoes that only as it exits.
    for (const stream of [process.stdout, process.stderr])
      if (!stream.isTTY) Reflect.get(stream, '_handle')?.setBlocking(true);
    // Removing the last listener restores the default, even for SIGPIPE, which Node ignores.
    if (signal !== 'SIGKILL') process.on(signal, () => {}).removeAllListeners(signal);
    process.kill(process.pid, signal);
  });
  return 128 + constants.signals[signal];
}

/** Resolves, with the cause in words, once a command that runs until it is stopped should stop. */
export function stopRequested(): Promise<string> {
  const signals = ['SIGINT', 'SIGTERM', 'SIGQUIT', 'SIGUSR2'] as const;
  return new Promise((resolve) => {
    for (const signal of signals) process.on(signal, () => resolve(`it received ${signal}`));
    if (!outlivesTerminal) process.on('SIGHUP', () => resolve('its terminal hung up (SIGHUP)'));

    const orphaned = () => resolve('the `up` that started it is gone');
    process.on('disconnect', orphaned);
    if (process.send && !process.connected) orphaned();
  });
}
