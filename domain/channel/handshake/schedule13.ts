// The key schedule of TLS 1.3 (RFC 8446, section 7.1), without pre-shared keys.
import { concat, utf8 } from '../../bytes.ts';
import type { CryptoProvider, HashName } from '../../crypto/provider.ts';
import { refuse } from '../alerts.ts';
import { hashBytes, otherRole, type Suite, type TlsRole } from '../algorithms.ts';
import { noBytes, parse, uint } from '../wire.ts';
import type { Conversation, HandshakeMessage, Step } from './conversation.ts';
import { Extensions } from './extensions.ts';
import type { TlsSession } from './session.ts';

type Secrets = Record<TlsRole, Uint8Array>;

const labelOf = (name: string) => utf8(`tls13 ${name}`);
const labels = {
  clientHandshake: labelOf('c hs traffic'),
  serverHandshake: labelOf('s hs traffic'),
  clientTraffic: labelOf('c ap traffic'),
  serverTraffic: labelOf('s ap traffic'),
  exporterMaster: labelOf('exp master'),
  derived: labelOf('derived'),
  finished: labelOf('finished'),
  exporter: labelOf('exporter'),
  update: labelOf('traffic upd'),
  key: labelOf('key'),
  iv: labelOf('iv'),
};

/** The keys from ServerHello to the client's Finished. Making one protects both directions. */
export class HandshakeKeys {
  readonly #secret: Uint8Array;
  readonly #traffic: Secrets;

  constructor(
    private readonly talk: Conversation,
    private readonly suite: Suite,
    private readonly clientRandom: Uint8Array,
    shared: Uint8Array,
  ) {
    const { crypto } = talk.settings;
    const { handshakeSalt } = constantsOf(crypto, suite.hash);
    this.#secret = talk.wipeLater(crypto.hmac(suite.hash, handshakeSalt, talk.wipeLater(shared)));

    const hash = talk.transcriptHash(suite);
    const derive = this.#derive.bind(this, this.#secret, hash);
    this.#traffic = {
      client: talk.wipeLater(derive(labels.clientHandshake, 'CLIENT_HANDSHAKE_TRAFFIC_SECRET')),
      server: talk.wipeLater(derive(labels.serverHandshake, 'SERVER_HANDSHAKE_TRAFFIC_SECRET')),
    };
    useSecret(talk, suite, 'server', this.#traffic.server);
    useSecret(talk, suite, 'client', this.#traffic.client);
  }

  sendFinished(): void {
    this.talk.send('finished', this.#verifyData(this.talk.role));
  }

  expectFinished(): Step<void> {
    return this.talk.expectFinished(this.#verifyData(otherRole(this.talk.role)));
  }

  /** Call after the server's Finished, and call the result after the client's. */
  advance(): () => TlsSession {
    const [talk, suite] = [this.talk, this.suite];
    const { crypto } = talk.settings;
    const { zeros, emptyHash } = constantsOf(crypto, suite.hash);
    const salt = talk.wipeLater(
      expandLabel(crypto, suite.hash, this.#secret, labels.derived, emptyHash),
    );
    const master = talk.wipeLater(crypto.hmac(suite.hash, salt, zeros));
    const derive = this.#derive.bind(this, master, talk.transcriptHash(suite));
    const client = talk.wipeLater(derive(labels.clientTraffic, 'CLIENT_TRAFFIC_SECRET_0'));
    const server = talk.wipeLater(derive(labels.serverTraffic, 'SERVER_TRAFFIC_SECRET_0'));
    const exporter = talk.wipeLater(derive(labels.exporterMaster, 'EXPORTER_SECRET'));

    useSecret(talk, suite, 'server', server);
    return () => {
      useSecret(talk, suite, 'client', client);
      const traffic = { client: Buffer.from(client), server: Buffer.from(server) };
      return new Session13(talk, suite, traffic, Buffer.from(exporter));
    };
  }

  #derive(
    from: Uint8Array,
    transcriptHash: Uint8Array,
    label: Uint8Array,
    logAs: string,
  ): Uint8Array {
    const { crypto } = this.talk.settings;
    const secret = expandLabel(crypto, this.suite.hash, from, label, transcriptHash);
    this.talk.logSecret(logAs, this.clientRandom, secret);
    return secret;
  }

  #verifyData(sender: TlsRole): Uint8Array {
    const [{ crypto }, { hash }] = [this.talk.settings, this.suite];
    const key = expandLabel(crypto, hash, this.#traffic[sender], labels.finished, noBytes);
    return crypto.hmac(hash, this.talk.wipeLater(key), this.talk.transcriptHash(this.suite));
  }
}

class Session13 implements TlsSession {
  readonly transcriptHash: Uint8Array;
  owesUpdate = false;
  readonly #talk: Conversation;
  readonly #suite: Suite;
  readonly #traffic: Secrets;
  readonly #exporter: Uint8Array;

  constructor(talk: Conversation, suite: Suite, traffic: Secrets, exporter: Uint8Array) {
    this.transcriptHash = talk.transcriptHash(suite);
    this.#talk = talk;
    this.#suite = suite;
    this.#traffic = traffic;
    this.#exporter = exporter;
  }

  receive({ type, body }: HandshakeMessage): void {
    if (type === 'key_update') {
      const request = parse(body, 'KeyUpdate', (reader) => reader.uint(1));
      if (request > 1) refuse('illegal_parameter', 'the peer sent a KeyUpdate of unknown kind');
      this.owesUpdate ||= request === 1;
      this.#ratchet(otherRole(this.#talk.role));
    } else if (type === 'new_session_ticket' && this.#talk.role === 'client') {
      checkTicket(body);
    } else {
      refuse('unexpected_message', `the peer sent ${type} after the handshake`);
    }
  }

  updateKeys(askPeer: boolean): void {
    // An answer must not itself ask (RFC 8446, section 4.6.3).
    if (this.owesUpdate && askPeer) this.updateKeys(false);
    this.#talk.send('key_update', uint(1, askPeer ? 1 : 0));
    this.owesUpdate = false;
    this.#ratchet(this.#talk.role);
  }

  exportKey(label: string, length: number, context: Uint8Array = noBytes): Uint8Array {
    const [{ crypto }, { hash }] = [this.#talk.settings, this.#suite];
    const secret = expandLabel(crypto, hash, this.#exporter, labelOf(label), crypto.hash(hash));
    return expandLabel(crypto, hash, secret, labels.exporter, crypto.hash(hash, context), length);
  }

  wipe(): void {
    for (const secret of [...Object.values(this.#traffic), this.#exporter]) secret.fill(0);
  }

  #ratchet(sender: TlsRole): void {
    const { crypto } = this.#talk.settings;
    const old = this.#traffic[sender];
    this.#traffic[sender] = expandLabel(crypto, this.#suite.hash, old, labels.update, noBytes);
    old.fill(0);
    useSecret(this.#talk, this.#suite, sender, this.#traffic[sender]);
  }
}

type Constants = Record<'zeros' | 'emptyHash' | 'handshakeSalt', Uint8Array>;
const constants = new WeakMap<CryptoProvider, Partial<Record<HashName, Constants>>>();

/** With no pre-shared key, the schedule's first stage is the same every time. */
function constantsOf(crypto: CryptoProvider, hash: HashName): Constants {
  const known = constants.get(crypto);
  if (known?.[hash]) return known[hash];

  const [zeros, emptyHash] = [Buffer.alloc(hashBytes[hash]), crypto.hash(hash)];
  const early = crypto.hmac(hash, zeros, zeros);
  const handshakeSalt = expandLabel(crypto, hash, early, labels.derived, emptyHash);
  constants.set(crypto, { ...known, [hash]: { zeros, emptyHash, handshakeSalt } });
  return { zeros, emptyHash, handshakeSalt };
}

/** HKDF-Expand-Label, on the provider's HMAC. */
function expandLabel(
  crypto: CryptoProvider,
  hash: HashName,
  secret: Uint8Array,
  label: Uint8Array,
  context: Uint8Array,
  length: number = hashBytes[hash],
): Uint8Array {
  const info = Buffer.allocUnsafe(5 + label.length + context.length);
  info.writeUInt16BE(length);
  info[2] = label.length;
  info.set(label, 3);
  info[3 + label.length] = context.length;
  info.set(context, 4 + label.length);

  // HKDF's block counter is the last byte.
  let [output, block]: Uint8Array[] = [];
  for (let counter = 1; !output || output.length < length; counter++) {
    info[info.length - 1] = counter;
    block = block ? crypto.hmac(hash, secret, block, info) : crypto.hmac(hash, secret, info);
    output = output ? concat([output, block]) : block;
  }
  return output.length === length ? output : output.subarray(0, length);
}

/** Protects what `sender` sends from now on. */
function useSecret(talk: Conversation, suite: Suite, sender: TlsRole, secret: Uint8Array): void {
  const expand = (label: Uint8Array, length: number) =>
    expandLabel(talk.settings.crypto, suite.hash, secret, label, noBytes, length);
  const keys = { key: expand(labels.key, suite.keyBytes), iv: expand(labels.iv, suite.ivBytes) };
  talk.records.setPending(suite.name, { [sender]: keys });
  if (sender === talk.role) talk.changeWriteKeys();
  else talk.changeReadKeys();
}

/** Tickets are never used, but must be well formed. */
function checkTicket(body: Uint8Array): void {
  parse(body, 'NewSessionTicket', (reader) => ({
    lifetimeAndAge: reader.bytes(8),
    nonce: reader.vector(1),
    ticket: reader.vector(2, 1),
    extensions: new Extensions(reader),
  }));
}
