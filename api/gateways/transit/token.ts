// The one token that callers of `transit` must show.

import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { codeOf, HushbusError, plainCause } from '../../../domain/errors.ts';
import { decodeText } from '../../../domain/text-encoding.ts';

const maxFileBytes = 1024;

/** Makes the file, which only this account can read, if it is missing. */
export function loadToken(path: string): { token: string; isNew: boolean } {
  try {
    const isNew = create(path);
    const found = statSync(path);
    const isSmall = found.isFile() && found.size <= maxFileBytes;
    const token = isSmall && decodeText(readFileSync(path)).trim();
    if (token && /^[!-~]{16,}$/.test(token)) return { token, isNew };
    throw new Error('it must hold one word of 16 or more ASCII characters. Or name a new file.');
  } catch (error) {
    throw new HushbusError(`cannot take a token from ${path}: ${plainCause(error)}`, 'usage');
  }
}

/** It compares hashes, so its time shows neither the token's length nor how much of it matched. */
export function isToken(token: string, given: string): boolean {
  const hash = (text: string) => createHash('sha256').update(text).digest();
  return timingSafeEqual(hash(token), hash(given));
}

function create(path: string): boolean {
  try {
    const token = randomBytes(32).toString('hex');
    writeFileSync(path, `${token}\n`, { flag: 'wx', mode: 0o600, flush: true });
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false;
    throw error;
  }
}
