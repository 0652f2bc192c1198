// OpenSSH's certificates (its PROTOCOL.certkeys).

import * as v from 'valibot';
import type { CryptoProvider } from '../../crypto/provider.ts';
import {
  type CertificateSummary,
  fingerprintOfKey,
  lastSecond,
  summarySchema,
} from '../issued/summary.ts';
import { type CertificateOption, checkOptions, readOption } from './options.ts';
import { certificateSuffix, certifiedTypeOf, readKey } from './public-key.ts';
import { parseSsh, type SshReader } from './wire.ts';

/** The shorter of the two lengths that the format names. `ssh-keygen` gives a nonce 32 bytes. */
const minNonceBytes = 16;

export const sshSummary = summarySchema(['user', 'host'], 20);

export interface Certificate extends Omit<CertificateSummary, 'fingerprint'> {
  readonly kind: 'user' | 'host';
  /** The certified key and the authority's, each as a public key's blob. */
  readonly key: Uint8Array;
  readonly authority: Uint8Array;
  /** The critical ones. */
  readonly options: readonly CertificateOption[];
  readonly extensions: readonly CertificateOption[];
}

/** All that an authority is asked to sign, which is every field but the signature. */
export function readCertificate(reader: SshReader): Certificate {
  const { certificate, nonce } = readFields(reader, reader.string().toString());
  reader.demand(nonce.length >= minNonceBytes, `its nonce has fewer than ${minNonceBytes} bytes`);
  const problem = checkOptions(certificate.options) ?? checkOptions(certificate.extensions);
  return problem ? reader.refuse(problem) : certificate;
}

/**
 * What follows the type of a certificate that is already signed. Its nonce and the order of its
 * options were its authority's to choose, and the signature leaves them no other encoding.
 */
export function readIssued(reader: SshReader, type: string) {
  return { certificate: readFields(reader, type).certificate, signature: reader.string() };
}

function readFields(reader: SshReader, type: string) {
  reader.demand(type.endsWith(certificateSuffix));
  const nonce = reader.string();
  // No key has a certificate's type, so an unknown one is refused by its name.
  const key = readKey(reader, certifiedTypeOf(type) ?? type);
  const serial = String(reader.uint64());
  const code = reader.uint32();
  reader.demand(code === 1 || code === 2, 'it is for neither a user nor a host');
  const subject = reader.text();
  const principals = reader.list((list) => list.text());
  const time = () => Math.min(Number(reader.uint64()), lastSecond);
  const [validAfter, validBefore] = [time(), time()];

  const [options, extensions] = [reader.list(readOption), reader.list(readOption)];
  reader.demand(reader.string().length === 0, 'its reserved field is not empty');

  const certificate: Certificate = {
    kind: code === 1 ? 'user' : 'host',
    subject,
    serial,
    principals,
    validAfter,
    validBefore,
    key,
    options,
    extensions,
    authority: reader.string(),
  };
  return { certificate, nonce };
}

/** Undefined if its names are too long or too many for the log. */
export function summaryOf(
  crypto: CryptoProvider,
  { key, kind, subject, serial, principals, validAfter, validBefore }: Certificate,
): CertificateSummary | undefined {
  const fields = { kind, subject, serial, principals, validAfter, validBefore };
  const result = v.safeParse(sshSummary, { ...fields, fingerprint: fingerprintOfKey(crypto, key) });
  return result.success ? result.output : undefined;
}

/** The plain key in the blob of a key or of a whole certificate. */
export function plainKeyOf(blob: Uint8Array): Uint8Array {
  return parseSsh(blob, (reader) => readIssued(reader, reader.text()))?.certificate.key ?? blob;
}
