import type { Handlers } from '../../actors/host/control/requests.ts';
import { AlreadyRunningError, serveRequests } from '../../actors/host/control/server.ts';
import { makeFolder } from '../../bus/files/atomic-file.ts';
import type { Folder } from '../../config/folder.ts';
import { becomeOwner } from '../../config/owner.ts';
import { HushbusError } from '../../domain/errors.ts';

/**
 * Runs `work` while no other `up`, `init` or `join` can use the folder, taking these requests.
 * From here on the process is the folder's owner, so root must have read its input files already.
 */
export async function holdingFolder<T>(
  folder: Folder,
  handlers: Handlers,
  work: () => Promise<T>,
): Promise<T> {
  becomeOwner(folder);
  folder.requireReadable([]);
  makeFolder(folder.root);
  const lock = await serveRequests(folder.supervisor, handlers).catch((error: unknown) => {
    if (!(error instanceof AlreadyRunningError)) throw error;
    throw new HushbusError(
      `\`hushbus up\` is already running in ${folder.root}. Stop it, or choose another --dir.`,
    );
  });
  try {
    return await work();
  } finally {
    lock.close();
  }
}
