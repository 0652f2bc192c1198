import { createReadStream } from 'node:fs';
import { HushbusError } from '../domain/errors.ts';
import { checkSecretSize } from '../domain/sharing/limits.ts';
import { say } from './terminal.ts';

/** A secret's bytes, from a file or from standard input. It stops as soon as they are too many. */
export async function readSecret(file: string | undefined, timeoutMs: number): Promise<Buffer> {
  const input = file === undefined || file === '-' ? process.stdin : createReadStream(file);
  const isTyped = input === process.stdin && process.stdin.isTTY;
  if (isTyped) say('Type the secret, then press Ctrl-D on a line of its own.');

  const chunks: Buffer[] = [];
  let size = 0;
  const late = new HushbusError(`the input did not end in ${timeoutMs / 1000} s. Raise --timeout.`);
  const timer = isTyped ? undefined : setTimeout(() => input.destroy(late), timeoutMs);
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
