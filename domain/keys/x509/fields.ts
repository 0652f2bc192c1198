// The fields that certificates, signing requests and revocation lists share.

import { createHash, createPublicKey } from 'node:crypto';
import { AsnConvert, OctetString } from '@peculiar/asn1-schema';
import * as x509 from '@peculiar/asn1-x509';
import { Malformed } from '../../byte-reader.ts';
import { asBuffer, fromHex, sameBytes, toHex } from '../../bytes.ts';
import { type CryptoProvider, unlessRefused } from '../../crypto/provider.ts';
import { quoted } from '../../text.ts';
import { edwardsOf } from '../curve.ts';
import { canonicalAddress, isHostName } from './names.ts';

export const ed25519Id = '1.3.101.112';
const rsaId = '1.2.840.113549.1.1.1';
const commonNameId = '2.5.4.3';
const rsaBits = { least: 2048, most: 8192 };
const ellipticCurveId = '1.2.840.10045.2.1';
/** The encoded names of P-256, P-384 and P-521. */
const curves = ['06082a8648ce3d030107', '06052b81040022', '06052b81040023'];

/** What a certificate or a list says of whoever signed it. */
export interface Issuer {
  readonly name: x509.Name;
  readonly keyId: Uint8Array;
}

export function refuse(reason: string): never {
  throw new Malformed(reason);
}

/** What `read` gives, or why it refused. */
export function examine<T>(read: () => T): T | Malformed {
  try {
    return read();
  } catch (error) {
    if (error instanceof Malformed) return error;
    throw error;
  }
}

/** It takes more than DER. Whoever needs DER encodes the value again, and compares. */
export function parse<T>(bytes: Uint8Array | ArrayBuffer, type: new () => T, what: string): T {
  const copy = new Uint8Array(bytes).slice().buffer;
  return unlessRefused(() => AsnConvert.parse(copy, type)) ?? refuse(`${what} is malformed`);
}

/** Not all that can be parsed can be encoded again. */
export function encode(value: unknown): Uint8Array {
  return new Uint8Array(
    unlessRefused(() => AsnConvert.serialize(value)) ?? refuse('a field is malformed'),
  );
}

export function extension(extnID: string, critical: boolean, value: unknown): x509.Extension {
  return new x509.Extension({ extnID, critical, extnValue: new OctetString(encode(value)) });
}

export function extensionIn<T>(
  all: readonly x509.Extension[] = [],
  id: string,
  type: new () => T,
): T | undefined {
  const [found, again] = all.filter(({ extnID }) => extnID === id);
  if (again) refuse(`it has the extension ${id} twice`);
  return found && parse(found.extnValue.buffer, type, `its extension ${id}`);
}

export function authorityKeyOf({ keyId }: Issuer): x509.Extension {
  const keyIdentifier = new x509.KeyIdentifier(keyId);
  const value = new x509.AuthorityKeyIdentifier({ keyIdentifier });
  return extension(x509.id_ce_authorityKeyIdentifier, false, value);
}

/** RFC 7093, section 2, method 4. */
export function keyIdOf(keyInfo: Uint8Array): Uint8Array {
  return createHash('sha256').update(keyInfo).digest().subarray(0, 20);
}

/** Only for what `serialFor` gives, which needs no padding. */
export function serialBytesOf(serial: string): ArrayBuffer {
  return Uint8Array.from(fromHex(BigInt(serial).toString(16))).buffer;
}

/** With no text, it is the empty name. */
export function nameOf(commonName: string): x509.Name {
  const value = new x509.AttributeValue({ utf8String: commonName });
  const attribute = new x509.AttributeTypeAndValue({ type: commonNameId, value });
  return new x509.Name(commonName ? [new x509.RelativeDistinguishedName([attribute])] : []);
}

export function commonNameIn(name: x509.Name): string {
  const attributes = [...name].flatMap((each) => [...each]);
  return String(attributes.findLast(({ type }) => type === commonNameId)?.value ?? '');
}

/** It takes a host name or an address, and for a constraint a domain or a range. */
export function generalNameOf(name: string): x509.GeneralName {
  return new x509.GeneralName(isHostName(name) ? { dNSName: name } : { iPAddress: name });
}

/** In their one spelling, and each once. */
export function namesOf(all: readonly x509.GeneralName[]): string[] {
  const names = [...all].map((each) => {
    const { dNSName, iPAddress } = each;
    if (iPAddress !== undefined) {
      return canonicalAddress(iPAddress) ?? refuse(`${quoted(iPAddress)} is not a plain address`);
    }
    if (dNSName === undefined) {
      const [kind] = Object.entries(each).find(([, value]) => value !== undefined) ?? ['unknown'];
      return refuse(
        `it has a name of the kind ${kind}, and only host names and addresses are signed`,
      );
    }
    const name = dNSName.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
    return isHostName(name) ? name : refuse(`${quoted(dNSName)} is not a host name`);
  });
  return [...new Set(names)];
}

/** The key in its one encoding. It refuses a key that is weak, or not on its curve. */
export function canonicalKey(crypto: CryptoProvider, keyInfo: Uint8Array): Uint8Array {
  // Node loads the point at infinity, and then ends the process when it is asked about that key.
  const { algorithm, subjectPublicKey } = parse(keyInfo, x509.SubjectPublicKeyInfo, 'its key');
  if (algorithm.algorithm === ellipticCurveId) {
    const curve = toHex(new Uint8Array(algorithm.parameters ?? new ArrayBuffer(0)));
    if (!curves.includes(curve)) refuse('its key is not on P-256, P-384 or P-521');
    if (!new Uint8Array(subjectPublicKey)[0]) refuse('its key is the point at infinity');
  } else if (![rsaId, ed25519Id].includes(algorithm.algorithm)) {
    refuse(
      `its key is of the kind ${algorithm.algorithm.slice(0, 64)}, and not RSA, ECDSA or Ed25519`,
    );
  }

  const key =
    unlessRefused(() => createPublicKey({ key: asBuffer(keyInfo), format: 'der', type: 'spki' })) ??
    refuse('its key is malformed, or is not on its curve');
  const type = key.asymmetricKeyType;
  const { modulusLength = 0, publicExponent = 0n } = key.asymmetricKeyDetails ?? {};
  if (type === 'rsa' && (modulusLength < rsaBits.least || modulusLength > rsaBits.most)) {
    refuse(
      `its RSA key has ${modulusLength} bits, and must have ${rsaBits.least} to ${rsaBits.most}`,
    );
  }
  if (type === 'rsa' && (publicExponent < 3n || publicExponent % 2n === 0n)) {
    refuse('its RSA key has an exponent that is even, or less than 3');
  }

  const canonical =
    unlessRefused(() =>
      createPublicKey({ key: key.export({ format: 'jwk' }), format: 'jwk' }).export({
        format: 'der',
        type: 'spki',
      }),
    ) ?? refuse('its key is malformed, or is not on its curve');
  if (type === 'ed25519' && !edwardsOf(crypto).isPoint(canonical.subarray(-32))) {
    refuse('its Ed25519 key is not a canonical point of prime order');
  }
  return canonical;
}

export function sameName(one: x509.Name, other: x509.Name): boolean {
  return sameBytes(encode(one), encode(other));
}
