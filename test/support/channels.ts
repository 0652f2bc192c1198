import { concat } from '../../domain/bytes.ts';
import { ChannelError } from '../../domain/channel/alerts.ts';
import { Conversation } from '../../domain/channel/handshake/conversation.ts';
import { ed25519Credential } from '../../domain/channel/identity.ts';
import { channelFactory } from '../../domain/channel/secure-channel.ts';
import { native } from '../../domain/crypto/native.ts';
import { seededRandom } from './random.ts';

export const [alice, bob, carol] = ['alice', 'bob', 'carol'].map((name) =>
  ed25519Credential(native.ed25519(seededRandom(name)(32))),
);

export const versionNames = ['TLSv1.3', 'TLSv1.2'];

/** Alice as the client and Bob as the server, each expecting the other. `both` goes to both. */
export function channelPair({
  client = {},
  server = {},
  both = {},
  seed = 1,
  crypto = native,
} = {}) {
  const make = (role, credential, other, options) =>
    channelFactory(
      crypto,
      seededRandom(`${role} ${seed}`),
    )({ credential, expectedOtherIdentity: other.identity, ...both, ...options });
  return { client: make('client', alice, bob, client), server: make('server', bob, alice, server) };
}

/**
 * Passes flights back and forth until there are none, alerts included. `carry` turns a flight into
 * the chunks that arrive. Returns the pair with its flights and each end's error.
 */
export function shake(pair, carry = (flight, _index) => [flight]) {
  const flights = [];
  const errors = {};
  let flight = pair.client.initClient();
  for (let to = 'server'; flight.length > 0; to = to === 'server' ? 'client' : 'server') {
    const answers = [];
    const chunks = carry(flight, flights.push(flight) - 1);
    try {
      for (const chunk of chunks) answers.push(pair[to].initUpdate(chunk) ?? new Uint8Array());
    } catch (error) {
      if (!(error instanceof ChannelError)) throw error;
      errors[to] ??= error;
      answers.push(pair[to].takeOutput());
    }
    flight = concat(answers);
  }
  return { ...pair, flights, errors };
}

/** A pair that has finished its handshake. */
export function connected(options) {
  const result = shake(channelPair(options));
  const error = result.errors.server ?? result.errors.client;
  if (error) throw error;
  return result;
}

export function recordsIn(bytes) {
  const records = [];
  for (
    let rest = Buffer.from(bytes);
    rest.length > 0;
    rest = rest.subarray(records.at(-1).length)
  ) {
    records.push(rest.subarray(0, 5 + rest.readUInt16BE(3)));
  }
  return records;
}

/** Cuts the bytes into pieces of these sizes, over and over. */
export function cut(bytes, sizes) {
  const pieces = [];
  for (let offset = 0; offset < bytes.length; offset += pieces.at(-1).length) {
    pieces.push(bytes.subarray(offset, offset + sizes[pieces.length % sizes.length]));
  }
  return pieces;
}

/** The error that `action` throws. */
export function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('nothing was thrown');
}

/**
 * Runs `action` with every handshake message passed through `rewrite` before it is sent, so that
 * the sender's own transcript and keys fit what it sent. `rewrite({ role, type, body, talk })`
 * returns another body, a list of [type, body] to send instead, or nothing to leave it be.
 */
export function withRewriting(rewrite, action) {
  const { send } = Conversation.prototype;
  Conversation.prototype.send = function (type, body) {
    const result = rewrite({ role: this.role, type, body: Buffer.from(body), talk: this }) ?? body;
    if (!Array.isArray(result)) return send.call(this, type, result);
    for (const message of result) send.call(this, ...message);
    return body;
  };
  try {
    return action();
  } finally {
    Conversation.prototype.send = send;
  }
}
