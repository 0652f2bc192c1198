// The presentation language of RFC 8446, section 3.
import { ByteReader } from '../byte-reader.ts';
import { joinInto, totalBytes } from '../bytes.ts';
import { refuse } from './alerts.ts';

/** How many bytes a number, or a vector's length, takes. */
type Width = 1 | 2 | 3;

export const noBytes: Buffer = Buffer.alloc(0);

/** Reads all of `bytes`. Too few or too many are a decode_error that names `what`. */
export function parse<T>(bytes: Uint8Array, what: string, read: (reader: TlsReader) => T): T {
  return new TlsReader(bytes, what).whole(read);
}

export class TlsReader extends ByteReader {
  readonly #what: string;

  constructor(bytes: Uint8Array, what: string) {
    super(bytes);
    this.#what = what;
  }

  override refuse(): never {
    return refuse('decode_error', `the peer sent a malformed ${this.#what}`);
  }

  list<T>(width: Width, minBytes: number, readItem: (reader: TlsReader) => T): T[] {
    return new TlsReader(this.vector(width, minBytes), this.#what).items(readItem);
  }

  /** A list of one or more numbers. */
  codes(width: Width, codeWidth: Width): number[] {
    return this.list(width, codeWidth, (reader) => reader.uint(codeWidth));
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
