import { asBuffer } from '../bytes.ts';
import { ByteQueue } from './byte-queue.ts';

/** A message of any size, as pieces that are never joined. */
export type Parcel = readonly Uint8Array[];

const maxParcelBytes = 16 * 1024 * 1024;
/** The format's version, whether this is the last part, and the part's index. */
const headerBytes = 4;
const minPartBytes = 1024;
const version = 1;

/** Cuts a parcel into bus messages of at most `maxBytes`, which is 1 KiB or more. */
export function cutParcel(parcel: Parcel, maxBytes: number): Uint8Array[] {
  const rest = new ByteQueue(parcel);
  const parts: Uint8Array[] = [];
  while (rest.length > 0) {
    const pieces = rest.takePieces(maxBytes - headerBytes);
    const index = parts.length;
    const header = Uint8Array.of(version, rest.length === 0 ? 1 : 0, index >> 8, index & 0xff);
    parts.push(Buffer.concat([header, ...pieces]));
  }
  return parts;
}

/** Puts one sender's parcels together again. A parcel that lacks a part is dropped whole. */
export class ParcelAssembler {
  #parts: Uint8Array[] = [];
  #bytes = 0;

  add(message: Uint8Array): Parcel | 'incomplete' | 'lost' {
    if (message.length <= headerBytes || message[0] !== version) return 'lost';
    const index = asBuffer(message).readUInt16BE(2);
    // Only the last part may be short, so a sender cannot keep a parcel open with crumbs.
    if (message[1] !== 1 && message.length < minPartBytes) return 'lost';
    if (index !== this.#parts.length || this.#bytes + message.length > maxParcelBytes) {
      this.#restart();
      if (index !== 0) return 'lost';
    }

    this.#parts.push(message.subarray(headerBytes));
    this.#bytes += message.length;
    return message[1] === 1 ? this.#restart() : 'incomplete';
  }

  #restart(): Parcel {
    const parts = this.#parts;
    this.#parts = [];
    this.#bytes = 0;
    return parts;
  }
}
