import { readFileSync } from 'node:fs';
import { sameBytes } from '../domain/bytes.ts';
import { native } from '../domain/crypto/native.ts';
import { HushbusError } from '../domain/errors.ts';
import type { Config } from './config.ts';
import type { Folder } from './folder.ts';

/** The founding record, once it is known to be the one that the configuration pins. */
export function loadFounding(folder: Folder, config: Config): Uint8Array {
  const record = readFileSync(folder.founding);
  if (sameBytes(native.hash('sha256', record), config.deployment)) return record;
  throw new HushbusError(
    `${folder.founding} is not the deployment that ${folder.config} names. Restore whichever changed.`,
    'usage',
  );
}
