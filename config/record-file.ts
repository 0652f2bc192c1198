// Files that only hushbus reads and writes: a line with their kind and version, and then msgpack.
import { readFileSync } from 'node:fs';
import type * as v from 'valibot';
import { writePrivate } from '../bus/files/atomic-file.ts';
import { concat, sameBytes, utf8 } from '../domain/bytes.ts';
import { HushbusError } from '../domain/errors.ts';
import { decode, encode } from '../domain/log/codec.ts';
import { pathExists } from './folder.ts';

/** `remedy` says what to do about a damaged one, as a sentence. */
export function recordFile<Schema extends v.GenericSchema>(
  kind: string,
  schema: Schema,
  remedy: string,
) {
  const header = utf8(`hushbus ${kind} 1\n`);
  return {
    /** Undefined if there is none. */
    read(path: string): v.InferOutput<Schema> | undefined {
      if (!pathExists(path)) return undefined;
      const file = readFileSync(path);
      const isKnown = sameBytes(file.subarray(0, header.length), header);
      const value = isKnown ? decode(schema, file.subarray(header.length)) : undefined;
      if (value !== undefined) return value;
      throw new HushbusError(`${path} is damaged, or needs a newer hushbus. ${remedy}`, 'usage');
    },
    write(path: string, value: v.InferOutput<Schema>): void {
      writePrivate(path, concat([header, encode(value)]));
    },
  };
}
