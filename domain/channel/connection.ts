import { type Alert, type AlertName, ChannelError, refuse } from './alerts.ts';
import { type TlsRole, tls12, tls13 } from './algorithms.ts';
import { clientHandshake } from './handshake/client.ts';
import { Conversation, type HandshakeMessage, type Step } from './handshake/conversation.ts';
import { clientOffer } from './handshake/mismatch.ts';
import { serverHandshake } from './handshake/server.ts';
import type { Established } from './handshake/session.ts';
import type { Protocols } from './record/layer.ts';
import type { TlsSettings } from './settings.ts';
import { noBytes } from './wire.ts';

/** How many empty records, warnings, tickets and key updates may come with no data either way. */
const maxIdleRecords = 1024;

/** The protocols above the record layer: it runs the handshake, then collects data. */
export class Connection implements Protocols {
  readonly talk: Conversation;
  established: Established | undefined;
  /** Authentic data that nobody has taken yet. */
  received: Uint8Array[] = [];
  /** Whether close_notify has come in its proper place, where it is authentic. */
  ended = false;
  readonly #handshake: Step<Established>;
  #idleRecords = 0;

  constructor(settings: TlsSettings, role: TlsRole) {
    this.talk = new Conversation(settings, role);
    this.#handshake = (role === 'client' ? clientHandshake : serverHandshake)(this.talk);
    this.#handshake.next();
  }

  handshake(fragment: Uint8Array): void {
    const { incoming } = this.talk;
    incoming.push(fragment);
    for (let message = incoming.nextMessage(); message; message = incoming.nextMessage()) {
      this.talk.settings.options.trace?.(`received the message ${message.type}`);
      if (this.established) {
        this.#idle();
        this.established.session.receive(message);
      } else if (this.#isStrayHelloRequest(message)) {
        this.#idle();
      } else {
        this.#step(message);
      }
    }
  }

  applicationData(data: Uint8Array): void {
    if (!this.established) refuse('unexpected_message', 'the peer sent data during the handshake');
    if (this.#version === tls13.name) this.talk.checkBoundary();
    if (data.length === 0) {
      this.#idle();
    } else {
      this.received.push(data);
      this.noteProgress();
    }
  }

  changeCipherSpec(): void {
    const beforeHello = this.#version === undefined && this.talk.role === 'server';
    if (this.established || beforeHello) {
      refuse('unexpected_message', 'the peer sent ChangeCipherSpec out of turn');
    }
    this.talk.checkBoundary();
    if (this.#version === tls12.name) this.#step({ type: 'change_cipher_spec', body: noBytes });
    else this.#idle();
  }

  alert({ name }: Alert): void {
    if (this.#version === tls13.name) this.talk.checkBoundary();
    if (name !== 'close_notify') {
      this.#idle();
      this.talk.settings.options.onWarning?.(name ?? 'unknown');
    } else if (this.established) {
      this.ended = true;
    } else {
      throw new ChannelError('ALERT_RECEIVED', 'the peer closed during the handshake', name);
    }
  }

  noteProgress(): void {
    this.#idleRecords = 0;
  }

  /** Adds what this end knows to an alert by which a server refuses our hello or our lack of a key. */
  explained(error: unknown): unknown {
    if (!(error instanceof ChannelError) || error.code !== 'ALERT_RECEIVED') return error;
    const { role, settings, whyNoProof } = this.talk;
    const helloRefused = role === 'client' && this.#version === undefined;
    const keyMissed = error.alert === 'certificate_required' || error.alert === 'handshake_failure';

    const detail = helloRefused ? clientOffer(settings, error.alert) : keyMissed && whyNoProof;
    return detail
      ? new ChannelError(error.code, `${error.message}; ${detail}`, error.alert)
      : error;
  }

  /** Sends the fatal alert, if one is given, and then wipes every key. */
  wipe(alert?: AlertName): void {
    const { records } = this.talk;
    this.talk.abandonFlight();
    if (alert && records.writable) this.talk.output().push(records.alert('fatal', alert));
    records.abort();
    this.talk.forgetHandshake();
    this.established?.session.wipe();
  }

  get #version() {
    return this.talk.records.parameters.version;
  }

  #step(message: HandshakeMessage): void {
    const step = this.#handshake.next(message);
    if (!step.done) return;
    this.established = step.value;
    this.talk.forgetHandshake();
  }

  /** RFC 5246, section 7.4.1.1: a client ignores it during a handshake. */
  #isStrayHelloRequest({ type, body }: HandshakeMessage): boolean {
    const applies = this.talk.role === 'client' && this.#version === tls12.name;
    return applies && type === 'hello_request' && body.length === 0;
  }

  #idle(): void {
    if (++this.#idleRecords <= maxIdleRecords) return;
    refuse('unexpected_message', `the peer sent over ${maxIdleRecords} records with no data`);
  }
}
