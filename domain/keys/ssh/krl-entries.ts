// A KRL cannot name one certificate. It names a serial, a key or a key id, and a user chooses all
// three. So each revoked certificate gets an entry that spares those which stand, where there is one.

import { sha256 } from '@noble/hashes/sha2.js';
import { asBuffer } from '../../bytes.ts';
import type { Issued } from '../issued/register.ts';
import { isOperatorsAct } from '../issued/standing.ts';
import { ed25519Blob } from './wire.ts';

/** In the order of preference. An entry by key holds for every authority, and for the plain key. */
const ways = ['serial', 'fingerprint', 'subject'] as const;
type Way = (typeof ways)[number];

export interface KrlEntry {
  readonly certificate: Issued;
  /** Absent if the certificate is left out, for the sake of `others`. */
  readonly by?: Way;
  /** The certificates that stand, and that the entry revokes too or would have. */
  readonly others: readonly Issued[];
}

/**
 * One for each of `certificates` that is revoked. `elsewhere` are those of other authorities.
 * No entry names the key of one of the `authorities`: anyone can have that certified, and OpenSSH
 * would then refuse every certificate that it has signed.
 */
export function entriesFor(
  certificates: readonly Issued[],
  elsewhere: readonly Issued[],
  authorities: readonly Uint8Array[] = [],
): KrlEntry[] {
  const spared = new Set(authorities.map(fingerprintOfAuthority));
  const standing = new Map<string, Issued[]>();
  for (const each of [...certificates, ...elsewhere].filter(({ revoked }) => !revoked)) {
    for (const label of ways.map((way) => labelOf(each, way))) {
      if (!standing.get(label)?.push(each)) standing.set(label, [each]);
    }
  }

  return certificates
    .filter(({ revoked }) => revoked)
    .map((certificate) =>
      entryFor(
        certificate,
        spared.has(certificate.fingerprint),
        (by) => standing.get(labelOf(certificate, by)) ?? [],
      ),
    );
}

function entryFor(
  certificate: Issued,
  isAuthority: boolean,
  hitBy: (way: Way) => readonly Issued[],
): KrlEntry {
  const { id, user, serial, revoked } = certificate;
  // OpenSSH refuses a whole list that names the serial 0.
  const choices = ways
    .filter((by) => by !== 'serial' || serial !== '0')
    .filter((by) => by !== 'fingerprint' || !isAuthority)
    .map((by) => ({ certificate, by, others: hitBy(by) }));
  const harmless =
    choices.find(({ others }) => others.length === 0) ??
    choices.find(({ others }) => others.every((each) => each.user === user));
  if (harmless) return harmless;
  // No user holds an authority's key, so nobody can log in with this certificate.
  if (isAuthority) return { certificate, others: [] };

  // Nobody shields a certificate from the operators by copying it, and no copy revokes its original.
  const others = hitBy('fingerprint');
  const isOriginal = others.every((each) => each.user === user || each.id > id);
  const by = isOriginal && isOperatorsAct(revoked) ? 'fingerprint' : undefined;
  return { certificate, by, others };
}

function labelOf(certificate: Issued, way: Way): string {
  return `${way}/${way === 'fingerprint' ? '' : certificate.authority.id}/${certificate[way]}`;
}

function fingerprintOfAuthority(publicKey: Uint8Array): string {
  return `SHA256:${asBuffer(sha256(ed25519Blob(publicKey)))
    .toString('base64')
    .replace(/=+$/, '')}`;
}
