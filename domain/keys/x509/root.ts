// An authority's own certificate: the terms of a new one, and what is needed of any, imported or not.

import * as x509 from '@peculiar/asn1-x509';
import { sameBytes } from '../../bytes.ts';
import { fieldsOf } from '../../channel/der.ts';
import { quoted } from '../../text.ts';
import { constraintsIn, limitsIn, rootLifeSeconds, secondsOf, type Terms } from './certificate.ts';
import { ed25519KeyInfo } from './envelope.ts';
import {
  commonNameIn,
  encode,
  extensionIn,
  type Issuer,
  keyIdOf,
  nameOf,
  parse,
  refuse,
  sameName,
} from './fields.ts';
import { type Constraints, canonicalRange, type NameLimits, namesIn } from './names.ts';
import type { X509Policy } from './policy.ts';

export interface Root extends Issuer {
  readonly commonName: string;
  readonly validBefore: number;
  readonly constraints: Constraints;
  readonly takesIntermediates: boolean;
  /** The ids of its critical extensions that a verifier need not know. */
  readonly unknownCritical: readonly string[];
}

/** Its place in a certificate of version 3. */
const subjectField = 5;
const tlsUsages = [x509.id_kp_serverAuth, x509.id_kp_clientAuth, x509.anyExtendedKeyUsage];
/** The extensions that RFC 5280, section 4.2, asks verifiers to recognise. */
const recognised = [
  x509.id_ce_keyUsage,
  x509.id_ce_certificatePolicies,
  x509.id_ce_subjectAltName,
  x509.id_ce_basicConstraints,
  x509.id_ce_nameConstraints,
  x509.id_ce_policyConstraints,
  x509.id_ce_extKeyUsage,
  x509.id_ce_inhibitAnyPolicy,
  x509.id_ce_policyMappings,
];

export function newRoot(publicKey: Uint8Array, policy: X509Policy, validAfter: number) {
  const { subject } = policy;
  const key = ed25519KeyInfo(publicKey);
  const dates = { validAfter, validBefore: validAfter + rootLifeSeconds };
  const terms: Terms = { kind: 'root', subject, key, names: namesIn(policy), ...dates };
  return { terms, issuer: { name: nameOf(subject), keyId: keyIdOf(key) } };
}

/** Throws a Malformed. The signature is not checked here. */
export function readRoot(certificate: Uint8Array): Root {
  const { tbsCertificate: read } = parse(certificate, x509.Certificate, 'the root certificate');
  const { subject: name, issuer, validity, subjectPublicKeyInfo } = read;
  const extensions = [...(read.extensions ?? [])];
  const basic = extensionIn(extensions, x509.id_ce_basicConstraints, x509.BasicConstraints);
  if (!basic?.cA || !sameName(name, issuer))
    refuse('the certificate is not that of a root authority');
  if (name.length === 0) refuse('the root has no name');

  const needed = x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign;
  const usage = extensionIn(extensions, x509.id_ce_keyUsage, x509.KeyUsage)?.toNumber() ?? needed;
  if ((usage & needed) !== needed) {
    refuse("the root's key usage does not allow both certificates and revocation lists");
  }
  const usages = extensionIn(extensions, x509.id_ce_extKeyUsage, x509.ExtendedKeyUsage);
  if (usages && !tlsUsages.some((each) => usages.includes(each)))
    refuse("the root's extended key usage does not allow TLS");
  const { permittedSubtrees, excludedSubtrees } = constraintsIn(extensions) ?? {};
  if (permittedSubtrees?.some(({ base }) => base.directoryName)) {
    refuse(
      "the root's name constraints permit only certain subjects, and a subject here is only a common name",
    );
  }
  // Some programs compare an issuer's name byte for byte.
  const original = fieldsOf(fieldsOf(certificate)[0])[subjectField];
  if (!original || !sameBytes(original, encode(name))) refuse("the root's name is not in DER");

  const id = extensionIn(extensions, x509.id_ce_subjectKeyIdentifier, x509.SubjectKeyIdentifier);
  return {
    name,
    keyId: id ? new Uint8Array(id.buffer) : keyIdOf(encode(subjectPublicKeyInfo)),
    commonName: commonNameIn(name),
    validBefore: secondsOf(validity.notAfter),
    constraints: {
      permitted: canonicalLimits(permittedSubtrees),
      excluded: canonicalLimits(excludedSubtrees),
    },
    takesIntermediates: basic.pathLenConstraint !== 0,
    unknownCritical: extensions
      .filter(({ critical, extnID }) => critical && !recognised.includes(extnID))
      .map(({ extnID }) => extnID),
  };
}

function canonicalLimits(subtrees: x509.GeneralSubtrees | undefined): NameLimits {
  const { domains, ipRanges } = limitsIn(subtrees);
  return {
    domains: domains.map((each) => each.toLowerCase()),
    ipRanges: ipRanges.map(
      (each) =>
        canonicalRange(each) ??
        refuse(`${quoted(each)} in the root's name constraints is not an address range`),
    ),
  };
}
