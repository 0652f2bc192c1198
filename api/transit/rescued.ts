// Serves a key that `rescue` has put together, so that Vault can start once more and change its seal.

import { readFileSync } from 'node:fs';
import { identityToRecipient } from 'age-encryption';
import { HushbusError, plainCause } from '../../domain/errors.ts';
import { decryptWith, encryptFile } from '../age/files.ts';
import type { Engine } from './engine.ts';

/** It answers to any key's name. */
export async function rescuedEngine(path: string): Promise<Engine> {
  const refusal = (cause: string) =>
    new HushbusError(`cannot take an age identity from ${path}: ${cause}`, 'usage');

  let identity: string;
  try {
    identity = /^AGE-SECRET-KEY-1\w+/m.exec(readFileSync(path, 'utf8'))?.[0] ?? '';
  } catch (error) {
    throw refusal(plainCause(error));
  }
  // The library's own message would quote the key.
  const recipient = await identityToRecipient(identity).catch(() => {
    throw refusal('it has no whole line AGE-SECRET-KEY-1..., as `hushbus rescue` writes');
  });

  return {
    encrypt: (_, plaintext) => encryptFile(recipient, plaintext),
    decrypt: (_, file) => decryptWith(identity, file),
  };
}
