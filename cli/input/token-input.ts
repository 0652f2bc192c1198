import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { maxPastedChars, parseToken } from '../../config/token.ts';
import { unlessRefused } from '../../domain/crypto/provider.ts';
import { HushbusError } from '../../domain/errors.ts';
import { decodeText } from '../../domain/text-encoding.ts';
import { say } from '../terminal.ts';

/** A file's text, or for `-` standard input's. A terminal is read until it has a whole token. */
export async function readPasted(file: string, timeoutMs: number): Promise<string> {
  const input: Readable = file === '-' ? process.stdin : createReadStream(file);
  const isTerminal = file === '-' && process.stdin.isTTY;
  if (isTerminal)
    say('Paste the token, and press Enter. If it is not taken, press Ctrl-D to learn why.');

  const late = new HushbusError(`no token came in ${timeoutMs / 1000} s`, 'usage');
  const timer = setTimeout(() => input.destroy(late), timeoutMs);
  let bytes = Buffer.alloc(0);
  try {
    for await (const chunk of input) {
      bytes = Buffer.concat([bytes, chunk]);
      if (bytes.length > 4 * maxPastedChars) break;
      if (isTerminal && unlessRefused(() => parseToken(decodeText(bytes)))) break;
    }
    return decodeText(bytes);
  } finally {
    clearTimeout(timer);
  }
}
