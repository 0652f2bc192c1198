// The one line with which a machine joins. It is Bech32m (BIP 350) without the limit on length:
// letters and digits of either case, none that look alike, and a checksum of 30 bits.
import { bech32m } from '@scure/base';
import * as v from 'valibot';
import { unlessRefused } from '../domain/crypto/provider.ts';
import { HushbusError } from '../domain/errors.ts';
import { decode, encode } from '../domain/log/codec.ts';
import { actorName, anyBytes, bytes, count, hash } from '../domain/log/fields.ts';
import { type Role, roles } from '../domain/log/roster.ts';
import { unquoted } from '../domain/pasted.ts';
import { type Address, hostAndPort, parseAddress } from './address.ts';
import { isActorName } from './card.ts';

/** Where the bus is. By itself it holds no secret, and tells members that the bus has moved. */
export interface Token {
  readonly address: Address;
  /** The SHA-256 of the host's public key. */
  readonly pin: Uint8Array;
  /** Absent before the founding. */
  readonly deployment?: Uint8Array | undefined;
  readonly invitation?: TokenInvitation | undefined;
  /** From level 3, the clients' keys as the inviter knows them. See `encodeAnchor`. */
  readonly anchor?: Uint8Array | undefined;
}

export interface Invitee {
  readonly name: string;
  readonly role: Role;
  /** For an operator: the client whose operator's key is to be made on its machine. */
  readonly operates?: string | undefined;
}

export interface TokenInvitation extends Invitee {
  /** For a client: its operator's key is made on another machine. */
  readonly hasOperator: boolean;
  readonly secret: Uint8Array;
  /** In milliseconds since 1970, and a whole number of seconds. */
  readonly expires: number;
}

export const secretBytes = 16;
export const maxPastedChars = 64 * 1024;

const prefix = 'hushbus';
/** The second has an anchor after the fields of the first. */
const latestVersion = 2;
const maxTokenChars = 1000;
const maxTokensTried = 16;

const fields = [
  v.pipe(v.string(), v.maxLength(260)),
  hash,
  v.nullable(hash),
  v.nullable(
    v.strictTuple([
      v.pipe(v.string(), v.check(isActorName)),
      v.picklist(roles),
      v.nullable(actorName),
      v.boolean(),
      bytes(secretBytes),
      v.pipe(count, v.maxValue(2 ** 37)),
    ]),
  ),
] as const;
const payloads = [v.strictTuple(fields), v.strictTuple([...fields, anyBytes])];

export function tokenText({ address, pin, deployment, invitation: to, anchor }: Token): string {
  const invitation = to
    ? [to.name, to.role, to.operates ?? null, to.hasOperator, to.secret, to.expires / 1000]
    : null;
  const values = [hostAndPort(address), pin, deployment ?? null, invitation];
  const content = encode(anchor ? [...values, anchor] : values);
  return bech32m.encode(prefix, [anchor ? 2 : 1, ...bech32m.toWords(content)], false);
}

/** Whether the text seems meant as a token, sound or not. */
export function mentionsToken(text: string): boolean {
  return /hushbus1|[a-z0-9]{100}/i.test(unquoted(text).replace(/\s/g, ''));
}

/**
 * The one token in a text, which may be wrapped, quoted or set among other words. Throws a usage
 * error, which repeats nothing of the text.
 */
export function parseToken(text: string): Token {
  if (text.length > maxPastedChars) throw mistake('that is too long to be a token');
  const candidates = candidatesIn(text);
  if (candidates.length === 0) throw mistake(`there is no token here: one starts with ${prefix}1`);

  const [words, ...others] = new Map(candidates.map((each) => [each?.join(), each])).values();
  if (others.length > 0) throw mistake('there is more than one token here. Give only your own');
  if (!words) throw mistake('this token is mistyped or cut short. Copy the whole of it again');
  const [version = 0, ...rest] = words;
  if (version > latestVersion) throw mistake('this token needs a newer hushbus');

  const content = bech32m.fromWordsUnsafe(rest);
  const token = content && tokenOf(version, content);
  if (!token) throw mistake('this token is malformed. Ask for a new one');
  return token;
}

/**
 * The 5-bit words of each token, or undefined for one that fails its checksum. A token ends where
 * some word of the text does, and the checksum tells which.
 */
function candidatesIn(text: string): (number[] | undefined)[] {
  const pieces =
    unquoted(text)
      .toLowerCase()
      .match(/[\p{L}\d]+/gu) ?? [];
  const joined = pieces.join('');
  const ends = new Set<number>();
  let length = 0;
  for (const piece of pieces) {
    length += piece.length;
    ends.add(length);
  }

  // The letter after the prefix is the version, which tells a token from a name such as hushbus1.
  const starts = [...joined.matchAll(/hushbus1(?=[pzry][02-9a-z]{8})/g)].slice(0, maxTokensTried);
  const found = starts.map(({ index }) => {
    for (let end = index; end <= index + maxTokenChars; end++) {
      const read =
        ends.has(end) && unlessRefused(() => bech32m.decode(joined.slice(index, end), false));
      if (read && read.prefix === prefix) return read.words;
    }
    return undefined;
  });
  return found.length === 0 && mentionsToken(text) ? [undefined] : found;
}

function tokenOf(version: number, content: Uint8Array): Token | undefined {
  const payload = payloads[version - 1];
  const values = payload && decode(payload, content);
  const address = values && parseAddress(values[0]);
  if (!address) return undefined;

  const [, pin, deployment, invitation, anchor] = values;
  if (!invitation) return deployment ? { address, pin, deployment } : undefined;
  const [name, role, operates, hasOperator, secret, seconds] = invitation;
  return {
    address,
    pin,
    ...(deployment && { deployment }),
    ...(anchor && { anchor }),
    invitation: {
      name,
      role,
      ...(operates && { operates }),
      hasOperator,
      secret,
      expires: seconds * 1000,
    },
  };
}

function mistake(cause: string): HushbusError {
  return new HushbusError(`${cause}.`, 'usage');
}
