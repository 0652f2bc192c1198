import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { logFileName } from '../../actors/runtime/log-copy.ts';
import type { Folder } from '../../config/folder.ts';

/** These actors' copies of the log, the longest first. One that is missing has no bytes. */
export function copiesBySize(dir: Folder, names: readonly string[]) {
  return names
    .map((name) => {
      const path = join(dir.actor(name), logFileName);
      return { name, path, size: existsSync(path) ? statSync(path).size : 0 };
    })
    .sort((a, b) => b.size - a.size);
}
