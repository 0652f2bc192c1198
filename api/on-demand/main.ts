// The process of an actor that runs on demand. Its arguments are the folder, the actor's name, and
// how long it may be idle while the process that started it lives.

import type { Handlers } from '../../actors/host/control/requests.ts';
import { AlreadyRunningError } from '../../actors/host/control/server.ts';
import { IdleTimer } from '../../actors/host/idle-timer.ts';
import { Folder } from '../../config/folder.ts';
import { becomeOwner } from '../../config/owner.ts';
import { HushbusError, plainCause, required } from '../../domain/errors.ts';
import { hostActor } from '../run.ts';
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
  await hostActor(dir, name, { isOnDemand: true }, async ({ actor, handlers }, offer) => {
    const status: Handlers['status'] = async (nothing, context) => {
      // Other requests wait for the log by themselves. This one would tell how things last stood.
      await actor.until(() => actor.inStepSince !== undefined || actor.trouble, context.signal);
      return required(handlers.status, 'the status')(nothing, context);
    };
    offer(idle.watching(actor, { ...handlers, status }));
    void report({});
    await idle.ended;
  });
} catch (error) {
  const usage = error instanceof HushbusError && error.kind === 'usage';
  const failure = { message: plainCause(error), usage };
  await report(error instanceof AlreadyRunningError ? {} : { failure });
}
process.exit();

function report(message: StartReport): Promise<unknown> {
  return new Promise((resolve) => process.send?.(message, resolve) ?? resolve(undefined));
}
