// The keys of a live session between a reader and a client. Both ends start from one secret, which
// the client encapsulated to a hybrid key that the reader made for this session. Each request and
// its answer take a key each from a chain of HMACs, which then moves on. So whoever later steals an
// end's memory can open no earlier message.

import { utf8 } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';

/** Requests may be lost. A forged number must not make the client work through a long chain. */
const maxSkipped = 64;
/** Each key seals one message. */
const onlyNonce = new Uint8Array(12);
const labels = { request: utf8('request'), answer: utf8('answer'), next: utf8('next') };
const context = utf8('hushbus/1/session');

/** Where a session's chain stands: `number` is that of its next request. */
export interface SessionKeys {
  readonly number: number;
  readonly chain: Uint8Array;
}

/** The keys of one request and its answer, and where the chain stands after them. */
export interface Exchange {
  readonly requestKey: Uint8Array;
  readonly answerKey: Uint8Array;
  readonly next: SessionKeys;
}

export interface SessionEnds {
  readonly deployment: string;
  readonly reader: string;
  readonly client: string;
  readonly session: string;
}

export function firstKeys(
  crypto: CryptoProvider,
  secret: Uint8Array,
  { deployment, reader, client, session }: SessionEnds,
): SessionKeys {
  const label = utf8(`hushbus/1/session\n${deployment}\n${reader}\n${client}\n${session}`);
  return { number: 0, chain: crypto.hmac('sha256', secret, label) };
}

export function nextExchange(crypto: CryptoProvider, { number, chain }: SessionKeys): Exchange {
  const derive = (label: Uint8Array) => crypto.hmac('sha256', chain, label);
  return {
    requestKey: derive(labels.request),
    answerKey: derive(labels.answer),
    next: { number: number + 1, chain: derive(labels.next) },
  };
}

/** Undefined if the chain has passed this number, or is too far from it. */
export function exchangeAt(
  crypto: CryptoProvider,
  keys: SessionKeys,
  number: number,
): Exchange | undefined {
  if (number < keys.number || number > keys.number + maxSkipped) return undefined;
  let exchange = nextExchange(crypto, keys);
  while (exchange.next.number <= number) exchange = nextExchange(crypto, exchange.next);
  return exchange;
}

export function sealMessage(crypto: CryptoProvider, key: Uint8Array, message: Uint8Array) {
  return crypto.aead('chacha20-poly1305', key).seal(onlyNonce, message, context);
}

export function openMessage(crypto: CryptoProvider, key: Uint8Array, sealed: Uint8Array) {
  return crypto.aead('chacha20-poly1305', key).open(onlyNonce, sealed, context);
}
