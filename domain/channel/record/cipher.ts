import { timingSafeEqual } from 'node:crypto';
import { concatAlone } from '../../bytes.ts';
import { type Aead, aeadTagBytes, type CryptoProvider } from '../../crypto/provider.ts';
import { refuse } from '../alerts.ts';
import { hashBytes, type Suite, tls13 } from '../algorithms.ts';
import { contentCodes, headerBytes, maxDataBytes, recordHeader } from './format.ts';

export interface TrafficKeys {
  readonly key: Uint8Array;
  readonly iv: Uint8Array;
}

export interface Fragment {
  readonly type: number;
  readonly data: Uint8Array;
}

/** The protection of one direction under one key. */
export class RecordCipher {
  /** How many records this key has protected. */
  sequence = 0;
  /** What protection adds to the data in a record. */
  readonly overheadBytes: number;
  readonly #modern: boolean;
  readonly #keys: TrafficKeys;
  readonly #aead: Pick<Aead, 'sealInPieces' | 'open'>;
  readonly #nonce: Buffer;
  /** TLS 1.2 with GCM sends the last eight bytes of each nonce. */
  readonly #explicitBytes: number;

  /** Takes over the keys, and wipes them when it is wiped. */
  constructor(crypto: CryptoProvider, suite: Suite, keys: TrafficKeys) {
    const { cipher } = suite;
    const tagBytes = cipher === 'none' ? hashBytes[suite.hash] : aeadTagBytes;
    this.#modern = suite.version === tls13;
    this.#keys = keys;
    this.#aead = cipher === 'none' ? macOnly(crypto, keys.key) : crypto.aead(cipher, keys.key);
    this.#explicitBytes = Math.max(0, 12 - suite.ivBytes);
    this.#nonce = Buffer.allocUnsafe(suite.ivBytes + this.#explicitBytes);
    this.overheadBytes = tagBytes + (this.#modern ? 1 : this.#explicitBytes);
  }

  /** Appends one record to `output`, in pieces. */
  seal(type: number, data: Uint8Array, output: Uint8Array[]): void {
    const nonce = this.#nextNonce();
    const length = data.length + this.overheadBytes;

    if (this.#modern) {
      const header = recordHeader(contentCodes.application_data, length);
      const inner = innerPlaintext.subarray(0, data.length + 1);
      inner.set(data);
      inner[data.length] = type;
      output.push(header, ...this.#aead.sealInPieces(nonce, inner, header));
      inner.fill(0);
    } else {
      const header = recordHeader(type, length, this.#explicitBytes);
      nonce.copy(header, headerBytes, nonce.length - this.#explicitBytes);
      const associated = this.#legacyAssociated(type, data.length);
      output.push(header, ...this.#aead.sealInPieces(nonce, data, associated));
    }
    this.sequence++;
  }

  /** Undefined if the record is not authentic, which uses up no sequence number. */
  open(record: Buffer): Fragment | undefined {
    const dataBytes = record.length - headerBytes - this.overheadBytes;
    if (dataBytes < (this.#modern ? -1 : 0)) return undefined;

    const type = record.readUInt8(0);
    const nonce = this.#nextNonce();
    const start = headerBytes + this.#explicitBytes;
    if (this.#explicitBytes > 0) record.copy(nonce, this.#keys.iv.length, headerBytes, start);
    const associated = this.#modern
      ? record.subarray(0, headerBytes)
      : this.#legacyAssociated(type, dataBytes);

    const data = this.#aead.open(nonce, record.subarray(start), associated);
    if (!data) return undefined;
    this.sequence++;
    if (dataBytes > maxDataBytes) refuse('record_overflow', 'the peer sent an oversized record');
    return this.#modern ? withoutPadding(data) : { type, data };
  }

  wipe(): void {
    for (const secret of [this.#keys.key, this.#keys.iv, this.#nonce]) secret.fill(0);
  }

  /** The IV, extended with zeros, XOR the sequence number. */
  #nextNonce(): Buffer {
    const nonce = this.#nonce;
    const { iv } = this.#keys;
    let rest = this.sequence;
    for (let index = nonce.length - 1; index >= 0; index--) {
      nonce[index] = (iv[index] ?? 0) ^ (rest % 256);
      rest = Math.floor(rest / 256);
    }
    return nonce;
  }

  /** RFC 5246, section 6.2.3.3. */
  #legacyAssociated(type: number, dataBytes: number): Buffer {
    const associated = Buffer.allocUnsafe(8 + headerBytes);
    associated.writeBigUInt64BE(BigInt(this.sequence));
    associated.set(recordHeader(type, dataBytes), 8);
    return associated;
  }
}

/** Copying data here, to put its type after it, is cheaper than a second call to the cipher. */
const innerPlaintext = Buffer.alloc(maxDataBytes + 1);

function withoutPadding(inner: Uint8Array): Fragment {
  let end = inner.length - 1;
  while (inner[end] === 0) end--;
  const type = inner[end] ?? refuse('unexpected_message', 'the peer sent a record with no type');
  // A view would keep the padding alive, where no bound on unread data counts it.
  const data = inner.subarray(0, end);
  return { type, data: inner.length > 2 * end + 1 ? concatAlone([data]) : data };
}

/** RFC 9150, section 5: the plaintext, then an HMAC of the nonce, the header and the plaintext. */
function macOnly(crypto: CryptoProvider, key: Uint8Array): Pick<Aead, 'sealInPieces' | 'open'> {
  const mac = (...parts: Uint8Array[]) => crypto.hmac('sha256', key, ...parts);
  return {
    sealInPieces: (nonce, plaintext, associated) => [
      Buffer.from(plaintext),
      mac(nonce, associated, plaintext),
    ],
    open(nonce, sealed, associated) {
      const plaintext = Buffer.from(sealed.subarray(0, -hashBytes.sha256));
      const tag = sealed.subarray(plaintext.length);
      return timingSafeEqual(tag, mac(nonce, associated, plaintext)) ? plaintext : undefined;
    },
  };
}
