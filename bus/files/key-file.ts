import { readFileSync } from 'node:fs';
import { type KeyFile, parseKeyFile } from '../../domain/channel/keys/key-file.ts';
import { HushbusError, plainCause } from '../../domain/errors.ts';

/** Reads keys or certificates. Any failure of `use` too is put down to this setting and file. */
export function fromKeyFile<T>(setting: string, path: string, use: (file: KeyFile) => T): T {
  try {
    return use(parseKeyFile(readFileSync(path), path));
  } catch (error) {
    const cause = plainCause(error);
    throw new HushbusError(`cannot use ${setting} ${path}: ${cause}`, 'usage');
  }
}
