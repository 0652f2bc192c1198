import * as v from 'valibot';
import { concat, sameBytes, utf8 } from '../bytes.ts';
import type { CryptoProvider, Signer } from '../crypto/provider.ts';
import { decode, encode } from './codec.ts';
import { actorName, anyBytes, count, time } from './fields.ts';
import { type AtLevel, allows } from './level.ts';
import { type SshSignature, sshKeyId, sshSignatureOf, verifySsh } from './ssh-signature.ts';

const formatVersion = 1;
/** The form of an event that an operator's SSH key signed. */
const sshVersion = 2;
export const bodyOffset = 1 + 32 + 64;

export const bodySchema = v.strictObject({
  deployment: anyBytes,
  sender: actorName,
  sequence: count,
  previous: anyBytes,
  time,
  /** How much of the log the sender had read, and the running hash there. */
  seen: count,
  seenHash: anyBytes,
  event: v.looseObject({ type: v.string() }),
});

export type Body = v.InferOutput<typeof bodySchema>;

export interface Envelope {
  readonly key: Uint8Array;
  readonly body: Body;
}

/** Keeps a signature made for one purpose from serving another. */
type Purpose = 'event' | 'live' | 'recovery' | 'trial';

/** The stored form: version, signer's key, signature, msgpack body. */
export function sign(signer: Signer, purpose: Purpose, value: unknown): Uint8Array {
  const body = encode(value);
  const signature = signer.sign(signedBytes(purpose, body));
  return concat([Uint8Array.of(formatVersion), signer.publicKey, signature, body]);
}

/**
 * As `sign`, for an event whose body an SSH key has signed. It starts as any record does, with the
 * key's id for the key. After the body come the key, what its device added, and their length.
 */
export function sshRecord({ key, value, device }: SshSignature, body: Uint8Array): Uint8Array {
  const length = Uint8Array.of(key.blob.length + device.length);
  const head = [Uint8Array.of(sshVersion), sshKeyId(key.blob), value];
  return concat([...head, body, key.blob, device, length]);
}

/** Needs no state, so an audit can run it on any core. Whose key it is gets checked later. */
export function isSigned(crypto: CryptoProvider, purpose: Purpose, record: Uint8Array): boolean {
  const end = bodyEnd(record);
  if (end <= bodyOffset) return false;
  const value = record.subarray(33, bodyOffset);
  const message = () => signedBytes(purpose, record.subarray(bodyOffset, end));
  if (record[0] === formatVersion) return crypto.verifyEd25519(signerOf(record), message(), value);
  if (record[0] !== sshVersion || purpose !== 'event') return false;

  const signature = sshSignatureOf(record.subarray(end, -1), value);
  return (
    signature !== undefined &&
    sameBytes(sshKeyId(signature.key.blob), signerOf(record)) &&
    verifySsh(crypto, signature, message())
  );
}

export function signerOf(record: Uint8Array): Uint8Array {
  return record.subarray(1, 33);
}

/** Call this only once the signature has been checked. */
export function contentOf<S extends v.GenericSchema>(
  schema: S,
  record: Uint8Array,
): v.InferOutput<S> | undefined {
  return decode(schema, record.subarray(bodyOffset, bodyEnd(record)));
}

/**
 * The envelope, or why the record is none. `signed` is the result of `isSigned`. Only a log's first
 * record has no `state`.
 */
export function openEnvelope(
  record: Uint8Array,
  signed: boolean,
  state?: AtLevel,
): Envelope | string {
  if (record.length <= bodyOffset) return 'it is too short to be an event';
  const isSsh = record[0] === sshVersion && state && allows(state, 'operator-ssh-keys');
  if (record[0] !== formatVersion && !isSsh) return `its format version, ${record[0]}, is unknown`;
  if (!signed) return 'its signature is not valid';

  const body = contentOf(bodySchema, record);
  return body ? { key: signerOf(record), body } : 'its envelope is malformed';
}

export function signedBytes(purpose: Purpose, body: Uint8Array): Uint8Array {
  return concat([utf8(`hushbus/1/${purpose}\n`), body]);
}

function bodyEnd(record: Uint8Array): number {
  if (record[0] !== sshVersion) return record.length;
  return Math.max(0, record.length - 1 - (record.at(-1) ?? 0));
}
