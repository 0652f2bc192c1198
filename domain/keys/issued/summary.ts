// What the log says of a certificate, whatever its format.

import * as v from 'valibot';
import { asBuffer } from '../../bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { count, listOf } from '../../log/fields.ts';
import { listed, quoted } from '../../text.ts';

export const maxPrincipals = 64;
/** For a principal, and for the name that a certificate gives its subject. */
export const maxLabelLength = 255;
export const label = v.pipe(v.string(), v.maxLength(maxLabelLength));

/** The end of the year 9999. It stands for any later time, "forever" included. */
export const lastSecond = 253_402_300_799;
export const second = v.pipe(count, v.maxValue(lastSecond));

const nouns = {
  user: 'a user certificate',
  host: 'a host certificate',
  tls: 'a TLS certificate',
  intermediate: "an intermediate authority's certificate",
};

/** Times are in seconds since 1970. */
export interface CertificateSummary {
  /** `user` and `host` are OpenSSH's, and the others are X.509. */
  readonly kind: keyof typeof nouns;
  /** OpenSSH's key id, an intermediate's common name, or a TLS certificate's first name. */
  readonly subject: string;
  /** Of the certified key, in the encoding that the certificate gives it. */
  readonly fingerprint: string;
  /** In decimal. */
  readonly serial: string;
  readonly principals: string[];
  readonly validAfter: number;
  readonly validBefore: number;
}

export function summarySchema(
  kinds: readonly CertificateSummary['kind'][],
  serialDigits: number,
): v.GenericSchema<CertificateSummary> {
  return v.strictObject({
    kind: v.picklist(kinds),
    subject: label,
    fingerprint: v.pipe(v.string(), v.regex(/^SHA256:[A-Za-z0-9+/]{43}$/)),
    serial: v.pipe(v.string(), v.regex(new RegExp(`^\\d{1,${serialDigits}}$`))),
    principals: listOf(label, maxPrincipals),
    validAfter: second,
    validBefore: second,
  });
}

/** In the form that `ssh-keygen -l` prints. */
export function fingerprintOfKey(crypto: CryptoProvider, key: Uint8Array): string {
  return `SHA256:${asBuffer(crypto.hash('sha256', key)).toString('base64').replace(/=+$/, '')}`;
}

export function describeCertificate(summary: CertificateSummary): string {
  const { kind, subject, fingerprint, serial, principals, validAfter, validBefore } = summary;
  const end = validBefore === lastSecond ? 'for ever' : `until ${dateOf(validBefore)}`;
  return `${nouns[kind]} for ${quoted(subject)} (${fingerprint}, serial ${serial}) as ${principals.length > 0 ? listed(principals.map(quoted)) : 'anyone'}, valid from ${dateOf(validAfter)} ${end}`;
}

export function dateOf(seconds: number): string {
  return new Date(seconds * 1000).toISOString().replace('.000', '');
}
