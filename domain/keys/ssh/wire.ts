// The data types of RFC 4251, section 5.

import { asBuffer, concat, utf8 } from '../../bytes.ts';

const strictUtf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

class MalformedError extends Error {}

/** Reads to the last byte. Undefined if there are too few or too many, or `read` demands in vain. */
export function parseSsh<T>(bytes: Uint8Array, read: (reader: SshReader) => T): T | undefined {
  try {
    return new SshReader(bytes).whole(read);
  } catch (error) {
    if (error instanceof MalformedError) return undefined;
    throw error;
  }
}

export class SshReader {
  readonly #bytes: Buffer;
  #offset = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = asBuffer(bytes);
  }

  get done(): boolean {
    return this.#offset === this.#bytes.length;
  }

  demand(holds: unknown): void {
    if (!holds) throw new MalformedError();
  }

  bytes(length: number): Buffer {
    this.demand(length <= this.#bytes.length - this.#offset);
    this.#offset += length;
    return this.#bytes.subarray(this.#offset - length, this.#offset);
  }

  byte(): number {
    return this.bytes(1).readUInt8();
  }

  uint32(): number {
    return this.bytes(4).readUInt32BE();
  }

  uint64(): bigint {
    return this.bytes(8).readBigUInt64BE();
  }

  string(): Buffer {
    return this.bytes(this.uint32());
  }

  /** OpenSSH reads text as C strings, so a zero byte could make two readers disagree. */
  text(): string {
    const bytes = this.string();
    this.demand(!bytes.includes(0));
    try {
      return strictUtf8.decode(bytes);
    } catch {
      throw new MalformedError();
    }
  }

  /** A string that holds nothing but items of one kind. */
  list<T>(readItem: (reader: SshReader) => T): T[] {
    const inner = new SshReader(this.string());
    const items: T[] = [];
    while (!inner.done) items.push(readItem(inner));
    return items;
  }

  whole<T>(read: (reader: SshReader) => T): T {
    const value = read(this);
    this.demand(this.done);
    return value;
  }
}

export function sshUint32(value: number): Uint8Array {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

export function sshStrings(...values: readonly (Uint8Array | string)[]): Uint8Array {
  const each = values.map((value) => (typeof value === 'string' ? utf8(value) : value));
  return concat(each.flatMap((bytes) => [sshUint32(bytes.length), bytes]));
}

export const ed25519Type = 'ssh-ed25519';

/** The form of both a public key and a signature (RFC 8709, sections 4 and 6). */
export function ed25519Blob(bytes: Uint8Array): Uint8Array {
  return sshStrings(ed25519Type, bytes);
}
