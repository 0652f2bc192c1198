// The presentation language of RFC 8446, section 3.
import { asBuffer, joinInto, totalBytes } from '../bytes.ts';
import { refuse } from './alerts.ts';

/** How many bytes a number, or a vector's length, takes. */
type Width = 1 | 2 | 3;

export const noBytes: Buffer = Buffer.alloc(0);

/** Reads all of `bytes`. Too few or too many are a decode_error that names `what`. */
export function parse<T>(bytes: Uint8Array, what: string, read: (reader: Reader) => T): T {
  const reader = new Reader(bytes, what);
  const value = read(reader);
  if (!reader.done) reader.malformed();
  return value;
}

export class Reader {
  readonly #bytes: Buffer;
  readonly #what: string;
  #offset = 0;

  constructor(bytes: Uint8Array, what: string) {
    this.#bytes = asBuffer(bytes);
    this.#what = what;
  }

  get done(): boolean {
    return this.#offset === this.#bytes.length;
  }

  uint(width: Width): number {
    return this.#bytes.readUIntBE(this.#advance(width), width);
  }

  bytes(length: number): Buffer {
    return this.#bytes.subarray(this.#advance(length), this.#offset);
  }

  vector(width: Width, minBytes = 0, maxBytes = Number.POSITIVE_INFINITY): Buffer {
    const length = this.uint(width);
    if (length < minBytes || length > maxBytes) this.malformed();
    return this.bytes(length);
  }

  list<T>(width: Width, minBytes: number, readItem: (reader: Reader) => T): T[] {
    const reader = new Reader(this.vector(width, minBytes), this.#what);
    const items: T[] = [];
    while (!reader.done) items.push(readItem(reader));
    return items;
  }

  /** A list of one or more numbers. */
  codes(width: Width, codeWidth: Width): number[] {
    return this.list(width, codeWidth, (reader) => reader.uint(codeWidth));
  }

  malformed(): never {
    return refuse('decode_error', `the peer sent a malformed ${this.#what}`);
  }

  #advance(length: number): number {
    if (this.#offset + length > this.#bytes.length) this.malformed();
    this.#offset += length;
    return this.#offset - length;
  }
}

export function uint(width: Width, value: number): Buffer {
  const bytes = Buffer.allocUnsafe(width);
  bytes.writeUIntBE(value, 0, width);
  return bytes;
}

export function vector(width: Width, ...parts: Uint8Array[]): Buffer {
  const length = totalBytes(parts);
  const bytes = Buffer.allocUnsafe(width + length);
  return joinInto(bytes, parts, bytes.writeUIntBE(length, 0, width));
}

/** A code, then a vector. */
export function tagged(codeWidth: Width, code: number, width: Width, body: Uint8Array): Buffer {
  const bytes = Buffer.allocUnsafe(codeWidth + width + body.length);
  bytes.set(body, bytes.writeUIntBE(body.length, bytes.writeUIntBE(code, 0, codeWidth), width));
  return bytes;
}

export function codeList(width: Width, codeWidth: Width, codes: readonly number[]): Buffer {
  const bytes = Buffer.allocUnsafe(width + codeWidth * codes.length);
  let offset = bytes.writeUIntBE(codeWidth * codes.length, 0, width);
  for (const code of codes) offset = bytes.writeUIntBE(code, offset, codeWidth);
  return bytes;
}

/** The reverse of a table from names to codes. */
export function namesByCode<Name extends string>(table: Record<Name, number>): Map<number, Name> {
  const names = new Map<number, Name>();
  for (const name in table) names.set(table[name], name);
  return names;
}
