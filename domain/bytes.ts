export function toHex(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('hex');
}

export function fromHex(hex: string): Uint8Array {
  return Buffer.from(hex, 'hex');
}

export function utf8(text: string): Uint8Array {
  return Buffer.from(text, 'utf8');
}

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  return joinInto(Buffer.allocUnsafe(totalBytes(parts)), parts);
}

/**
 * Like `concat`, in memory of its own. Small Buffers share a pool, keys included, and all of it
 * goes along when one is cloned or sent by its `buffer`.
 */
export function concatAlone(parts: readonly Uint8Array[]): Uint8Array {
  return joinInto(Buffer.allocUnsafeSlow(totalBytes(parts)), parts);
}

/** Copies the parts into `whole`, one after another from `start`, and returns it. */
export function joinInto(whole: Buffer, parts: readonly Uint8Array[], start = 0): Buffer {
  let offset = start;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

export function totalBytes(parts: readonly Uint8Array[]): number {
  let bytes = 0;
  for (const part of parts) bytes += part.length;
  return bytes;
}

/** Not constant-time: for public values only. */
export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  return Buffer.compare(a, b) === 0;
}

/** The same memory with Buffer's methods. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Views of `size` bytes each; the last may be shorter. */
export function split(bytes: Uint8Array, size: number): Uint8Array[] {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
    bytes.subarray(index * size, (index + 1) * size),
  );
}
