// Revocation lists (RFC 5280, section 5). A list can be far longer than the input of a use. So a user
// sends only its time and its hash, and each client makes the list from its own copy of the register.

import * as x509 from '@peculiar/asn1-x509';
import { ByteReader } from '../../byte-reader.ts';
import { concat, sameBytes, utf8 } from '../../bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import type { Revocation } from '../purposes/purpose.ts';
import {
  authorityKeyOf,
  ed25519Id,
  encode,
  extension,
  type Issuer,
  serialBytesOf,
} from './fields.ts';

export const listLifeMs = 7 * 86_400_000;
/** For machines whose clocks are behind. */
const backdatingMs = 60_000;

const tag = utf8('hushbus/3/crl\n');
const [timeBytes, digestBytes] = [6, 32];

/** The part that is signed. The list's number is its time, so that it grows across a fork too. */
export function encodeList(
  issuer: Issuer,
  revoked: readonly Revocation[],
  time: number,
): Uint8Array {
  const thisUpdate = time - backdatingMs;
  // A user that asks twice in one second has one certificate twice in the register.
  const heldFirst = revoked.toSorted((a, b) => Number(b.isHeld) - Number(a.isHeld));
  const entries = [...new Map(heldFirst.map((each) => [each.serial, each])).values()]
    .sort((a, b) => (BigInt(a.serial) < BigInt(b.serial) ? -1 : 1))
    .map((each) => entryOf(each, thisUpdate));
  return encode(
    new x509.TBSCertList({
      version: x509.Version.v2,
      signature: new x509.AlgorithmIdentifier({ algorithm: ed25519Id }),
      issuer: issuer.name,
      thisUpdate: new x509.Time(thisUpdate),
      nextUpdate: new x509.Time(time + listLifeMs),
      revokedCertificates: entries.length > 0 ? entries : undefined,
      crlExtensions: [
        authorityKeyOf(issuer),
        extension(x509.id_ce_cRLNumber, false, new x509.CRLNumber(time)),
      ],
    }),
  );
}

/** The input that stands for a list. */
export function listInput(crypto: CryptoProvider, list: Uint8Array, time: number): Uint8Array {
  const when = Buffer.alloc(timeBytes);
  when.writeUIntBE(time, 0, timeBytes);
  return concat([tag, when, crypto.hash('sha256', list)]);
}

/** Undefined unless the input stands for a list. */
export function timeOfList(input: Uint8Array): number | undefined {
  if (input.length !== tag.length + timeBytes + digestBytes) return undefined;
  const reader = new ByteReader(input);
  return sameBytes(reader.bytes(tag.length), tag) ? reader.uint(timeBytes) : undefined;
}

/** A revocation's time is its author's word, and may be any. */
function entryOf({ serial, time, isHeld }: Revocation, thisUpdate: number) {
  const hold = new x509.CRLReason(x509.CRLReasons.certificateHold);
  return new x509.RevokedCertificate({
    userCertificate: serialBytesOf(serial),
    revocationDate: new x509.Time(new Date(Math.max(0, Math.min(time, thisUpdate)))),
    crlEntryExtensions: isHeld ? [extension(x509.id_ce_cRLReasons, false, hold)] : undefined,
  });
}
