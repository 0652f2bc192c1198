import { closeSync, createReadStream, openSync, statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { isatty, ReadStream } from 'node:tty';
import { HushbusError } from '../../domain/errors.ts';
import { checkSecretSize } from '../../domain/sharing/limits.ts';
import { readTypedSecret } from './typed-secret.ts';

/** A secret's bytes, from a file or from standard input. It stops as soon as they are too many. */
export async function readSecret(file: string | undefined, timeoutMs: number): Promise<Buffer> {
  const input: Readable = file === undefined || file === '-' ? process.stdin : open(file);
  if (input instanceof ReadStream) return readTypedSecret(input).finally(() => input.destroy());

  const chunks: Buffer[] = [];
  let size = 0;
  const late = new HushbusError(`the input did not end in ${timeoutMs / 1000} s. Raise --timeout.`);
  const timer = setTimeout(() => input.destroy(late), timeoutMs);
  try {
    for await (const chunk of input) {
      size += chunk.length;
      const problem = checkSecretSize(size);
      if (problem) throw new HushbusError(problem, 'usage');
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } catch (error) {
    throw error instanceof Error ? Object.assign(error, { path: file }) : error;
  } finally {
    clearTimeout(timer);
  }
}

/** A path such as /dev/tty or /dev/stdin may be a terminal too. */
function open(path: string): Readable {
  if (statSync(path).isCharacterDevice()) {
    const device = openSync(path, 'r');
    if (isatty(device)) return new ReadStream(device);
    closeSync(device);
  }
  return createReadStream(path);
}
