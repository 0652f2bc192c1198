import { concat } from '../../bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { HushbusError } from '../../errors.ts';
import {
  type Alert,
  type AlertLevel,
  type AlertName,
  alertCodes,
  ChannelError,
  refuse,
} from '../alerts.ts';
import { otherRole, type Suite, suites, type TlsRole, tls12, type Version } from '../algorithms.ts';
import { noBytes, uint } from '../wire.ts';
import { RecordCipher, type TrafficKeys } from './cipher.ts';
import {
  type ContentType,
  contentCodes,
  headerBytes,
  maxDataBytes,
  recordHeader,
} from './format.ts';
import { RecordReader, type TlsRecord } from './reader.ts';
import { ConnectionState } from './state.ts';

type Direction = 'read' | 'write';

/** The four protocols that records carry. */
export interface Protocols {
  handshake(fragment: Uint8Array): void;
  applicationData(data: Uint8Array): void;
  changeCipherSpec(): void;
  /** Warnings and close_notify. A fatal alert is thrown instead. */
  alert(alert: Alert): void;
}

/**
 * The TLS record protocol, with no input or output of its own. Reading throws a `ChannelError`
 * at the first fault and from then on; if its code is ALERT_SENT, send its alert with `alert`.
 */
export class RecordLayer {
  readonly #crypto: CryptoProvider;
  readonly #role: TlsRole;
  readonly #trace: ((line: string) => void) | undefined;
  readonly #states = { read: new ConnectionState(), write: new ConnectionState() };
  readonly #reader = new RecordReader(this.#states.read);
  #suite: Suite | undefined;
  #writable = true;
  #aborted = false;
  #failure: unknown;

  /** `trace` is told the type and size of each record, and never a key or any content. */
  constructor(crypto: CryptoProvider, role: TlsRole, trace?: (line: string) => void) {
    this.#crypto = crypto;
    this.#role = role;
    this.#trace = trace;
  }

  get parameters(): { version: Version['name'] | undefined; suite: Suite['name'] | undefined } {
    return { version: this.#reader.version, suite: this.#suite?.name };
  }

  /** False once close_notify or a fatal alert has been sent, or a fatal alert received. */
  get writable(): boolean {
    return this.#writable;
  }

  /** Whether the peer has sent close_notify. */
  get ended(): boolean {
    return this.#reader.ended;
  }

  /** How many records have been written under the current key. */
  get recordsWritten(): number {
    return this.#states.write.active?.sequence ?? 0;
  }

  /** `pending` while keys wait to take over, even from earlier keys. */
  state(direction: Direction): 'null' | 'pending' | 'active' {
    return this.#states[direction].name;
  }

  setVersion(version: Version['name']): void {
    this.#reader.version = version;
  }

  /** Takes over each role's keys: ours will write, and the other's will read. */
  setPending(suiteName: Suite['name'], keys: Partial<Record<TlsRole, TrafficKeys>>): void {
    const suite = suites.find(({ name }) => name === suiteName);
    if (!suite) throw new HushbusError(`${suiteName} is not a known cipher suite`, 'usage');
    const cipherFor = (given: TrafficKeys) => {
      if (given.key.length === suite.keyBytes && given.iv.length === suite.ivBytes) {
        return new RecordCipher(this.#crypto, suite, given);
      }
      const sizes = `a key of ${suite.keyBytes} bytes and an IV of ${suite.ivBytes}`;
      throw new HushbusError(`${suite.name} needs ${sizes}`, 'usage');
    };

    const [ours, theirs] = [keys[this.#role], keys[otherRole(this.#role)]];
    if (ours) this.#states.write.prepare(cipherFor(ours));
    if (theirs) this.#states.read.prepare(cipherFor(theirs));
    this.#suite = suite;
    this.setVersion(suite.version.name);
  }

  /** A key change of TLS 1.3. In TLS 1.2, ChangeCipherSpec does this. */
  activate(direction: Direction): void {
    if (!this.#states[direction].activate()) {
      throw new HushbusError(`no ${direction} keys are pending`, 'usage');
    }
    this.#trace?.(`${direction} keys changed`);
  }

  /** In TLS 1.2 this activates the pending write keys. In TLS 1.3 it means nothing. */
  changeCipherSpec(): Uint8Array {
    const record = this.wrap('change_cipher_spec', uint(1, 1));
    if (this.#reader.version === tls12.name) this.activate('write');
    return record;
  }

  /** As many records as the data needs, and one if there is none. */
  wrap(type: ContentType, data: Uint8Array): Uint8Array {
    const pieces: Uint8Array[] = [];
    this.wrapInto(pieces, type, data);
    return concat(pieces);
  }

  /**
   * Like `wrap`, but appends pieces for a vectored write instead of joining them. `plainVersion`
   * goes into the header of records that are not protected.
   */
  wrapInto(output: Uint8Array[], type: ContentType, data: Uint8Array, plainVersion?: number): void {
    if (!this.#writable) throw new ChannelError('CLOSED', 'the channel is closed for writing');
    const cipher = type === 'change_cipher_spec' ? undefined : this.#states.write.active;

    let offset = 0;
    do {
      const fragment = data.subarray(offset, offset + maxDataBytes);
      if (cipher) {
        cipher.seal(contentCodes[type], fragment, output);
      } else {
        const header = recordHeader(contentCodes[type], fragment.length);
        if (plainVersion) header.writeUInt16BE(plainVersion, 1);
        output.push(header, Buffer.from(fragment));
      }
      this.#trace?.(`sent ${type}, ${fragment.length} bytes`);
      offset += maxDataBytes;
    } while (offset < data.length);
  }

  /** A fatal alert ends both directions, and close_notify ends writing. */
  alert(level: AlertLevel, name: AlertName): Uint8Array {
    if (!Object.hasOwn(alertCodes, name)) throw new HushbusError(`no alert is ${name}`, 'usage');
    const record = this.wrap('alert', Buffer.of(level === 'fatal' ? 2 : 1, alertCodes[name]));
    this.#trace?.(`sent the ${level} alert ${name}`);

    if (level === 'fatal') this.abort();
    else if (name === 'close_notify') this.#writable = false;
    return record;
  }

  /** Adds input, cut anywhere. The chunk may be reused once `unwrap` has returned undefined. */
  push(chunk: Uint8Array): void {
    if (!this.#failure && !this.#aborted) this.#reader.push(chunk);
  }

  /**
   * The next record, or undefined until more input comes. Given `expected`, any other type but
   * an alert is a fault. Nothing is read after close_notify.
   */
  unwrap(expected?: ContentType): TlsRecord | undefined {
    if (this.#failure) throw this.#failure;
    if (this.#aborted) throw new ChannelError('CLOSED', 'the channel is shut down');
    try {
      const record = this.#reader.next();
      if (!record) return undefined;
      this.#trace?.(`received ${describe(record)}`);
      if (!expected || record.type === expected || record.type === 'alert') return record;
      return refuse('unexpected_message', `the peer sent ${record.type} in place of ${expected}`);
    } catch (error) {
      this.#failure = error;
      if (error instanceof ChannelError && error.code === 'ALERT_RECEIVED') this.abort();
      throw error;
    }
  }

  /** Hands each whole record to its protocol, which may change keys before the next. */
  route(protocols: Protocols): void {
    for (let record = this.unwrap(); record; record = this.unwrap()) {
      if (record.type === 'alert') protocols.alert(record.alert);
      else if (record.type === 'handshake') protocols.handshake(record.data);
      else if (record.type === 'application_data') protocols.applicationData(record.data);
      else protocols.changeCipherSpec();
    }
  }

  /** Discards, up to a bound, the 0-RTT records that a client sends before it hears our refusal. */
  skipEarlyData(): void {
    this.#reader.skipEarlyData();
  }

  /** The size of the smallest record that can now be read. */
  get minRecordSize(): number {
    return headerBytes + (this.#states.read.active?.overheadBytes ?? 1);
  }

  /** How many bytes `wrap` now makes of this much data. */
  recordSize(dataSize: number): number {
    const records = Math.max(1, Math.ceil(dataSize / maxDataBytes));
    return dataSize + records * (headerBytes + (this.#states.write.active?.overheadBytes ?? 0));
  }

  /** The most data that one incoming record of this size can hold. */
  dataSize(recordSize: number): number {
    const size = recordSize - headerBytes - (this.#states.read.active?.overheadBytes ?? 0);
    return Math.max(0, Math.min(size, maxDataBytes));
  }

  /** Wipes the keys and refuses further use. Returns close_notify if that is still to be sent. */
  shutdown(): Uint8Array {
    const closeNotify = this.#writable ? this.alert('warning', 'close_notify') : noBytes;
    this.abort();
    return closeNotify;
  }

  /** The same, but silent, so that the peer sees truncation. */
  abort(): void {
    this.#writable = false;
    this.#aborted = true;
    this.#states.read.wipe();
    this.#states.write.wipe();
  }
}

function describe(record: TlsRecord): string {
  if (record.type === 'alert') return `the alert ${record.alert.name ?? 'of unknown meaning'}`;
  return `${record.type}, ${record.data.length} bytes`;
}
