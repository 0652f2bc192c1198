// Reads a file of ordinary age identities, as editors and shells save it.

import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { identityToRecipient } from 'age-encryption';
import { HushbusError, plainCause } from '../domain/errors.ts';
import { decodeText } from '../domain/text-encoding.ts';

export interface IdentityFile {
  readonly identities: readonly string[];
  readonly recipients: readonly string[];
  /** The numbers of the lines with another kind of identity, such as a plugin's. */
  readonly unusedLines: readonly number[];
}

/** Too small for more keys than one age file may have recipients. */
const maxFileBytes = 64 * 1024;

/** The path may be a pipe's. Throws a usage error unless it has a key, and none that is damaged. */
export async function readIdentityFile(
  path: string,
  kinds?: { postQuantum?: boolean },
): Promise<IdentityFile> {
  const bytes = await buffer(createReadStream(path, { end: maxFileBytes })).catch((error) => {
    throw refusalOf(path, plainCause(error));
  });
  return identitiesIn(bytes, path, kinds);
}

/** The same, for the bytes of that file. */
export async function identitiesIn(
  bytes: Uint8Array,
  path: string,
  { postQuantum = false } = {},
): Promise<IdentityFile> {
  const refusal = (cause: string) => refusalOf(path, cause);
  if (bytes.length > maxFileBytes) throw refusal(`it is over the limit of ${maxFileBytes} bytes`);

  const recipients = new Map<string, string>();
  const unusedLines: number[] = [];
  for (const [index, line] of decodeText(bytes).toUpperCase().split('\n').entries()) {
    for (const [word] of line.replace(/#.*/, '').matchAll(/AGE-(SECRET-KEY|PLUGIN)-[\w-]*/g)) {
      if (word.startsWith('AGE-PLUGIN-') || (!postQuantum && word.includes('-PQ-'))) {
        unusedLines.push(index + 1);
        continue;
      }
      // The library's own message would quote the key.
      const recipient = await identityToRecipient(word).catch(() => {
        throw refusal(`the key on line ${index + 1} is damaged`);
      });
      recipients.set(word, recipient);
    }
  }

  if (recipients.size === 0) {
    throw refusal('it has no line AGE-SECRET-KEY-1..., as `hushbus rescue` writes');
  }
  return { identities: [...recipients.keys()], recipients: [...recipients.values()], unusedLines };
}

function refusalOf(path: string, cause: string): HushbusError {
  return new HushbusError(`cannot take an age identity from ${path}: ${cause}`, 'usage');
}
