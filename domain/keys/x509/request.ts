// Signing requests (RFC 2986). Only the key and the names are taken from one.

import { constants, createPublicKey, verify } from 'node:crypto';
import * as x509 from '@peculiar/asn1-x509';
import { asBuffer, concat } from '../../bytes.ts';
import { extentAt, fieldsOf } from '../../channel/der.ts';
import { blocksIn } from '../../channel/keys/blocks.ts';
import { type CryptoProvider, unlessRefused } from '../../crypto/provider.ts';
import {
  canonicalKey,
  commonNameIn,
  ed25519Id,
  extensionIn,
  namesOf,
  parse,
  refuse,
} from './fields.ts';

export interface SigningRequest {
  /** A SubjectPublicKeyInfo, in its one encoding. */
  readonly key: Uint8Array;
  readonly commonName: string;
  /** Its alternative names. */
  readonly names: readonly string[];
}

const extensionRequestId = '1.2.840.113549.1.9.14';
const pssId = '1.2.840.113549.1.1.10';
/** The kind of key and the hashes for each algorithm. PSS names its hash elsewhere, so each is tried. */
const algorithms = new Map<string, readonly [string, ...(string | null)[]]>([
  ['1.2.840.113549.1.1.11', ['rsa', 'sha256']],
  ['1.2.840.113549.1.1.12', ['rsa', 'sha384']],
  ['1.2.840.113549.1.1.13', ['rsa', 'sha512']],
  [pssId, ['rsa', 'sha256', 'sha384', 'sha512']],
  ['1.2.840.10045.4.3.2', ['ec', 'sha256']],
  ['1.2.840.10045.4.3.3', ['ec', 'sha384']],
  ['1.2.840.10045.4.3.4', ['ec', 'sha512']],
  [ed25519Id, ['ed25519', null]],
]);

/** It takes a file in PEM or DER, and throws a Malformed. */
export function readRequest(crypto: CryptoProvider, file: Uint8Array): SigningRequest {
  const [info, algorithm, signature, more] = fieldsOf(requestIn(file));
  const [version, subject, keyInfo, attributes, extra] = fieldsOf(info);
  if (version?.[0] === 0xa0) refuse('it holds a certificate, and not a signing request');
  const isWhole = info && algorithm && signature && subject && keyInfo && !more && !extra;
  if (!isWhole || version?.join() !== '2,1,0' || (attributes?.[0] ?? 0xa0) !== 0xa0) {
    return refuse('the signing request is malformed');
  }

  const key = canonicalKey(crypto, keyInfo);
  requireSigned(key, info, parse(algorithm, x509.AlgorithmIdentifier, 'its algorithm'), signature);
  const extensions = attributes ? extensionsIn(attributes) : [];
  const names = extensionIn(extensions, x509.id_ce_subjectAltName, x509.SubjectAlternativeName);
  const commonName = commonNameIn(parse(subject, x509.Name, 'its subject'));
  return { key, commonName, names: namesOf(names ?? []) };
}

/** In DER, a request has the outline of a certificate. */
function requestIn(file: Uint8Array): Uint8Array {
  const blocks = blocksIn(file);
  const requests = blocks.filter(({ label }) => /^(NEW )?CERTIFICATE REQUEST$/.test(label));
  const [first, second] =
    requests.length > 0 ? requests : blocks.filter(({ label }) => label === 'CERTIFICATE');
  if (!first) refuse('it holds no signing request. `openssl req -new` makes one');
  return second ? refuse('it holds more than one signing request or certificate') : first.bytes;
}

function requireSigned(
  keyInfo: Uint8Array,
  info: Uint8Array,
  { algorithm }: x509.AlgorithmIdentifier,
  bits: Uint8Array,
): void {
  const [type, ...hashes] =
    algorithms.get(algorithm) ??
    refuse(
      `it is signed with the algorithm ${algorithm.slice(0, 64)}. Use SHA-256, SHA-384, SHA-512 or Ed25519`,
    );
  const key = createPublicKey({ key: asBuffer(keyInfo), format: 'der', type: 'spki' });
  const padding = algorithm === pssId ? constants.RSA_PKCS1_PSS_PADDING : undefined;
  const content = bits.subarray(extentAt(bits, 0)?.content);
  const isSigned =
    type === key.asymmetricKeyType &&
    bits[0] === 0x03 &&
    content[0] === 0 &&
    hashes.some((hash) =>
      unlessRefused(() => verify(hash, info, { key, padding }, content.subarray(1))),
    );
  if (!isSigned) refuse('its signature was not made with its key');
}

function extensionsIn(attributes: Uint8Array): x509.Extension[] {
  const all = fieldsOf(concat([Uint8Array.of(0x30), attributes.subarray(1)]));
  if (all.length === 0 && attributes.length > 2) refuse('its attributes are malformed');
  return all
    .map((each) => parse(each, x509.Attribute, 'an attribute'))
    .filter(({ type }) => type === extensionRequestId)
    .flatMap(({ values }) => values)
    .flatMap((each) => [...parse(each, x509.Extensions, 'its list of extensions')]);
}
