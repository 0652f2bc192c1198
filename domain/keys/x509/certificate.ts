// The three kinds of certificate that an authority signs (RFC 5280, section 4). Each is encoded from
// a few terms. A client reads the terms, encodes them again, and signs only if every byte agrees.

import * as x509 from '@peculiar/asn1-x509';
import { toHex } from '../../bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { type CertificateSummary, fingerprintOfKey } from '../issued/summary.ts';
import {
  authorityKeyOf,
  commonNameIn,
  ed25519Id,
  encode,
  extension,
  extensionIn,
  generalNameOf,
  type Issuer,
  keyIdOf,
  nameOf,
  namesOf,
  parse,
  refuse,
  serialBytesOf,
} from './fields.ts';
import { isHostName, type NameLimits, namesIn } from './names.ts';
import { maxCommonName } from './policy.ts';
import { serialFor } from './serial.ts';

export interface Terms {
  readonly kind: 'root' | 'intermediate' | 'tls';
  /** An authority's common name. A TLS certificate has its first name here. */
  readonly subject: string;
  /** A SubjectPublicKeyInfo. */
  readonly key: Uint8Array;
  /** Host names and addresses, or for an authority the domains and ranges that bound it. */
  readonly names: readonly string[];
  /** In seconds since 1970. */
  readonly validAfter: number;
  readonly validBefore: number;
}

export interface Certificate extends Terms {
  readonly serial: string;
  readonly issuer: x509.Name;
  readonly extensions: readonly x509.Extension[];
}

export const rootLifeSeconds = 20 * 365.25 * 86_400;
/** No name is ever given out under it (RFC 6761). */
const noDomain = 'invalid';

/** The part that is signed. `user` is the member that asks for it. */
export function encodeCertificate(
  crypto: CryptoProvider,
  terms: Terms,
  issuer: Issuer,
  user: string,
): Uint8Array {
  const [notBefore, notAfter] = [terms.validAfter, terms.validBefore].map(
    (at) => new Date(at * 1000),
  );
  return encode(
    new x509.TBSCertificate({
      version: x509.Version.v3,
      serialNumber: serialBytesOf(serialFor(user, summaryOf(crypto, terms))),
      signature: new x509.AlgorithmIdentifier({ algorithm: ed25519Id }),
      issuer: issuer.name,
      validity: new x509.Validity(notBefore && notAfter && { notBefore, notAfter }),
      subject: nameOf(commonNameOf(terms)),
      subjectPublicKeyInfo: parse(terms.key, x509.SubjectPublicKeyInfo, 'its key'),
      extensions: new x509.Extensions(extensionsOf(terms, issuer)),
    }),
  );
}

/** Throws a Malformed. It passes over all that is not among the terms. */
export function readCertificate(signed: Uint8Array): Certificate {
  const read = parse(signed, x509.TBSCertificate, 'the certificate');
  const extensions = [...(read.extensions ?? [])];
  const basic = extensionIn(extensions, x509.id_ce_basicConstraints, x509.BasicConstraints);
  const names = basic?.cA
    ? namesIn(limitsIn(constraintsIn(extensions)?.permittedSubtrees))
    : namesOf(
        extensionIn(extensions, x509.id_ce_subjectAltName, x509.SubjectAlternativeName) ?? [],
      );
  const [commonName, issuerName] = [commonNameIn(read.subject), commonNameIn(read.issuer)];
  const authorityKind = commonName === issuerName ? 'root' : 'intermediate';
  return {
    kind: basic?.cA ? authorityKind : 'tls',
    subject: basic?.cA ? commonName : (names[0] ?? refuse('it has no host name or address')),
    key: encode(read.subjectPublicKeyInfo),
    names,
    validAfter: secondsOf(read.validity.notBefore),
    validBefore: secondsOf(read.validity.notAfter),
    serial: String(BigInt(`0x0${toHex(new Uint8Array(read.serialNumber))}`)),
    issuer: read.issuer,
    extensions,
  };
}

/** A root is not listed among what it has issued, but its serial is made in the same way. */
export function summaryOf(
  crypto: CryptoProvider,
  terms: Terms,
): Omit<CertificateSummary, 'serial'> {
  const { kind, subject, key, names, validAfter, validBefore } = terms;
  return {
    kind: kind === 'tls' ? kind : 'intermediate',
    subject,
    fingerprint: fingerprintOfKey(crypto, key),
    principals: [...names],
    validAfter,
    validBefore,
  };
}

export function extensionsOf(terms: Terms, issuer: Issuer): x509.Extension[] {
  const { kind, key, names } = terms;
  const { digitalSignature, keyCertSign, cRLSign } = x509.KeyUsageFlags;
  const basic = { cA: kind !== 'tls', pathLenConstraint: kind === 'intermediate' ? 0 : undefined };
  const usage = new x509.KeyUsage(basic.cA ? keyCertSign | cRLSign : digitalSignature);
  const forTls = new x509.ExtendedKeyUsage([x509.id_kp_serverAuth, x509.id_kp_clientAuth]);
  return [
    extension(x509.id_ce_basicConstraints, true, new x509.BasicConstraints(basic)),
    extension(x509.id_ce_keyUsage, true, usage),
    ...(kind === 'root' ? [] : [extension(x509.id_ce_extKeyUsage, false, forTls)]),
    basic.cA
      ? extension(x509.id_ce_nameConstraints, true, constraintsTo(names))
      : extension(
          x509.id_ce_subjectAltName,
          commonNameOf(terms) === '',
          new x509.SubjectAlternativeName(names.map(generalNameOf)),
        ),
    extension(x509.id_ce_subjectKeyIdentifier, false, new x509.SubjectKeyIdentifier(keyIdOf(key))),
    authorityKeyOf(issuer),
  ];
}

export function constraintsIn(extensions: readonly x509.Extension[]) {
  return extensionIn(extensions, x509.id_ce_nameConstraints, x509.NameConstraints);
}

/** The domains and ranges among the subtrees that name constraints permit, or exclude. */
export function limitsIn(subtrees: readonly x509.GeneralSubtree[] = []): NameLimits {
  const bases = [...subtrees].map(({ base }) => base);
  return {
    domains: bases.flatMap(({ dNSName }) => dNSName ?? []),
    ipRanges: bases.flatMap(({ iPAddress }) => iPAddress ?? []),
  };
}

export function secondsOf(time: x509.Time): number {
  const ms = (time.utcTime ?? time.generalTime)?.getTime() ?? Number.NaN;
  return ms >= 0 ? Math.floor(ms / 1000) : refuse('one of its dates is malformed');
}

/** OpenSSL takes a common name for a host name, so an address never stands there. */
function commonNameOf({ kind, subject }: Terms): string {
  return kind !== 'tls' || (isHostName(subject) && subject.length <= maxCommonName) ? subject : '';
}

/** A kind of name that constraints do not mention is free, so mail addresses and URIs are named too. */
function constraintsTo(names: readonly string[]): x509.NameConstraints {
  const subtrees = (bases: x509.GeneralName[]) =>
    new x509.GeneralSubtrees(bases.map((base) => new x509.GeneralSubtree({ base })));
  const others = [{ rfc822Name: noDomain }, { uniformResourceIdentifier: noDomain }];
  return new x509.NameConstraints({
    permittedSubtrees: subtrees([
      ...names.map(generalNameOf),
      ...others.map((each) => new x509.GeneralName(each)),
    ]),
    excludedSubtrees: names.every(isHostName)
      ? subtrees(['0.0.0.0/0', '::/0'].map(generalNameOf))
      : undefined,
  });
}
