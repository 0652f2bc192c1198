// Serves keys that `rescue` has put together, so that Vault can start once more and change its seal.

import { readIdentityFile } from '../../../config/identity-file.ts';
import { decryptWith, encryptFile } from '../age/files.ts';
import type { Engine } from './engine.ts';

/** It answers to any key's name, so it encrypts to every key of the file, as `age -e -i` does. */
export async function rescuedEngine(path: string, warn?: (text: string) => void): Promise<Engine> {
  const { identities, recipients, unusedLines } = await readIdentityFile(path);
  for (const line of unusedLines) {
    warn?.(`Warning: line ${line} of ${path} is not used, since it is not a plain X25519 key.`);
  }

  return {
    encrypt: (_, plaintext) => encryptFile(recipients, plaintext),
    decrypt: (_, file) => decryptWith(identities, file),
  };
}
