import { NotRunningError } from '../../actors/host/control/client.ts';
import { CopyFiles, type Stretch } from '../../actors/runtime/storage/copy-files.ts';
import type { Content } from '../../bus/files/atomic-file.ts';
import { exportLog } from '../../bus/files/log-file.ts';
import { native } from '../../domain/crypto/native.ts';
import { HushbusError, messageOf } from '../../domain/errors.ts';
import { buffered, frameHeadBytes, soundFrame } from '../../domain/log/log-file.ts';
import type { AuditOptions } from '../../domain/report/audit.ts';
import { firstOffset } from '../../domain/snapshots/segment.ts';
import type { Caller } from '../calling/requests.ts';
import { allRoles, ask, localActors } from '../calling/requests.ts';
import { auditFile, type FileVerdict, type Listener } from './audit/audit-file.ts';
import { bridge } from './audit/bridge.ts';
import { lookForLostEnd } from './audit/lost-end.ts';
import { fetchHistory, localCopy } from './copies/history.ts';
import { copiesBySize } from './copies/sizes.ts';

interface Extent {
  readonly log: Stretch;
  readonly events: number;
  readonly length: number;
}

/** Replays files, or without any the log on the bus. Only the latter loads NATS and the config. */
export async function readLog(
  files: readonly string[],
  options: Caller & AuditOptions & { follow?: true },
  hear: Listener,
): Promise<FileVerdict> {
  if (files.length > 0) return auditFile(files, options, hear);

  const { auditBus } = await import('./audit/audit-bus.ts');
  const { loadConfig } = await import('../../config/config.ts');
  const { openReadingBus } = await import('../../config/connection.ts');
  const { loadFounding } = await import('../../config/founding-file.ts');
  const config = loadConfig(options.dir);
  const founding = loadFounding(options.dir, config);
  const lostEnd = await lookForLostEnd(options.dir);
  const bus = openReadingBus(options.dir, config);
  try {
    const reading = { ...options, founding, timeoutMs: options.timeout, lostEnd };
    return await auditBus(bus, { ...reading, bridge: (...rest) => bridge(options, ...rest) }, hear);
  } finally {
    await bus.close();
  }
}

/** Hands an export to `save`. It starts after the event `after`, which is 0 if it is whole. */
export async function exportLogTo(options: Caller, save: (content: Content) => void) {
  const names = localActors(options.dir, allRoles);
  const files = new CopyFiles();
  try {
    const { log, events, length } = await checkpointed(options, names, files).catch((error) => {
      const cause =
        error instanceof NotRunningError ? 'no actor here is running' : messageOf(error);
      options.observer?.notice(
        `There is no fresh checkpoint, since ${cause}. This is the longest copy of the log here.`,
      );
      return longestCopy(options, names, files);
    });
    save((write) => exportLog(log, length, write));
    return { events, after: log.after };
  } finally {
    files.close();
  }
}

async function checkpointed(options: Caller, names: string[], files: CopyFiles): Promise<Extent> {
  const running = { ...options, onDemand: false } as const;
  const { name, ...extent } = await ask(running, names, 'checkpoint', null);
  await fetchHistory(running, name);
  const log = localCopy(files, options.dir, name);
  if (!log) throw new HushbusError(`the copy of ${name} cannot be read`);

  // A saved fold lets an actor skip the damaged part of its copy, so it may not know.
  const damagedAt = firstDamage(log, extent.length);
  if (damagedAt !== undefined) await ask(running, [name], 'checkRecord', damagedAt);
  return { log, ...extent };
}

function firstDamage(log: Stretch, length: number): number | undefined {
  const read = buffered(log.read);
  for (let offset = firstOffset(log); offset < length; ) {
    const found = soundFrame(native, read, offset);
    if (!found) return offset;
    offset += frameHeadBytes + found.record.length;
  }
  return undefined;
}

/** As far as its last event: a torn record or junk after that has nobody to vouch for it. */
async function longestCopy({ dir, observer }: Caller, names: string[], files: CopyFiles) {
  const [longest] = copiesBySize(dir, names);
  const log = longest && localCopy(files, dir, longest.name);
  const last = longest && files.stretchAt(longest.path);
  if (!log || !last) throw new HushbusError('no actor here has a copy of the log yet');

  let extent: Extent = { log, events: last.after, length: firstOffset(last) };
  let { length } = extent;
  await auditFile(longest.path, {}, ({ position, sender }, record) => {
    length += frameHeadBytes + record.length;
    if (sender) extent = { log, events: position, length };
    if (position % 1000 === 0) observer?.progress(`reading event ${position}`);
  });
  return extent;
}
