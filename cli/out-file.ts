import { realpathSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { type Content, writePrivate } from '../bus/atomic-file.ts';
import { HushbusError } from '../domain/errors.ts';

/** Says now, before any work, if `path` is no place for a file. */
export function requireOutFile(path: string): void {
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) {
    throw new HushbusError(`${path} is a folder. Name a file.`, 'usage');
  }
  if (!statSync(dirname(path), { throwIfNoEntry: false })?.isDirectory()) {
    throw new HushbusError(`cannot write ${path}: its folder does not exist`, 'usage');
  }
}

/** A plain file is replaced whole and made private. A device or a pipe is written to as it is. */
export function writeOutFile(path: string, content: Content): void {
  const existing = statSync(path, { throwIfNoEntry: false });
  if (!existing || existing.isFile()) writePrivate(existing ? realpathSync(path) : path, content);
  else if (typeof content === 'function')
    throw new HushbusError(`${path} is not a plain file`, 'usage');
  else writeFileSync(path, content);
}
