import { concat, fromHex, toHex } from '../../../domain/bytes.ts';
import { parse, uint, vector } from '../../../domain/channel/wire.ts';
import { channelPair, connected, shake, withRewriting } from '../../support/channels.ts';

export const legacy = { both: { allowedAlgorithms: ['TLSv1.2'] } };
export const retrying = { server: { preferredAlgorithms: ['P-256'] } };
export const record = (type, data) => concat([uint(1, type), fromHex('0303'), vector(2, data)]);
export const changeCipherSpec = record(20, fromHex('01'));

/** Takes a hello apart, for `change` to edit: every field is hex, and extensions are by number. */
export const editing = (change) => (body, type) => {
  const offer = type === 'client_hello';
  const hello = parse(body, type, (reader) => ({
    version: toHex(reader.bytes(2)),
    random: toHex(reader.bytes(32)),
    session: toHex(reader.vector(1)),
    suites: toHex(offer ? reader.vector(2) : reader.bytes(2)),
    compression: toHex(offer ? reader.vector(1) : reader.bytes(1)),
    extensions: new Map(reader.list(2, 0, (entry) => [entry.uint(2), toHex(entry.vector(2))])),
  }));
  change(hello, hello.extensions);
  const sized = (width, hex) => (width ? vector(width, fromHex(hex)) : fromHex(hex));
  return concat([
    fromHex(hello.version + hello.random),
    sized(1, hello.session),
    sized(offer && 2, hello.suites),
    sized(offer && 1, hello.compression),
    vector(2, ...[...hello.extensions].flatMap(([code, hex]) => [uint(2, code), sized(2, hex)])),
  ]);
};
export const field = (values) => editing((hello) => Object.assign(hello, values));
export const extension = (code, hex) =>
  editing((_, all) => (hex === undefined ? all.delete(code) : all.set(code, hex)));
export const replacedBy = (hex) => () => fromHex(hex);
export const flipped = (body) =>
  body.map((byte, index) => (index === body.length - 1 ? byte ^ 1 : byte));

/** A handshake in which one end changes the nth message of one type. */
export function misbehaving(who, change, options, carry) {
  const [sender, target, nth = 1] = who.split(' ');
  let seen = 0;
  return withRewriting(
    ({ role, type, body }) => {
      if (role !== sender || type !== target || ++seen !== Number(nth)) return undefined;
      const changed = change(body, type);
      return Array.isArray(changed) ? changed : [[type, changed]];
    },
    () => shake(channelPair(options), carry),
  );
}

/** A finished handshake, with a way to send any protected record from either end. */
export function withRawAccess(options) {
  const talks = {};
  const keep = ({ role, talk }) => void Object.assign(talks, { [role]: talk });
  const pair = withRewriting(keep, () => connected(options));
  return { ...pair, raw: (role, type, hex) => talks[role].records.wrap(type, fromHex(hex)) };
}

export const x25519Only = { both: { allowedAlgorithms: ['X25519'] } };
