// A file of ciphertexts: a header, and each in a frame like the log's, which starts with its hash.

import { sameBytes, toHex, utf8 } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { frameHeadBytes, lengthAt, type ReadAt, soundFrame } from '../log/log-file.ts';

export const ciphertextsHeader = utf8('hushbus ciphertexts 1\n');

/** By the first bytes of a hash, where the frames with those start. */
export type CiphertextPlaces = Map<string, number[]>;

/** Reads only the frames' heads. Undefined if it is no such file. */
export function indexCiphertexts(read: ReadAt) {
  if (!sameBytes(read(0, ciphertextsHeader.length), ciphertextsHeader)) return undefined;
  const places: CiphertextPlaces = new Map();
  for (let end = ciphertextsHeader.length; ; ) {
    const length = lengthAt(read, end);
    if (length === undefined) return { places, end };
    notePlace(places, read(end + 4, 4), end);
    end += frameHeadBytes + length;
  }
}

export function notePlace(places: CiphertextPlaces, hash: Uint8Array, offset: number): void {
  places.set(keyOf(hash), [offset, ...placesOf(places, hash)]);
}

export function placesOf(places: CiphertextPlaces, hash: Uint8Array): number[] {
  return places.get(keyOf(hash)) ?? [];
}

export function findCiphertext(
  crypto: CryptoProvider,
  read: ReadAt,
  places: CiphertextPlaces,
  hash: Uint8Array,
): Uint8Array | undefined {
  for (const offset of placesOf(places, hash)) {
    const found = soundFrame(crypto, read, offset);
    if (found && sameBytes(found.id, hash)) return found.record;
  }
  return undefined;
}

function keyOf(hash: Uint8Array): string {
  return toHex(hash.subarray(0, 4));
}
