// The public keys that OpenSSH can certify (RFC 4253 section 6.6, RFC 5656, RFC 8709 and its
// PROTOCOL.u2f). OpenSSH reads several encodings of one key, and takes the fingerprint of the one
// that it would write. Only that one is read here, so a hash of the bytes is that fingerprint.

import { ed25519 } from '@noble/curves/ed25519.js';
import { p256, p384, p521 } from '@noble/curves/nist.js';
import { concat, sameBytes, utf8 } from '../../bytes.ts';
import { unlessRefused } from '../../crypto/provider.ts';
import { quoted } from '../../text.ts';
import { type SshReader, sshStrings } from './wire.ts';

export const certificateSuffix = '-cert-v01@openssh.com';
/** OpenSSH's own limits. */
const [minRsaBits, maxRsaBits] = [1024, 16_384];
const mlDsa44Bytes = 1312;
/** RFC 4251, section 6. */
const maxNameLength = 64;

const fieldReaders = new Map<string, (reader: SshReader) => void>([
  ['ssh-ed25519', (reader) => checkEd25519(reader, reader.string())],
  ['ssh-rsa', readRsa],
  ['ecdsa-sha2-nistp256', (reader) => readEcdsa(reader, 'nistp256', p256)],
  ['ecdsa-sha2-nistp384', (reader) => readEcdsa(reader, 'nistp384', p384)],
  ['ecdsa-sha2-nistp521', (reader) => readEcdsa(reader, 'nistp521', p521)],
  ['sk-ssh-ed25519@openssh.com', (reader) => readSecurityKey(reader, 'ssh-ed25519')],
  [
    'sk-ecdsa-sha2-nistp256@openssh.com',
    (reader) => readSecurityKey(reader, 'ecdsa-sha2-nistp256'),
  ],
  ['ssh-mldsa44-ed25519@openssh.com', readMlDsa],
]);

export function certificateTypeOf(keyType: string): string {
  return keyType.replace(/@openssh\.com$/, '') + certificateSuffix;
}

/** The type of the key in a certificate of this type, if it is a known one. */
export function certifiedTypeOf(certificateType: string): string | undefined {
  return [...fieldReaders.keys()].find((type) => certificateTypeOf(type) === certificateType);
}

export function isKeyType(type: string): boolean {
  return fieldReaders.has(type);
}

/** Reads the fields that follow a key's type, and gives the whole key's blob. */
export function readKey(reader: SshReader, type: string): Uint8Array {
  const readFields =
    fieldReaders.get(type) ??
    reader.refuse(`it has the unknown key type ${quoted(type.slice(0, maxNameLength))}`);
  return concat([sshStrings(type), reader.span(readFields)]);
}

function readRsa(reader: SshReader): void {
  const exponentBits = bitsOfMpint(reader, 'exponent');
  const bits = bitsOfMpint(reader, 'modulus');
  reader.demand(
    bits >= minRsaBits && Math.max(bits, exponentBits) <= maxRsaBits,
    `an RSA key must have from ${minRsaBits} to ${maxRsaBits} bits`,
  );
}

/** A leading zero belongs only before a byte that would make it negative (RFC 4251, section 5). */
function bitsOfMpint(reader: SshReader, name: string): number {
  const bytes = reader.string();
  const [first = 0, second = 0] = bytes;
  reader.demand(
    first === 0 ? second >= 0x80 : first < 0x80,
    `its RSA ${name} is not a positive number in its shortest form`,
  );
  return 8 * (bytes.length - 1) + (32 - Math.clz32(first));
}

function readEcdsa(reader: SshReader, name: string, { Point }: typeof p256): void {
  reader.demand(sameBytes(reader.string(), utf8(name)), `its curve's name is not exactly ${name}`);
  const point = reader.string();
  reader.demand(
    point[0] === 4 && unlessRefused(() => Point.fromBytes(point)),
    `its key is not a canonical, uncompressed point on ${name}`,
  );
}

/** Anyone can sign for a point of small order. */
function checkEd25519(reader: SshReader, bytes: Uint8Array): void {
  const point = unlessRefused(() => ed25519.Point.fromBytes(bytes, false));
  reader.demand(
    point && !point.isSmallOrder(),
    'its Ed25519 key is not a canonical point of large order',
  );
}

/** A plain key's fields, and then the application. */
function readSecurityKey(reader: SshReader, plainType: string): void {
  readKey(reader, plainType);
  reader.text();
}

/** Both keys are in one string. Any bytes of the right length are one ML-DSA key (FIPS 204). */
function readMlDsa(reader: SshReader): void {
  const both = reader.string();
  reader.demand(both.length === mlDsa44Bytes + 32, 'its ML-DSA key has the wrong length');
  checkEd25519(reader, both.subarray(mlDsa44Bytes));
}
