// How much room the actors and the NATS server have, by what the actors say.
import type { DiskStatus } from '../../../domain/report/status.ts';
import { listed } from '../../../domain/text.ts';
import type { Head } from '../../runtime/presence.ts';
import { isFull, isLow } from '../../runtime/storage/disk-space.ts';

/** No actor can have this name. */
export const serverName = 'nats';

export function disksIn(heads: ReadonlyMap<string, Head>): DiskStatus[] {
  const [server] = [...heads.values()]
    .flatMap(({ serverDisk }) => serverDisk ?? [])
    .sort((a, b) => a.freeBytes - b.freeBytes);
  const spaces = [...heads.keys()].sort().map((name) => [name, heads.get(name)?.disk] as const);

  return [[serverName, server] as const, ...spaces].flatMap(([name, space]) => {
    if (!space) return [];
    return { name, ...space, state: isFull(space) ? 'full' : isLow(space) ? 'low' : 'ok' };
  });
}

/** One sentence for all, since many often share a disk. */
export function describeFull(disks: readonly DiskStatus[]): string[] {
  const full = disks.filter(({ state }) => state === 'full');
  if (full.length === 0) return [];
  return [`The disk is full for ${namesOf(full)}. Make room, and work goes on by itself.`];
}

export function describeLow(disks: readonly DiskStatus[]): string[] {
  const low = disks.filter(({ state }) => state === 'low');
  if (low.length === 0) return [];
  const mebibytes = Math.floor(Math.min(...low.map(({ freeBytes }) => freeBytes)) / 2 ** 20);
  return [`Disk space is running out for ${namesOf(low)}: as little as ${mebibytes} MiB is free.`];
}

function namesOf(disks: readonly DiskStatus[]): string {
  return listed(disks.map(({ name }) => (name === serverName ? 'the NATS server' : name)));
}
