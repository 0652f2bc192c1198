// The state that every step of a handshake shares: the messages in and out, and their transcript.
import { timingSafeEqual } from 'node:crypto';
import { concat, toHex } from '../../bytes.ts';
import { refuse } from '../alerts.ts';
import { type Suite, type TlsRole, tls13 } from '../algorithms.ts';
import { Framer } from '../framer.ts';
import { RecordLayer } from '../record/layer.ts';
import type { TlsSettings } from '../settings.ts';
import { namesByCode, tagged } from '../wire.ts';

const messageCodes = {
  hello_request: 0,
  client_hello: 1,
  server_hello: 2,
  new_session_ticket: 4,
  encrypted_extensions: 8,
  certificate: 11,
  server_key_exchange: 12,
  certificate_request: 13,
  server_hello_done: 14,
  client_key_exchange: 16,
  certificate_verify: 15,
  finished: 20,
  key_update: 24,
  message_hash: 254,
} as const;
const messageNames = namesByCode(messageCodes);

type MessageName = keyof typeof messageCodes;

/** A handshake message, or the ChangeCipherSpec that takes a turn among them in TLS 1.2. */
export interface HandshakeMessage {
  readonly type: MessageName | 'change_cipher_spec';
  readonly body: Uint8Array;
}

/** Part of a handshake. It yields to wait for the peer's next message. */
export type Step<Result> = Generator<undefined, Result, HandshakeMessage>;

/** The handshake allows a dozen messages at most, so this bounds its whole size too. */
const maxMessageBytes = 128 * 1024;

/** Some servers drop a first record that says more than TLS 1.0 (RFC 8446, section 5.1). */
const firstRecordVersion = 0x0301;

/** Joins the fragments that handshake records carry into messages. */
export class MessageReader extends Framer {
  constructor() {
    super(4, (header) => {
      const length = header.readUIntBE(1, 3);
      if (length <= maxMessageBytes) return length;
      const why = `a handshake message of ${length} bytes is over the limit of ${maxMessageBytes}`;
      return refuse('illegal_parameter', why);
    });
  }

  nextMessage(): HandshakeMessage | undefined {
    const bytes = this.next();
    if (!bytes) return undefined;
    const type =
      messageNames.get(bytes.readUInt8(0)) ??
      refuse('unexpected_message', `the peer sent a message of the unknown type ${bytes[0]}`);
    return { type, body: concat([bytes.subarray(4)]) };
  }
}

export class Conversation {
  readonly records: RecordLayer;
  readonly incoming = new MessageReader();
  /** Why a client that has a key showed none, to explain the refusal that may follow. */
  whyNoProof: string | undefined;
  #output: Uint8Array[] = [];
  #transcript: Uint8Array[] = [];
  /** Messages to be packed into records together. */
  #flight: Uint8Array[] = [];
  #owesChangeCipherSpec = false;
  readonly #secrets: Uint8Array[] = [];

  constructor(
    readonly settings: TlsSettings,
    readonly role: TlsRole,
  ) {
    this.records = new RecordLayer(settings.crypto, role, settings.options.trace);
  }

  /** Returns the body as it went into the transcript. */
  send(type: MessageName, body: Uint8Array): Uint8Array {
    const message = encodeMessage(type, body);
    this.#flight.push(message);
    if (type !== 'key_update') this.#transcript.push(message);
    this.settings.options.trace?.(`sent the message ${type}`);
    return body;
  }

  /** Waits for the next message, which must be of one of these types. */
  *expect(...types: HandshakeMessage['type'][]): Step<HandshakeMessage> {
    const message = yield;
    const { type, body } = message;
    if (!types.includes(type)) {
      refuse('unexpected_message', `the peer sent ${type} in place of ${types.join(' or ')}`);
    }
    // A ClientHello ends its flight, whether or not new keys follow (RFC 8446, section 5.1).
    if (type === 'client_hello') this.checkBoundary();
    if (type !== 'change_cipher_spec') this.#transcript.push(encodeMessage(type, body));
    return message;
  }

  *expectFinished(verifyData: Uint8Array): Step<void> {
    const { body } = yield* this.expect('finished');
    if (body.length !== verifyData.length) {
      refuse('decode_error', 'the peer sent a malformed Finished');
    }
    if (!timingSafeEqual(body, verifyData)) {
      refuse('decrypt_error', 'the peer saw a different handshake');
    }
  }

  /** Every message so far. */
  transcript(): Uint8Array {
    const whole = concat(this.#transcript);
    this.#transcript = [whole];
    return whole;
  }

  transcriptHash(suite: Suite): Uint8Array {
    return this.settings.crypto.hash(suite.hash, this.transcript());
  }

  /** After a retry, the first hello counts only by its hash (RFC 8446, section 4.4.1). */
  restartTranscript(suite: Suite): void {
    const [hello, ...rest] = this.#transcript;
    const hash = this.settings.crypto.hash(suite.hash, hello ?? this.transcript());
    this.#transcript = [encodeMessage('message_hash', hash), ...rest];
  }

  /** Puts the ChangeCipherSpec that middleboxes look for before whatever is sent next. */
  oweChangeCipherSpec(): void {
    this.#flush();
    this.#owesChangeCipherSpec = true;
  }

  changeWriteKeys(): void {
    this.#flush();
    if (this.records.parameters.version === tls13.name) this.records.activate('write');
    else this.#output.push(this.records.changeCipherSpec());
  }

  changeReadKeys(): void {
    this.checkBoundary();
    this.records.activate('read');
  }

  /** No message may span a change of keys, nor in TLS 1.3 a record of another type. */
  checkBoundary(): void {
    if (this.incoming.empty) return;
    refuse('unexpected_message', 'the peer broke off or overran a handshake message');
  }

  /** The bytes that wait to be sent, for appending records to. */
  output(): Uint8Array[] {
    this.#flush();
    this.#sendOwedChangeCipherSpec();
    return this.#output;
  }

  takeOutput(): Uint8Array[] {
    this.#flush();
    const output = this.#output;
    this.#output = [];
    return output;
  }

  /** Keeps a secret to be wiped when the handshake ends, however it ends. */
  wipeLater(secret: Uint8Array): Uint8Array {
    this.#secrets.push(secret);
    return secret;
  }

  logSecret(label: string, clientRandom: Uint8Array, secret: Uint8Array): void {
    this.settings.options.keyLog?.(`${label} ${toHex(clientRandom)} ${toHex(secret)}\n`);
  }

  forgetHandshake(): void {
    for (const secret of this.#secrets.splice(0)) secret.fill(0);
    this.#transcript = [];
  }

  /** Drops the messages of a flight that will never be complete. */
  abandonFlight(): void {
    this.#flight = [];
  }

  #flush(): void {
    if (this.#flight.length === 0) return;
    this.#sendOwedChangeCipherSpec();
    // Only the first ClientHello is sent before a version is chosen.
    const version = this.records.parameters.version ? undefined : firstRecordVersion;
    this.records.wrapInto(this.#output, 'handshake', concat(this.#flight.splice(0)), version);
  }

  #sendOwedChangeCipherSpec(): void {
    if (!this.#owesChangeCipherSpec) return;
    this.#owesChangeCipherSpec = false;
    this.#output.push(this.records.changeCipherSpec());
  }
}

function encodeMessage(type: MessageName, body: Uint8Array): Uint8Array {
  return tagged(1, messageCodes[type], 3, body);
}
