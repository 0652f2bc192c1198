// A service's whole credential, in one line: a prefix with the format's version, and then in
// base64url a checksum and the deflated msgpack of its fields. It holds the founding event, which
// the bus does not keep for ever, so it is too long for the alphabet of a token for joining.
import { createHash, createHmac } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import * as v from 'valibot';
import { concat, sameBytes } from '../domain/bytes.ts';
import { unlessRefused } from '../domain/crypto/provider.ts';
import { HushbusError } from '../domain/errors.ts';
import { decode, encode } from '../domain/log/codec.ts';
import { actorName, anyBytes, bytes, listOf } from '../domain/log/fields.ts';
import { unquoted } from '../domain/pasted.ts';

export const serviceSecretBytes = 32;

const prefix = 'hushbus_service_';
const version = 1;
const checksumBytes = 4;
/** Half of what Linux allows in one variable. */
const maxTokenChars = 64 * 1024;
const maxInflatedBytes = 2 ** 20;

const tokenSchema = v.object({
  name: actorName,
  secret: bytes(serviceSecretBytes),
  urls: v.pipe(
    listOf(v.pipe(v.string(), v.regex(/^(nats|tls):\/\//), v.url()), 64),
    v.minLength(1),
  ),
  /** The certificates that the servers' must lead to, in PEM, if the system does not know them. */
  authorities: v.optional(v.string()),
  founding: anyBytes,
  /** Where in the log the job may start. It means nothing to anyone but the job's actor. */
  anchor: v.optional(v.pipe(anyBytes, v.maxLength(64))),
});

export type ServiceToken = v.InferOutput<typeof tokenSchema>;

export function serviceTokenText(token: ServiceToken): string {
  const content = deflateRawSync(encode(token));
  const body = Buffer.from(concat([checksumOf(content), content])).toString('base64url');
  const text = `${prefix}${version}_${body}`;
  if (text.length <= maxTokenChars) return text;
  throw new HushbusError(
    `the token would have ${text.length} characters, and may have ${maxTokenChars}. Keep only the bus's own authority in nats.ca_file.`,
    'usage',
  );
}

/**
 * It may be wrapped or quoted, or follow the name that `invite` prints. Throws a usage error, which
 * repeats nothing of the text.
 */
export function parseServiceToken(text: string): ServiceToken {
  if (text.length > 2 * maxTokenChars) throw mistake('is too long to be a service token');
  const [, rest, ...others] = unquoted(text).replace(/\s/g, '').split(prefix);
  if (rest === undefined && /hushbus1/i.test(text)) {
    throw mistake(
      'holds a token for `hushbus join`. `hushbus invite NAME --service` makes one for jobs',
    );
  }
  if (rest === undefined) throw mistake(`holds no service token: one starts with ${prefix}`);
  if (others.length > 0) throw mistake('holds more than one token');

  const [, given, body = ''] = /^(\d+)_([\w-]*)/.exec(rest) ?? [];
  if (Number(given) > version) throw mistake('holds a token that needs a newer hushbus');
  const all = Buffer.from(body, 'base64url');
  const content = all.subarray(checksumBytes);
  if (
    Number(given) !== version ||
    !sameBytes(all.subarray(0, checksumBytes), checksumOf(content))
  ) {
    throw mistake(
      'is mistyped, cut short, or has words after the token. Copy the whole token again',
    );
  }

  const inflated = unlessRefused(() =>
    inflateRawSync(content, { maxOutputLength: maxInflatedBytes }),
  );
  const token = inflated && decode(tokenSchema, inflated);
  if (!token) throw mistake('holds a malformed token. Ask for a new one');
  return token;
}

/** They are two because a server chooses what a login signs, and must get no event signed. */
export function seedsOf({ secret }: Pick<ServiceToken, 'secret'>) {
  const seed = (purpose: string) =>
    createHmac('sha256', secret).update(`hushbus/1/service/${purpose}`).digest();
  return { login: seed('login'), key: seed('key') };
}

function checksumOf(content: Uint8Array): Uint8Array {
  return createHash('sha256').update(content).digest().subarray(0, checksumBytes);
}

function mistake(cause: string): HushbusError {
  return new HushbusError(`HUSHBUS_TOKEN ${cause}.`, 'usage');
}
