import { concatAlone } from '../bytes.ts';
import type { CryptoProvider, Random } from '../crypto/provider.ts';
import { systemRandom } from '../crypto/system-random.ts';
import { messageOf } from '../errors.ts';
import { type AlertLevel, type AlertName, alertCodes, ChannelError } from './alerts.ts';
import { type AlgorithmName, type TlsRole, tls13 } from './algorithms.ts';
import { Connection } from './connection.ts';
import type { Negotiated, TlsSession } from './handshake/session.ts';
import { type Identity, sameIdentity } from './identity.ts';
import { maxDataBytes } from './record/format.ts';
import { type ChannelOptions, misuse, settingsFrom, type TlsSettings } from './settings.ts';

/** Returns a maker of channels. A `random` that is given is their only source of randomness. */
export function channelFactory(
  crypto: CryptoProvider,
  random: Random = systemRandom,
): (options: ChannelOptions) => SecureChannel {
  return (options) => new SecureChannel(settingsFrom(crypto, random, options));
}

/**
 * One end of a TLS connection, with no input or output of its own. Tokens are bytes for the peer,
 * and may arrive cut anywhere. A fault throws a `ChannelError`, then and at every later use;
 * `takeOutput` then gives the alert to send.
 */
export class SecureChannel {
  readonly requiresAuthentication: boolean;
  readonly requiresSecurity: boolean;
  readonly minKeyLength: number;
  readonly preferredAlgorithms: readonly AlgorithmName[];
  /** The identity of our `credential`. */
  readonly identity: Identity | undefined;
  readonly #settings: TlsSettings;
  #connection: Connection | undefined;
  #alive = true;
  #failure: ChannelError | undefined;

  constructor(settings: TlsSettings) {
    this.#settings = settings;
    this.requiresAuthentication = settings.requiresAuthentication;
    this.requiresSecurity = settings.requiresSecurity;
    this.minKeyLength = settings.minKeyLength;
    this.preferredAlgorithms = settings.preferred;
    this.identity = settings.options.credential?.identity;
  }

  /** `initClient` makes a client. A channel that hears first is a server. */
  get role(): TlsRole | undefined {
    return this.#connection?.talk.role;
  }

  /** Whether the handshake is complete and the channel has neither failed nor shut down. */
  get ready(): boolean {
    return this.#connection?.established !== undefined && this.#alive;
  }

  /** Whether the peer has sent close_notify, after the handshake. We may still send. */
  get ended(): boolean {
    return this.#connection?.ended ?? false;
  }

  /** Undefined until the peer has proved it, and for a client that showed none. */
  get otherIdentity(): Identity | undefined {
    return this.#connection?.established?.otherIdentity;
  }

  get negotiated(): Negotiated | undefined {
    return this.#connection?.established?.negotiated;
  }

  /** The hash of the whole handshake, the same at both ends. It is not secret. */
  get transcriptHash(): Uint8Array | undefined {
    return this.#connection?.established?.session.transcriptHash;
  }

  isOtherIdentity(identity: Identity): boolean {
    return this.otherIdentity !== undefined && sameIdentity(this.otherIdentity, identity);
  }

  /** Starts the handshake, and returns its first token. */
  initClient(): Uint8Array {
    this.#requireAlive();
    if (this.#connection) misuse('the handshake has already begun');
    this.#connection = new Connection(this.#settings, 'client');
    return this.takeOutput();
  }

  /** Takes a token, and returns the next whole flight if one is due. Data waits for `decode`. */
  initUpdate(token: Uint8Array): Uint8Array | undefined {
    this.receive(token);
    const flight = this.takeOutput();
    return flight.length > 0 ? flight : undefined;
  }

  encode(data: Uint8Array): Uint8Array {
    this.send(data);
    return this.takeOutput();
  }

  /** The data that has arrived, which is empty until a record is whole. */
  decode(token: Uint8Array): Uint8Array {
    this.#requireReady();
    this.receive(token);
    return concatAlone(this.takeData());
  }

  /** `initUpdate` or `decode`, leaving the results for `takeData` and `takeOutput`. */
  receive(token: Uint8Array): void {
    this.#requireAlive();
    this.#connection ??= this.#startServer();
    const { records } = this.#connection.talk;
    try {
      records.push(token);
      records.route(this.#connection);
    } catch (error) {
      throw this.#fail(this.#connection.explained(error));
    }
  }

  /** `encode`, leaving the result for `takeOutput`. */
  send(data: Uint8Array): void {
    const { connection, session } = this.#requireWritable();
    const { talk } = connection;
    for (let offset = 0; offset < data.length; offset += maxDataBytes) {
      // The last record under a key is the KeyUpdate.
      const wornOut = talk.records.recordsWritten >= this.#settings.maxRecordsPerKey - 1;
      if (wornOut || session.owesUpdate) session.updateKeys(false);
      const fragment = data.subarray(offset, offset + maxDataBytes);
      talk.records.wrapInto(talk.output(), 'application_data', fragment);
      connection.noteProgress();
    }
  }

  /** After a fault, this still gives the authentic data that came before it. */
  takeData(): Uint8Array[] {
    return this.#connection?.received.splice(0) ?? [];
  }

  /** Whatever waits to be sent. */
  takeOutput(): Uint8Array {
    return concatAlone(this.takeOutputPieces());
  }

  /** The same without a copy, for a vectored write. */
  takeOutputPieces(): Uint8Array[] {
    return this.#connection?.talk.takeOutput() ?? [];
  }

  /** Moves to new keys for sending, and may ask the peer to do the same. TLS 1.3 only. */
  updateKeys({ askPeer = false } = {}): Uint8Array {
    this.#requireWritable().session.updateKeys(askPeer);
    return this.takeOutput();
  }

  /** RFC 5705 and RFC 8446, section 7.5: both ends get the same secret for the same arguments. */
  exportKeyingMaterial(length: number, label: string, context?: Uint8Array): Uint8Array {
    const labelFits = label !== '' && Buffer.byteLength(label) <= 249;
    const lengthFits = Number.isInteger(length) && length > 0 && length <= 255 * 32;
    if (!labelFits || !lengthFits || (context?.length ?? 0) > 0xffff) {
      misuse('an export has 1 to 8160 bytes, a label of 1 to 249 and a context of up to 65535');
    }
    return this.#requireReady().session.exportKey(label, length, context);
  }

  /** A fatal alert ends the channel. In TLS 1.3 all are fatal but close_notify and user_canceled. */
  alert(level: AlertLevel, name: AlertName): Uint8Array {
    this.#requireAlive();
    if (!Object.hasOwn(alertCodes, name)) misuse(`no alert is called ${name}`);
    const { talk } = this.#connection ?? misuse('the handshake has not begun');
    const closure = name === 'close_notify' || name === 'user_canceled';

    if (level === 'fatal' || (talk.records.parameters.version === tls13.name && !closure)) {
      this.#fail(new ChannelError('ALERT_SENT', `this end sent the alert ${name}`, name));
    } else {
      talk.output().push(talk.records.alert(level, name));
    }
    return this.takeOutput();
  }

  /** Sends close_notify, once. We may still receive. */
  close(): Uint8Array {
    const open = this.#connection?.talk.records.writable && this.#alive;
    return open ? this.alert('warning', 'close_notify') : this.takeOutput();
  }

  /** Call when the transport ends. Throws unless the peer had sent close_notify. */
  endOfInput(): void {
    if (this.ended) return;
    const when = this.ready ? 'without close_notify, so data may be missing' : 'in the handshake';
    throw this.#fail(new ChannelError('TRUNCATED', `the connection was truncated ${when}`));
  }

  /** Closes, wipes every key and refuses further use. Calling it again does nothing. */
  shutdown(): Uint8Array {
    const closeNotify = this.close();
    this.#alive = false;
    this.#connection?.wipe();
    return closeNotify;
  }

  #startServer(): Connection {
    const { credential, credentialFor } = this.#settings.options;
    if (!credential && !credentialFor) misuse('a server needs a credential');
    return new Connection(this.#settings, 'server');
  }

  #requireAlive(): void {
    if (!this.#alive) throw this.#failure ?? new ChannelError('CLOSED', 'the channel is shut down');
  }

  #requireReady(): { connection: Connection; session: TlsSession } {
    this.#requireAlive();
    const connection = this.#connection;
    if (!connection?.established) misuse('the handshake is not complete');
    return { connection, session: connection.established.session };
  }

  #requireWritable(): { connection: Connection; session: TlsSession } {
    const state = this.#requireReady();
    if (state.connection.talk.records.writable) return state;
    throw new ChannelError('CLOSED', 'the channel is closed for writing');
  }

  /** The one place where a fault becomes an alert. */
  #fail(error: unknown): ChannelError {
    this.#alive = false;
    this.#failure ??=
      error instanceof ChannelError
        ? error
        : new ChannelError('ALERT_SENT', `this end failed: ${messageOf(error)}`, 'internal_error');
    this.#connection?.wipe(this.#failure.code === 'ALERT_SENT' ? this.#failure.alert : undefined);
    return this.#failure;
  }
}
