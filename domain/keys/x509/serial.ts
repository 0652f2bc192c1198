// A revocation list names a certificate only by its serial. So a user does not choose the serial: it
// is a hash of the user's name and of all else that the certificate says. Nobody can then have a
// certificate issued, or noted in the register, under the serial of another user's.

import { sha256 } from '@noble/hashes/sha2.js';
import { toHex, utf8 } from '../../bytes.ts';
import { type CertificateSummary, summarySchema } from '../issued/summary.ts';

const serialBytes = 16;

export const x509Summary = summarySchema(['tls', 'intermediate'], 39);

/** In decimal. Its first two bits make it positive, and give every serial the same length. */
export function serialFor(user: string, summary: Omit<CertificateSummary, 'serial'>): string {
  const { kind, subject, fingerprint, principals, validAfter, validBefore } = summary;
  const said = [user, kind, subject, fingerprint, principals, validAfter, validBefore];
  const bytes = sha256(utf8(`hushbus/3/serial\n${JSON.stringify(said)}`)).slice(0, serialBytes);
  bytes[0] = ((bytes[0] ?? 0) & 0x3f) | 0x40;
  return String(BigInt(`0x${toHex(bytes)}`));
}
