// A map in msgpack may repeat a key, and the last value counts. So a record can be filled up to its
// type's size limit with bytes that no rule sees. Released levels accept such records.

/** More than a record's frame, signature and envelope take. */
const envelopeBytes = 512;
/** The most that a number takes, or the head of any other value. */
const headBytes = 9;

/** How many of a record's bytes no plain encoding of its event could need. */
export function paddingIn(recordBytes: number, event: unknown): number {
  return Math.max(0, recordBytes - envelopeBytes - mostBytesFor(event));
}

/** It only measures, since to encode an event again could copy 16 MiB. */
function mostBytesFor(value: unknown): number {
  if (value instanceof Uint8Array) return headBytes + value.length;
  if (typeof value === 'string') return headBytes + Buffer.byteLength(value);
  if (typeof value !== 'object' || value === null) return headBytes;
  const parts: unknown[] = Array.isArray(value) ? value : Object.entries(value).flat();
  return parts.reduce((sum: number, part) => sum + mostBytesFor(part), headBytes);
}
