import { Packr } from 'msgpackr/pack';
import { Unpackr } from 'msgpackr/unpack';
import * as v from 'valibot';
import { asBuffer } from '../bytes.ts';

const usualLimits = { depth: 8, values: 1_000_000 };

const packing = { useRecords: false, variableMapSize: true, skipValues: [undefined] };
const packer = new Packr(packing);
const unpacker = new Unpackr({ useRecords: false, copyBuffers: true, int64AsType: 'number' });
const strictUtf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** Plain msgpack, in memory of its own. */
export function encode(value: unknown): Uint8Array {
  return Buffer.from(packer.pack(value));
}

/** Decodes anyone's bytes. Undefined unless they are one plain, bounded value of this schema. */
export function decode<S extends v.GenericSchema>(
  schema: S,
  bytes: Uint8Array,
): v.InferOutput<S> | undefined {
  if (!isPlain(bytes)) return undefined;
  const result = v.safeParse(schema, unpacker.unpack(bytes), { abortEarly: true });
  return result.success ? result.output : undefined;
}

type Kind = 'scalar' | 'binary' | 'text' | 'array' | 'map';

/** The kind of each typed head, and the width of its length or value. Extensions are absent. */
const heads = new Map<number, readonly [Kind, number]>([
  [0xc0, ['scalar', 0]],
  [0xc2, ['scalar', 0]],
  [0xc3, ['scalar', 0]],
  [0xcb, ['scalar', 8]],
  ...[1, 2, 4].flatMap((width, step): [number, [Kind, number]][] => [
    [0xc4 + step, ['binary', width]],
    [0xcc + step, ['scalar', width]],
    [0xd0 + step, ['scalar', width]],
    [0xd9 + step, ['text', width]],
  ]),
  [0xcf, ['scalar', 8]],
  [0xd3, ['scalar', 8]],
  [0xdc, ['array', 2]],
  [0xdd, ['array', 4]],
  [0xde, ['map', 2]],
  [0xdf, ['map', 4]],
]);

/**
 * msgpackr builds functions from record extensions and recurses without limit, so nothing reaches
 * it unchecked. Map keys must be short text.
 */
export function isPlain(encoded: Uint8Array, limits = usualLimits): boolean {
  const bytes = asBuffer(encoded);
  let offset = 0;
  let values = 0;

  function skip(depth: number): boolean {
    const head = bytes[offset++];
    if (head === undefined || depth > limits.depth || ++values > limits.values) return false;
    if (head < 0x80 || head >= 0xe0) return true;
    if (head < 0x90) return skipBody('map', head & 0x0f, depth);
    if (head < 0xa0) return skipBody('array', head & 0x0f, depth);
    if (head < 0xc0) return skipBody('text', head & 0x1f, depth);

    const typed = heads.get(head);
    if (!typed) return false;
    const [kind, width] = typed;
    offset += width;
    if (offset > bytes.length) return false;
    return kind === 'scalar' || skipBody(kind, bytes.readUIntBE(offset - width, width), depth);
  }

  function skipBody(kind: Kind, length: number, depth: number): boolean {
    if (kind === 'binary' || kind === 'text') {
      offset += length;
      return (
        offset <= bytes.length && (kind === 'binary' || isText(bytes, offset - length, offset))
      );
    }
    for (let item = 0; item < length; item++) {
      if (kind === 'map' && !(((bytes[offset] ?? 0) & 0xe0) === 0xa0 && skip(depth))) return false;
      if (!skip(depth + 1)) return false;
    }
    return true;
  }

  return skip(0) && offset === bytes.length;
}

/** Decoders differ on invalid UTF-8 and on a leading byte-order mark, so both are refused. */
function isText(bytes: Buffer, start: number, end: number): boolean {
  let offset = start;
  while (offset < end && (bytes[offset] ?? 0) < 0x80) offset++;
  if (offset === end) return true;
  try {
    return !strictUtf8.decode(bytes.subarray(start, end)).startsWith('\ufeff');
  } catch {
    return false;
  }
}
