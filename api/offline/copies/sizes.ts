import { join } from 'node:path';
import { withCopyFiles } from '../../../actors/runtime/storage/copy-files.ts';
import { logFileName } from '../../../actors/runtime/storage/segments.ts';
import type { Folder } from '../../../config/folder.ts';

/** Where these actors' copies of the log end, the latest first. One that is missing ends at 0. */
export function copiesBySize(dir: Folder, names: readonly string[]) {
  return withCopyFiles((files) =>
    names
      .map((name) => {
        const path = join(dir.actor(name), logFileName);
        return { name, path, size: files.stretchAt(path)?.size ?? 0 };
      })
      .sort((a, b) => b.size - a.size),
  );
}
