import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { NotRunningError } from '../actors/host/control/client.ts';
import { logFileName } from '../actors/runtime/log-copy.ts';
import type { Content } from '../bus/atomic-file.ts';
import { exportLog, readerOf } from '../bus/log-file.ts';
import type { AuditOptions } from '../domain/deployment/audit.ts';
import { HushbusError, messageOf } from '../domain/errors.ts';
import { fileHeader, frameHeadBytes } from '../domain/log/log-file.ts';
import { auditFile, type FileVerdict, type Listener } from './audit/audit-file.ts';
import { copiesBySize } from './copies/sizes.ts';
import type { Caller } from './requests.ts';
import { allRoles, ask, localActors } from './requests.ts';

interface Extent {
  readonly path: string;
  readonly events: number;
  readonly length: number;
}

/** Replays a file, or without one the log on the bus. Only the latter loads NATS and the config. */
export async function readLog(
  file: string | undefined,
  options: Caller & AuditOptions & { follow?: true },
  hear: Listener,
): Promise<FileVerdict> {
  if (file !== undefined) return auditFile(file, options, hear);

  const { auditBus } = await import('./audit/audit-bus.ts');
  const { loadConfig } = await import('../config/config.ts');
  const { openReadingBus } = await import('../config/connection.ts');
  const { loadFounding } = await import('../config/founding-file.ts');
  const config = loadConfig(options.dir);
  const founding = loadFounding(options.dir, config);
  const bus = openReadingBus(options.dir, config);
  try {
    return await auditBus(bus, { ...options, founding, timeoutMs: options.timeout }, hear);
  } finally {
    await bus.close();
  }
}

/** Hands an export to `save`, and gives its number of events. */
export async function exportLogTo(options: Caller, save: (content: Content) => void) {
  const names = localActors(options.dir, allRoles);
  const { path, events, length } = await checkpointed(options, names).catch((error) => {
    const cause = error instanceof NotRunningError ? 'no actor here is running' : messageOf(error);
    options.observer?.notice(
      `There is no fresh checkpoint, since ${cause}. This is the longest copy of the log here.`,
    );
    return longestCopy(options, names);
  });

  const source = openSync(path, 'r');
  try {
    save((write) => exportLog(readerOf(source), length, write));
  } finally {
    closeSync(source);
  }
  return events;
}

async function checkpointed(options: Caller, names: string[]): Promise<Extent> {
  const { name, ...extent } = await ask({ ...options, onDemand: false }, names, 'checkpoint', null);
  return { path: join(options.dir.actor(name), logFileName), ...extent };
}

/** As far as its last event: a torn record or junk after that has nobody to vouch for it. */
async function longestCopy({ dir, observer }: Caller, names: string[]): Promise<Extent> {
  const [longest] = copiesBySize(dir, names);
  if (!longest?.size) throw new HushbusError('no actor here has a copy of the log yet');

  let extent = { path: longest.path, events: 0, length: fileHeader.length };
  let { length } = extent;
  await auditFile(longest.path, {}, ({ position, sender }, record) => {
    length += frameHeadBytes + record.length;
    if (sender) extent = { path: longest.path, events: position, length };
    if (position % 1000 === 0) observer?.progress(`reading event ${position}`);
  });
  return extent;
}
