// The data types of RFC 4251, section 5.

import { ByteReader, Malformed } from '../../byte-reader.ts';
import { concat, utf8 } from '../../bytes.ts';

const strictUtf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** Reads to the last byte. Malformed if there are too few or too many, or `read` demands in vain. */
export function examineSsh<T>(bytes: Uint8Array, read: (reader: SshReader) => T): T | Malformed {
  return new SshReader(bytes).examine(read);
}

/** As `examineSsh`, for a caller that needs no reason. */
export function parseSsh<T>(bytes: Uint8Array, read: (reader: SshReader) => T): T | undefined {
  const result = examineSsh(bytes, read);
  return result instanceof Malformed ? undefined : result;
}

export class SshReader extends ByteReader {
  byte(): number {
    return this.uint(1);
  }

  uint32(): number {
    return this.uint(4);
  }

  uint64(): bigint {
    return this.bytes(8).readBigUInt64BE();
  }

  string(): Buffer {
    return this.vector(4);
  }

  /** OpenSSH reads text as C strings, so a zero byte could make two readers disagree. */
  text(): string {
    const bytes = this.string();
    this.demand(!bytes.includes(0), 'a name in it has a zero byte');
    try {
      return strictUtf8.decode(bytes);
    } catch {
      return this.refuse('a name in it is not UTF-8');
    }
  }

  /** A string that holds one value, and nothing after it. */
  nested<T>(read: (reader: SshReader) => T): T {
    return new SshReader(this.string()).whole(read);
  }

  /** A string that holds nothing but items of one kind. */
  list<T>(readItem: (reader: SshReader) => T): T[] {
    return new SshReader(this.string()).items(readItem);
  }
}

export function sshUint32(value: number): Uint8Array {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

export function sshUint64(value: bigint): Uint8Array {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(value);
  return bytes;
}

export function sshStrings(...values: readonly (Uint8Array | string)[]): Uint8Array {
  const each = values.map((value) => (typeof value === 'string' ? utf8(value) : value));
  return concat(each.flatMap((bytes) => [sshUint32(bytes.length), bytes]));
}

export const ed25519Type = 'ssh-ed25519';

/** The form of both a public key and a signature (RFC 8709, sections 4 and 6). */
export function ed25519Blob(bytes: Uint8Array): Uint8Array {
  return sshStrings(ed25519Type, bytes);
}
