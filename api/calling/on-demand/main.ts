// The process of an actor that runs on demand. Its arguments are the folder, the actor's name, and
// how long it may be idle while the process that started it lives.

import { IdleTimer } from '../../../actors/host/idle-timer.ts';
import { NatsBus } from '../../../bus/nats-bus.ts';
import { loadConfig } from '../../../config/config.ts';
import { busOptions } from '../../../config/connection.ts';
import { Folder } from '../../../config/folder.ts';
import { becomeOwner } from '../../../config/owner.ts';
import { HushbusError, plainCause } from '../../../domain/errors.ts';
import type { StartReport } from './start.ts';

/** Long enough for the next command of a script, and for one that another process is running. */
const afterCallerMs = 1000;

const [root, name = '', idleMs] = process.argv.slice(2);
const idle = new IdleTimer(name, () => (process.connected ? Number(idleMs) : afterCallerMs));

// By default Node answers this one by opening a debugger on loopback.
process.on('SIGUSR1', () => {});
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => idle.end());
process.on('disconnect', () => idle.restart());

try {
  const dir = new Folder(root);
  becomeOwner(dir, [import.meta.filename], name);
  // Connecting takes several round trips, in which the rest of the program can load.
  const bus = new NatsBus(busOptions(dir, loadConfig(dir), name));
  const { serveOnDemand } = await import('./serve.ts');
  await serveOnDemand(dir, name, { bus, idle, started: () => report({}) });
} catch (error) {
  const usage = error instanceof HushbusError && error.kind === 'usage';
  await report({ failure: { message: plainCause(error), usage } });
}
process.exit();

function report(message: StartReport): Promise<unknown> {
  return new Promise((resolve) => process.send?.(message, resolve) ?? resolve(undefined));
}
