// The keys of TLS 1.2 (RFC 5246, sections 5, 6.3 and 8.1), with RFC 7627's extended master secret.
import { ByteReader } from '../../byte-reader.ts';
import { concat, utf8 } from '../../bytes.ts';
import { ChannelError, refuse } from '../alerts.ts';
import { otherRole, type Suite, type TlsRole } from '../algorithms.ts';
import { misuse } from '../settings.ts';
import { vector } from '../wire.ts';
import type { Conversation, HandshakeMessage, Step } from './conversation.ts';
import type { TlsSession } from './session.ts';

export interface LegacyTerms {
  readonly suite: Suite;
  readonly randoms: Record<TlsRole, Uint8Array>;
  readonly extendedMasterSecret: boolean;
}

/** Each declined renegotiation queues an alert that the peer may never read, hence a limit. */
const maxDeclined = 16;

/** Create it straight after ClientKeyExchange, where the session hash ends. */
export class LegacyKeys {
  readonly #talk: Conversation;
  readonly #terms: LegacyTerms;
  readonly #master: Uint8Array;

  constructor(talk: Conversation, terms: LegacyTerms, shared: Uint8Array) {
    this.#talk = talk;
    this.#terms = terms;
    const { suite, randoms } = terms;

    talk.wipeLater(shared);
    this.#master = terms.extendedMasterSecret
      ? this.#prf(shared, 'extended master secret', [talk.transcriptHash(suite)], 48)
      : this.#prf(shared, 'master secret', [randoms.client, randoms.server], 48);
    talk.logSecret('CLIENT_RANDOM', randoms.client, talk.wipeLater(this.#master));

    const { keyBytes, ivBytes } = suite;
    const seed = [randoms.server, randoms.client];
    const material = this.#prf(this.#master, 'key expansion', seed, 2 * (keyBytes + ivBytes));
    const block = new ByteReader(material);
    const [clientKey, serverKey] = [block.bytes(keyBytes), block.bytes(keyBytes)];
    talk.records.setPending(suite.name, {
      client: { key: clientKey, iv: block.bytes(ivBytes) },
      server: { key: serverKey, iv: block.bytes(ivBytes) },
    });
  }

  sendFinished(): void {
    this.#talk.changeWriteKeys();
    this.#talk.send('finished', this.#verifyData(this.#talk.role));
  }

  *expectFinished(): Step<void> {
    yield* this.#talk.expect('change_cipher_spec');
    yield* this.#talk.expectFinished(this.#verifyData(otherRole(this.#talk.role)));
  }

  session(): TlsSession {
    const { suite, randoms, extendedMasterSecret } = this.#terms;
    const master = Buffer.from(this.#master);
    let declined = 0;
    return {
      transcriptHash: this.#talk.transcriptHash(suite),
      owesUpdate: false,
      receive: (message) => declineRenegotiation(this.#talk, message, ++declined),
      updateKeys() {
        throw new ChannelError('CLOSED', 'TLS 1.2 cannot change its keys: open a new channel');
      },
      exportKey: (label, length, context) => {
        // Without it, two connections can be made to share a master secret (RFC 7627, section 5.4).
        if (!extendedMasterSecret) misuse('exporting keys needs the extended master secret');
        const seed = [randoms.client, randoms.server, ...(context ? [vector(2, context)] : [])];
        return this.#prf(master, label, seed, length);
      },
      wipe: () => master.fill(0),
    };
  }

  #verifyData(sender: TlsRole): Uint8Array {
    const hash = this.#talk.transcriptHash(this.#terms.suite);
    return this.#prf(this.#master, `${sender} finished`, [hash], 12);
  }

  #prf(secret: Uint8Array, label: string, seedParts: Uint8Array[], length: number): Uint8Array {
    const [{ crypto }, { hash }] = [this.#talk.settings, this.#terms.suite];
    const seed = concat([utf8(label), ...seedParts]);
    const output = Buffer.allocUnsafe(length);
    for (let chain = seed, offset = 0; offset < length; offset += chain.length) {
      chain = crypto.hmac(hash, secret, chain);
      const block = crypto.hmac(hash, secret, chain, seed);
      output.set(block.subarray(0, length - offset), offset);
      block.fill(0);
    }
    return output;
  }
}

function declineRenegotiation(talk: Conversation, { type }: HandshakeMessage, count: number): void {
  if (type !== (talk.role === 'client' ? 'hello_request' : 'client_hello')) {
    refuse('unexpected_message', `the peer sent ${type} after the handshake`);
  }
  if (count > maxDeclined) refuse('handshake_failure', 'the peer insists on renegotiating');
  if (talk.records.writable) talk.output().push(talk.records.alert('warning', 'no_renegotiation'));
}
