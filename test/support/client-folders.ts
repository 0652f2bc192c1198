// Clients' folders on disk, made from a scripted log, and ways to look at folders.
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { ShareStore } from '../../actors/client/share-store.ts';
import { folderDisk } from '../../actors/runtime/storage/disk.ts';
import { scratchFolder } from './scratch.ts';
import { exportOf } from './scripted-log.ts';

/** An actor's own copy has no closing digest. */
export function copyOf(records) {
  return exportOf(records).subarray(0, -36);
}

export function fileWith(content, name = 'file') {
  const path = join(scratchFolder(), name);
  fs.writeFileSync(path, content);
  return path;
}

/**
 * The folder of client number `k` as it is now, under a name that says nothing. It has the shares
 * that are current or pending, unless `versions` names others. `log: null` leaves the log out.
 */
export function folderOf(script, k, { log = copyOf(script.records), versions } = {}) {
  const path = scratchFolder();
  const { secrets, lastCommit } = script.state.sharing;
  const shares = [...script.shares.get(`client-${k}`)]
    .map(([label, share]) => {
      const [secret, version] = label.split('/').map(Number);
      return { secret, version, share, dealt: false };
    })
    .filter(({ secret, version }) =>
      versions
        ? versions.includes(version)
        : version > lastCommit || secrets.get(secret)?.version === version,
    );
  new ShareStore(folderDisk(path)).hold(shares);
  if (log) fs.writeFileSync(join(path, 'log'), log);
  return path;
}

/** Every path under these folders, with its time of change and a hash of its content. */
export function inventoryOf(...folders) {
  return folders.flatMap((folder) =>
    ['.', ...fs.readdirSync(folder, { recursive: true }).sort()].map((name) => {
      const stats = fs.statSync(join(folder, name));
      const content = stats.isFile() ? fs.readFileSync(join(folder, name)) : '';
      return [name, stats.mtimeMs, createHash('sha256').update(content).digest('hex')];
    }),
  );
}
