import type { NamedGroup, Scheme, Suite, Version } from '../algorithms.ts';
import type { Identity } from '../identity.ts';
import type { HandshakeMessage } from './conversation.ts';

export interface Negotiated {
  readonly version: Version['name'];
  readonly suite: Suite['name'];
  readonly group: NamedGroup['name'];
  /** How the server proved its key. */
  readonly signature: Scheme['name'];
  /** Whether there was a HelloRetryRequest. */
  readonly retried: boolean;
  readonly serverName: string | undefined;
  readonly protocol: string | undefined;
}

/** What a finished handshake leaves. */
export interface Established {
  readonly negotiated: Negotiated;
  /** Undefined for a client that proved no key. */
  readonly otherIdentity: Identity | undefined;
  readonly session: TlsSession;
}

/** The secrets that outlive the handshake, and the messages that may follow it. */
export interface TlsSession {
  /** The hash of the whole handshake, the same at both ends. */
  readonly transcriptHash: Uint8Array;
  receive(message: HandshakeMessage): void;
  /** Whether the peer has asked for new keys, which must come before our next data. */
  readonly owesUpdate: boolean;
  updateKeys(askPeer: boolean): void;
  exportKey(label: string, length: number, context: Uint8Array | undefined): Uint8Array;
  wipe(): void;
}
