// The one encoding of plain data, such as the state. Equal data has equal bytes, on every machine.
// It is part of the log's format: see docs/reference/state-format.md.
import { Unpackr } from 'msgpackr/unpack';
import { sameBytes } from '../bytes.ts';
import { encode } from './codec.ts';

/** A `Map` is written as an object with this one field, which lists its keys and values in turn. */
const entriesField = '#';

const unpacker = new Unpackr({ useRecords: false, copyBuffers: true, int64AsType: 'number' });

/** Takes objects, arrays, maps, bytes, text, booleans and numbers. Throws on anything else. */
export function encodeCanonical(value: unknown): Uint8Array {
  return encode(flattened(value));
}

/** Only for bytes that a hash or a signature vouches for: it does not check what they hold. */
export function decodeCanonical(bytes: Uint8Array): unknown {
  return revived(unpacker.unpack(bytes));
}

/** The order of an object's fields does not count, and an undefined field is an absent one. */
export function sameData(a: unknown, b: unknown): boolean {
  if (a === undefined || b === undefined) return a === b;
  return sameBytes(encodeCanonical(a), encodeCanonical(b));
}

function flattened(value: unknown): unknown {
  if (typeof value === 'string' || typeof value === 'boolean') return value;
  // Adding zero turns -0 into 0.
  if (typeof value === 'number' && !Number.isNaN(value)) return value + 0;
  if (value instanceof Uint8Array) return value;
  if (Array.isArray(value)) return value.map(flattened);
  if (value instanceof Map) return { [entriesField]: [...value].flat().map(flattened) };
  if (!isObject(value)) throw new Error(`internal error: ${String(value)} is not plain data`);

  const fields: Record<string, unknown> = {};
  for (const name of Object.keys(value).sort()) {
    if (value[name] !== undefined) fields[name] = flattened(value[name]);
  }
  return fields;
}

function revived(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(revived);
  if (!isObject(value)) return value;

  const entries = value[entriesField];
  if (Array.isArray(entries)) {
    const map = new Map<unknown, unknown>();
    for (let k = 0; k < entries.length; k += 2) map.set(entries[k], revived(entries[k + 1]));
    return map;
  }
  for (const name of Object.keys(value)) value[name] = revived(value[name]);
  return value;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype
  );
}
