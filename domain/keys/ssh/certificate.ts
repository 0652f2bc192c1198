// OpenSSH's certificates (its PROTOCOL.certkeys), and what a key's policy says of them.

import * as v from 'valibot';
import { asBuffer, sameBytes } from '../../bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { count, listOf } from '../../log/fields.ts';
import { label, maxPrincipals, type Policy } from '../../sharing/key-terms.ts';
import { exactly, listed, quoted } from '../../text.ts';
import { ed25519Blob, type SshReader, sshStrings } from './wire.ts';

/** How many strings make the public key of each type. */
const keyFields = new Map([
  ['ssh-ed25519', 1],
  ['ssh-rsa', 2],
  ['ecdsa-sha2-nistp256', 2],
  ['ecdsa-sha2-nistp384', 2],
  ['ecdsa-sha2-nistp521', 2],
  ['sk-ssh-ed25519', 2],
  ['sk-ecdsa-sha2-nistp256', 3],
]);
export const certificateSuffix = '-cert-v01@openssh.com';
/** The end of the year 9999. It stands for any later time, "forever" included. */
const lastSecond = 253_402_300_799;
const second = v.pipe(count, v.maxValue(lastSecond));

/** What the log says of a certificate. Times are in seconds since 1970. */
export const summarySchema = v.strictObject({
  kind: v.picklist(['user', 'host']),
  /** The key id, which sshd writes in its own log. */
  subject: label,
  /** Of the certified key, as `ssh-keygen -l` gives it. */
  fingerprint: v.pipe(v.string(), v.regex(/^SHA256:[A-Za-z0-9+/]{43}$/)),
  serial: v.pipe(v.string(), v.regex(/^\d{1,20}$/)),
  principals: listOf(label, maxPrincipals),
  validAfter: second,
  validBefore: second,
});

export type CertificateSummary = v.InferOutput<typeof summarySchema>;

export interface Certificate extends Omit<CertificateSummary, 'fingerprint'> {
  /** The certified key and the authority's, each as a public key's blob. */
  readonly key: Uint8Array;
  readonly authority: Uint8Array;
}

/** All that is signed: every field but the signature. */
export function readCertificate(reader: SshReader): Certificate {
  const name = reader.text();
  const type = name.slice(0, -certificateSuffix.length);
  const fields = keyFields.get(type);
  reader.demand(fields && name.endsWith(certificateSuffix));
  reader.string();

  const keyType = type.startsWith('sk-') ? `${type}@openssh.com` : type;
  const key = sshStrings(keyType, ...Array.from({ length: fields ?? 0 }, () => reader.string()));
  const serial = String(reader.uint64());
  const code = reader.uint32();
  reader.demand(code === 1 || code === 2);
  const subject = reader.text();
  const principals = reader.list((list) => list.text());
  const time = () => Math.min(Number(reader.uint64()), lastSecond);
  const [validAfter, validBefore] = [time(), time()];

  // Critical options, extensions, and a reserved field.
  const option = (list: SshReader) => [list.text(), list.string()];
  reader.list(option);
  reader.list(option);
  reader.demand(reader.string().length === 0);

  const kind = code === 1 ? 'user' : 'host';
  const authority = reader.string();
  return { kind, subject, serial, principals, validAfter, validBefore, key, authority };
}

/** Undefined if its names are too long or too many for the log. */
export function summaryOf(
  crypto: CryptoProvider,
  { key, authority: _, ...fields }: Certificate,
): CertificateSummary | undefined {
  const digest = asBuffer(crypto.hash('sha256', key)).toString('base64').replace(/=+$/, '');
  const result = v.safeParse(summarySchema, { ...fields, fingerprint: `SHA256:${digest}` });
  return result.success ? result.output : undefined;
}

/** Why the authority with this key and policy must not sign it, by a clock that says `now`. */
export function checkCertificate(
  { kind, principals, validAfter, validBefore, authority }: Certificate,
  publicKey: Uint8Array,
  policy: Policy,
  now: number,
): string | undefined {
  if (!sameBytes(authority, ed25519Blob(publicKey))) return 'it names another authority';
  if (kind !== policy.certificates) {
    return `it is a ${kind} certificate, and this key signs only ${policy.certificates} certificates`;
  }
  if (principals.length === 0) return 'it names no principal, which would mean any. Pass -n';
  const stranger = principals.find((name) => !policy.principals.includes(name));
  if (stranger !== undefined) return `the principal ${quoted(stranger)} is not one of this key's`;

  const longest = `this key allows at most ${exactly(policy.maxValidityMs)} from now`;
  if (validBefore === lastSecond) return `it never ends, and ${longest}. Pass -V`;
  if (validBefore * 1000 > now + policy.maxValidityMs) {
    return `it ends at ${dateOf(validBefore)}, and ${longest}`;
  }
  return validAfter < validBefore ? undefined : 'it ends before it begins';
}

export function describeCertificate(summary: CertificateSummary): string {
  const { kind, subject, fingerprint, serial, principals, validAfter, validBefore } = summary;
  const end = validBefore === lastSecond ? 'for ever' : `until ${dateOf(validBefore)}`;
  return `a ${kind} certificate for ${quoted(subject)} (${fingerprint}, serial ${serial}) as ${principals.length > 0 ? listed(principals.map(quoted)) : 'anyone'}, valid from ${dateOf(validAfter)} ${end}`;
}

function dateOf(seconds: number): string {
  return new Date(seconds * 1000).toISOString().replace('.000', '');
}
