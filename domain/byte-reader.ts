// Reads fields from bytes that nobody has checked. TLS, SSH and the cascade each extend the reader
// with their own data types, and no read can pass the end.
import { asBuffer, totalBytes } from './bytes.ts';

/** `reason` is absent where the bytes do not even have the right outline. */
export class Malformed extends Error {
  constructor(readonly reason?: string) {
    super(reason);
  }
}

const nothing = Buffer.alloc(0);

export class ByteReader {
  readonly #pieces: readonly Uint8Array[];
  /** The piece that is being read, its index, and how far into it. */
  #piece: Buffer;
  #index = 0;
  #offset = 0;
  #left: number;

  /** Pieces are read as if they were joined. */
  constructor(source: Uint8Array | readonly Uint8Array[]) {
    this.#pieces = ArrayBuffer.isView(source) ? [source] : source;
    this.#piece = this.#pieceAt(0);
    this.#left = totalBytes(this.#pieces);
  }

  get done(): boolean {
    return this.#left === 0;
  }

  /** Every fault ends here. A protocol with its own kind of error overrides it. */
  refuse(reason?: string): never {
    throw new Malformed(reason);
  }

  demand(holds: unknown, reason?: string): void {
    if (!holds) this.refuse(reason);
  }

  /** A view of the source, or a copy if it spans pieces. */
  bytes(length: number): Buffer {
    if (length > this.#left) this.refuse();
    const first = this.#take(length);
    if (first.length === length) return first;

    const parts = first.length > 0 ? [first] : [];
    for (let missing = length - first.length; missing > 0; ) {
      this.#piece = this.#pieceAt(++this.#index);
      this.#offset = 0;
      const part = this.#take(missing);
      if (part.length === length) return part;
      parts.push(part);
      missing -= part.length;
    }
    return Buffer.concat(parts);
  }

  /** A big-endian number of one to six bytes. */
  uint(width: number): number {
    if (this.#offset + width > this.#piece.length) return this.bytes(width).readUIntBE(0, width);
    this.#offset += width;
    this.#left -= width;
    return this.#piece.readUIntBE(this.#offset - width, width);
  }

  /** A length of `width` bytes, and then that many bytes. */
  vector(width: number, minBytes = 0, maxBytes = Number.POSITIVE_INFINITY): Buffer {
    const length = this.uint(width);
    if (length < minBytes || length > maxBytes) this.refuse();
    return this.bytes(length);
  }

  /** All that is left. */
  rest(): Buffer {
    return this.bytes(this.#left);
  }

  /** The bytes that `read` goes through. */
  span(read: (reader: this) => void): Buffer {
    const start = [this.#piece, this.#index, this.#offset, this.#left] as const;
    read(this);
    const leftAfter = this.#left;
    [this.#piece, this.#index, this.#offset, this.#left] = start;
    return this.bytes(this.#left - leftAfter);
  }

  /** Reads items of one kind until nothing is left. */
  items<T>(readItem: (reader: this) => T): T[] {
    const items: T[] = [];
    while (!this.done) items.push(readItem(this));
    return items;
  }

  /** Reads one value, which must use up the bytes. */
  whole<T>(read: (reader: this) => T): T {
    const value = read(this);
    this.demand(this.done);
    return value;
  }

  /** As `whole`, but gives a Malformed instead of throwing it. */
  examine<T>(read: (reader: this) => T): T | Malformed {
    try {
      return this.whole(read);
    } catch (error) {
      if (error instanceof Malformed) return error;
      throw error;
    }
  }

  /** As much of `length` as the present piece still holds. */
  #take(length: number): Buffer {
    const part = this.#piece.subarray(this.#offset, this.#offset + length);
    this.#offset += part.length;
    this.#left -= part.length;
    return part;
  }

  #pieceAt(index: number): Buffer {
    return asBuffer(this.#pieces[index] ?? nothing);
  }
}
