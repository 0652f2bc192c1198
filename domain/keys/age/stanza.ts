// A stanza is the unit of both an age file's header and age's plugin protocol (C2SP, age-plugin).

import { base64nopad } from '@scure/base';
import { asBuffer } from '../../bytes.ts';
import { unlessRefused } from '../../crypto/provider.ts';
import { HushbusError } from '../../errors.ts';

export interface Stanza {
  /** The first is its type, or the command. */
  readonly args: readonly string[];
  readonly body: Uint8Array;
}

/** For all that one reader is given. A header with 1,000 post-quantum recipients takes 1.6 MB. */
export const maxStanzaInputBytes = 4 * 1024 * 1024;
const columns = 64;

/** The body ends with its first line that is not full, which may be empty. */
export function encodeStanza({ args, body }: Stanza): string {
  return `-> ${args.join(' ')}\n${base64nopad.encode(body).replace(/.{64}/g, '$&\n')}\n`;
}

/** Undefined unless the text is canonical, and has no padding. */
export function fromBase64(text: string): Uint8Array | undefined {
  return unlessRefused(() => base64nopad.decode(text));
}

export class StanzaReader {
  #taken = 0;
  #partial = '';
  #open: { args: string[]; body: string } | undefined;

  /** The stanzas that these bytes complete. Throws if they are malformed, or too many. */
  push(bytes: Uint8Array): Stanza[] {
    this.#taken += bytes.length;
    if (this.#taken > maxStanzaInputBytes) {
      throw new HushbusError(`the stanzas exceed ${maxStanzaInputBytes} bytes`, 'usage');
    }

    const lines = asBuffer(bytes).toString('latin1').split('\n');
    lines[0] = this.#partial + lines[0];
    this.#partial = lines.pop() ?? '';
    return lines.flatMap((line) => this.#read(line) ?? []);
  }

  #read(line: string): Stanza | undefined {
    if (!this.#open) {
      const [arrow, ...args] = line.split(' ');
      if (arrow !== '->' || args.length === 0 || !args.every((each) => /^[!-~]+$/.test(each))) {
        throw malformed('it must start with "->" and printable words');
      }
      this.#open = { args, body: '' };
      return undefined;
    }

    if (line.length > columns) throw malformed(`a line of its body exceeds ${columns} columns`);
    this.#open.body += line;
    if (line.length === columns) return undefined;

    const { args } = this.#open;
    const body = fromBase64(this.#open.body);
    if (!body) throw malformed('its body is not canonical base64');
    this.#open = undefined;
    return { args, body };
  }
}

function malformed(cause: string): HushbusError {
  return new HushbusError(`a stanza is malformed: ${cause}`, 'usage');
}
