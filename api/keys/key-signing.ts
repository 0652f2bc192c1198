// Signing data and certifying keys with no `ssh-keygen`, in the forms that it writes.

import { createHash, randomBytes } from 'node:crypto';
import { HushbusError } from '../../domain/errors.ts';
import { usualLists } from '../../domain/keys/ssh/option-policy.ts';
import { unsignedCertificate, unsignedFile } from '../../domain/keys/ssh/signing.ts';
import { quoted } from '../../domain/text.ts';
import { sign, type UseOptions, usableKey } from './key-use.ts';

export interface CertificateRequest {
  /** The line of a `.pub` file. */
  readonly publicKey: string;
  /** The key id, which the audit and sshd's log show. */
  readonly subject: string;
  readonly principals: readonly string[];
  /** From now. */
  readonly validForMs: number;
  /** Default: random. */
  readonly serial?: bigint;
}

/** A certificate begins a little early, for a server whose clock is behind. */
const backdatingMs = 60_000;

export async function signData(
  options: UseOptions,
  name: string,
  data: Uint8Array | string,
  namespace: string,
): Promise<string> {
  if (!/^[^\0]+$/.test(namespace)) throw usage('a namespace is text, and is not empty');
  const key = await usableKey(options, name);
  if (key.listing.purpose !== 'ssh-sign') throw usage(`${quoted(name)} is not an ssh-sign key`);

  const digest = createHash('sha512').update(data).digest();
  const { message, withSignature } = unsignedFile(key.publicKey, namespace, digest);
  return withSignature(await sign(options, key, message));
}

export async function certifyKey(
  options: UseOptions,
  name: string,
  {
    publicKey,
    validForMs,
    serial = randomBytes(8).readBigUInt64BE(),
    ...names
  }: CertificateRequest,
): Promise<string> {
  if (!(validForMs >= 1000 && validForMs <= Number.MAX_SAFE_INTEGER)) {
    throw usage('validForMs must be a number of at least 1000');
  }
  if (BigInt.asUintN(64, serial) !== serial) throw usage('a serial is from 0 to 2^64 - 1');
  const key = await usableKey(options, name);
  const { policy } = key.listing;
  if (!policy || !('principals' in policy)) throw usage(`${quoted(name)} is not an ssh-ca key`);

  const now = Date.now();
  const { message, withSignature } = unsignedCertificate(key.publicKey, publicKey, {
    ...names,
    ...usualLists(policy.certificates, policy),
    nonce: randomBytes(32),
    serial,
    kind: policy.certificates,
    validAfter: Math.floor((now - backdatingMs) / 1000),
    validBefore: Math.floor((now + validForMs) / 1000),
  });
  return withSignature(await sign(options, key, message));
}

function usage(mistake: string): HushbusError {
  return new HushbusError(mistake, 'usage');
}
