// The host's certificates (RFC 5280). Its lasting key is an authority that signs only the server's
// certificate, so that one can be renewed while every other machine keeps the same pin.
import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  type KeyObject,
  randomBytes,
  sign,
  X509Certificate,
} from 'node:crypto';
import { isIP } from 'node:net';
import { AsnConvert, OctetString } from '@peculiar/asn1-schema';
import * as x509 from '@peculiar/asn1-x509';
import { hostAuthorityName } from '../pin.ts';

/** Both in PEM. */
export interface Certified {
  readonly key: string;
  readonly certificate: string;
}

const dayMs = 86_400_000;
const serverLifeMs = 365 * dayMs;
/** Well before `status` would warn of it. */
const renewAheadMs = 120 * dayMs;
/** For machines whose clocks are behind. */
const backdateMs = 30 * dayMs;
/** Section 4.1.2.5: no well-defined end. */
const never = Date.UTC(9999, 11, 31, 23, 59, 59);

const ecdsaWithSha256 = '1.2.840.10045.4.3.2';
const commonName = '2.5.4.3';

export function makeAuthority(): Certified {
  const key = newKey();
  const certificate = certify(
    key,
    hostAuthorityName,
    key,
    [Date.UTC(2020, 0), never],
    [
      extension(x509.id_ce_basicConstraints, new x509.BasicConstraints({ cA: true })),
      extension(x509.id_ce_keyUsage, new x509.KeyUsage(x509.KeyUsageFlags.keyCertSign)),
    ],
  );
  return { key: pemOf(key), certificate };
}

/** `hosts` are names, and addresses without brackets. The certificate has the authority's after it. */
export function certifyServer(
  authority: Certified,
  hosts: readonly string[],
  now: number,
): Certified {
  const key = newKey();
  const names = hosts.map(
    (host) => new x509.GeneralName(isIP(host) ? { iPAddress: host } : { dNSName: host }),
  );
  const certificate = certify(
    key,
    'hushbus server',
    createPrivateKey(authority.key),
    [now - backdateMs, now + serverLifeMs],
    [
      extension(x509.id_ce_basicConstraints, new x509.BasicConstraints({ cA: false })),
      extension(x509.id_ce_extKeyUsage, new x509.ExtendedKeyUsage([x509.id_kp_serverAuth])),
      extension(x509.id_ce_subjectAltName, new x509.SubjectAlternativeName(names)),
    ],
  );
  return { key: pemOf(key), certificate: certificate + authority.certificate };
}

/** False too for one that is damaged, dated ahead, another authority's or for other hosts. */
export function isGoodForLong(
  server: Certified,
  authority: Certified,
  hosts: readonly string[],
  now: number,
): boolean {
  try {
    const certificate = new X509Certificate(server.certificate);
    return (
      certificate.verify(createPublicKey(authority.key)) &&
      certificate.checkPrivateKey(createPrivateKey(server.key)) &&
      Date.parse(certificate.validFrom) < now &&
      Date.parse(certificate.validTo) > now + renewAheadMs &&
      hosts.every((host) => (isIP(host) ? certificate.checkIP(host) : certificate.checkHost(host)))
    );
  } catch {
    return false;
  }
}

function certify(
  key: KeyObject,
  name: string,
  issuerKey: KeyObject,
  [from, to]: readonly [number, number],
  extensions: x509.Extension[],
): string {
  const algorithm = new x509.AlgorithmIdentifier({ algorithm: ecdsaWithSha256 });
  const publicKey = createPublicKey(key).export({ type: 'spki', format: 'der' });
  const tbsCertificate = new x509.TBSCertificate({
    version: x509.Version.v3,
    // The first byte keeps it positive and of minimal length.
    serialNumber: Uint8Array.of(0x40, ...randomBytes(16)).buffer,
    signature: algorithm,
    issuer: distinguishedName(hostAuthorityName),
    validity: new x509.Validity({ notBefore: wholeSecond(from), notAfter: wholeSecond(to) }),
    subject: distinguishedName(name),
    subjectPublicKeyInfo: AsnConvert.parse(publicKey, x509.SubjectPublicKeyInfo),
    extensions: new x509.Extensions(extensions),
  });
  const signature = sign('sha256', Buffer.from(AsnConvert.serialize(tbsCertificate)), issuerKey);
  const signed = new x509.Certificate({
    tbsCertificate,
    signatureAlgorithm: algorithm,
    signatureValue: Uint8Array.from(signature).buffer,
  });
  return new X509Certificate(Buffer.from(AsnConvert.serialize(signed))).toString();
}

function distinguishedName(name: string): x509.Name {
  const value = new x509.AttributeValue({ utf8String: name });
  const attribute = new x509.AttributeTypeAndValue({ type: commonName, value });
  return new x509.Name([new x509.RelativeDistinguishedName([attribute])]);
}

function extension(extnID: string, value: unknown): x509.Extension {
  return new x509.Extension({
    extnID,
    critical: true,
    extnValue: new OctetString(AsnConvert.serialize(value)),
  });
}

function wholeSecond(ms: number): Date {
  return new Date(ms - (ms % 1000));
}

function newKey(): KeyObject {
  return generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;
}

function pemOf(key: KeyObject): string {
  return key.export({ type: 'pkcs8', format: 'pem' }).toString();
}
