// The binary encoding of the cascade's messages: numbers, lists and cells.

import { ByteReader, Malformed } from '../byte-reader.ts';
import type { Fragments } from './fragments.ts';

/** What a channel contributes to a message, under its id on that link. */
export interface Cell {
  readonly id: number;
  readonly bytes: Uint8Array;
  /** The rest of a cell that was sealed in pieces. One that was read has none. */
  readonly rest?: readonly Uint8Array[];
}

export function cellOf(id: number, [bytes = new Uint8Array(0), ...rest]: Uint8Array[]): Cell {
  return { id, bytes, rest };
}

/** The one size of these cells. */
export function sizeOf([cell]: readonly Cell[]): number {
  return (cell?.rest ?? []).reduce((size, piece) => size + piece.length, cell?.bytes.length ?? 0);
}

export const idBytes = 6;

/** Writes numbers and lists of cells. Every number takes six bytes. */
export class CascadeWriter {
  readonly pieces: Uint8Array[] = [];

  numbers(...values: number[]): this {
    const bytes = Buffer.allocUnsafe(values.length * idBytes);
    for (const [index, value] of values.entries()) {
      bytes.writeUIntBE(value, index * idBytes, idBytes);
    }
    this.pieces.push(bytes);
    return this;
  }

  list(values: readonly number[]): this {
    return this.numbers(values.length, ...values);
  }

  /** The size is written once, so cells of different sizes cannot be expressed. */
  cells(cells: readonly Cell[]): this {
    this.numbers(sizeOf(cells), cells.length, ...cells.map((cell) => cell.id));
    for (const cell of cells) this.pieces.push(cell.bytes, ...(cell.rest ?? []));
    return this;
  }
}

const maxListLength = 8192;

/** The result of `read`, or undefined unless it used exactly the whole message. */
export function parseMessage<T>(fragments: Fragments, read: (reader: CascadeReader) => T) {
  const value = new CascadeReader(fragments).examine(read);
  return value instanceof Malformed ? undefined : value;
}

export class CascadeReader extends ByteReader {
  number(max = Number.POSITIVE_INFINITY): number {
    const value = this.uint(idBytes);
    this.demand(value <= max);
    return value;
  }

  flag(): boolean {
    return this.number(1) === 1;
  }

  list(): number[] {
    const length = this.number(maxListLength);
    const bytes = this.bytes(length * idBytes);
    return Array.from({ length }, (_, index) => bytes.readUIntBE(index * idBytes, idBytes));
  }

  cells(): Cell[] {
    const size = this.number();
    return this.list().map((id) => ({ id, bytes: this.bytes(size) }));
  }
}
