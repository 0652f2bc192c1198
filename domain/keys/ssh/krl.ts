// OpenSSH's key revocation lists (its PROTOCOL.krl).

import { concat, utf8 } from '../../bytes.ts';
import type { KrlEntry } from './krl-entries.ts';
import { ed25519Blob, sshStrings, sshUint32, sshUint64 } from './wire.ts';

const magic = utf8('SSHKRL\n\0');
const formatVersion = 1;
const sections = { certificates: 1, sha256: 5, serialList: 0x20, keyIds: 0x23 };

/** `version` must be higher in a later list. `now` is in milliseconds. */
export function encodeKrl(entries: readonly KrlEntry[], version: number, now: number): Uint8Array {
  const authorities = new Map(
    entries.map(({ certificate: { authority } }) => [authority.id, authority.publicKey]),
  );
  const ofAuthorities = [...authorities].map(([id, publicKey]) =>
    certificateSection(
      publicKey,
      entries.filter(({ certificate }) => certificate.authority.id === id),
    ),
  );
  const hashes = valuesBy(entries, 'fingerprint')
    .map((fingerprint) => Buffer.from(fingerprint.slice('SHA256:'.length), 'base64'))
    .sort(Buffer.compare);

  const flags = 0n;
  return concat([
    magic,
    sshUint32(formatVersion),
    ...[BigInt(version), BigInt(Math.floor(now / 1000)), flags].map(sshUint64),
    sshStrings('', 'hushbus'),
    ...ofAuthorities,
    section(
      sections.sha256,
      hashes.map((each) => sshStrings(each)),
    ),
  ]);
}

function certificateSection(authority: Uint8Array, entries: readonly KrlEntry[]): Uint8Array {
  const serials = valuesBy(entries, 'serial').map((each) => sshUint64(BigInt(each)));
  const keyIds = valuesBy(entries, 'subject').map((each) => sshStrings(each));
  if (serials.length + keyIds.length === 0) return new Uint8Array();
  return section(sections.certificates, [
    sshStrings(ed25519Blob(authority), ''),
    section(sections.serialList, serials),
    section(sections.keyIds, keyIds),
  ]);
}

function valuesBy(entries: readonly KrlEntry[], way: NonNullable<KrlEntry['by']>): string[] {
  return [
    ...new Set(entries.flatMap(({ certificate, by }) => (by === way ? certificate[way] : []))),
  ];
}

/** The format has no empty sections. */
function section(type: number, items: readonly Uint8Array[]): Uint8Array {
  if (items.length === 0) return new Uint8Array();
  return concat([Uint8Array.of(type), sshStrings(concat(items))]);
}
