// What `ssh-keygen` would ask a key to sign, and the text that it would make of the signature.

import { Malformed } from '../../byte-reader.ts';
import { asBuffer, concat, utf8 } from '../../bytes.ts';
import { HushbusError } from '../../errors.ts';
import { readCertificate } from './certificate.ts';
import type { OptionLists } from './option-policy.ts';
import type { CertificateOption } from './options.ts';
import { certificateSuffix, certificateTypeOf, readKey } from './public-key.ts';
import { ed25519Blob, examineSsh, sshStrings, sshUint32, sshUint64 } from './wire.ts';

export interface Unsigned {
  readonly message: Uint8Array;
  withSignature(signature: Uint8Array): string;
}

export interface CertificateFields extends OptionLists {
  readonly nonce: Uint8Array;
  readonly serial: bigint;
  readonly kind: 'user' | 'host';
  readonly subject: string;
  readonly principals: readonly string[];
  /** In seconds since 1970. */
  readonly validAfter: number;
  readonly validBefore: number;
}

/** OpenSSH's PROTOCOL.sshsig. */
export function unsignedFile(signer: Uint8Array, namespace: string, sha512: Uint8Array): Unsigned {
  const [magic, terms] = [utf8('SSHSIG'), sshStrings(namespace, '', 'sha512')];
  return {
    message: concat([magic, terms, sshStrings(sha512)]),
    withSignature(signature) {
      const [key, signed] = [sshStrings(ed25519Blob(signer)), sshStrings(ed25519Blob(signature))];
      const text = asBuffer(concat([magic, sshUint32(1), key, terms, signed])).toString('base64');
      const lines = text.replace(/.{1,70}/g, '$&\n');
      return `-----BEGIN SSH SIGNATURE-----\n${lines}-----END SSH SIGNATURE-----\n`;
    },
  };
}

/** OpenSSH's PROTOCOL.certkeys. `line` is that of a `.pub` file. Throws if it is not one. */
export function unsignedCertificate(
  authority: Uint8Array,
  line: string,
  {
    nonce,
    serial,
    kind,
    subject,
    principals,
    validAfter,
    validBefore,
    options,
    extensions,
  }: CertificateFields,
): Unsigned {
  const { keyType, key } = keyIn(line);
  const type = certificateTypeOf(keyType);
  const message = concat([
    sshStrings(type, nonce),
    key.subarray(sshStrings(keyType).length),
    sshUint64(serial),
    sshUint32(kind === 'user' ? 1 : 2),
    sshStrings(subject, sshStrings(...principals)),
    sshUint64(BigInt(validAfter)),
    sshUint64(BigInt(validBefore)),
    sshStrings(encodeOptions(options), encodeOptions(extensions), '', ed25519Blob(authority)),
  ]);

  const certificate = examineSsh(message, readCertificate);
  if (certificate instanceof Malformed) throw uncertifiable(certificate.reason);
  return {
    message,
    withSignature(signature) {
      const blob = asBuffer(concat([message, sshStrings(ed25519Blob(signature))]));
      return `${type} ${blob.toString('base64')}\n`;
    },
  };
}

function encodeOptions(options: readonly CertificateOption[]): Uint8Array {
  return sshStrings(...options.flatMap(({ name, data }) => [name, data]));
}

function keyIn(line: string) {
  const [, keyType = '', base64 = ''] = /^(\S+)[ \t]+(\S+).*$/.exec(line.trim()) ?? [];
  const key = examineSsh(Buffer.from(base64, 'base64'), (reader) => {
    reader.demand(reader.string().toString() === keyType);
    reader.demand(!keyType.endsWith(certificateSuffix), 'it is a certificate. Give its plain key');
    return readKey(reader, keyType);
  });
  if (key instanceof Malformed) throw uncertifiable(key.reason);
  return { keyType, key };
}

function uncertifiable(reason = 'it is not the one line of an SSH public key'): HushbusError {
  return new HushbusError(`cannot certify that key: ${reason}`, 'usage');
}
