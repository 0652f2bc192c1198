// What `ssh-keygen` would ask a key to sign, and the text that it would make of the signature.

import { asBuffer, concat, utf8 } from '../../bytes.ts';
import { HushbusError } from '../../errors.ts';
import { certificateSuffix, readCertificate } from './certificate.ts';
import { ed25519Blob, parseSsh, sshStrings, sshUint32 } from './wire.ts';

export interface Unsigned {
  readonly message: Uint8Array;
  withSignature(signature: Uint8Array): string;
}

export interface CertificateFields {
  readonly nonce: Uint8Array;
  readonly serial: bigint;
  readonly kind: 'user' | 'host';
  readonly subject: string;
  readonly principals: readonly string[];
  /** In seconds since 1970. */
  readonly validAfter: number;
  readonly validBefore: number;
}

/** What `ssh-keygen` gives a user by default, in the order that the format requires. */
const permissions = ['X11-forwarding', 'agent-forwarding', 'port-forwarding', 'pty', 'user-rc'];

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
  { nonce, serial, kind, subject, principals, validAfter, validBefore }: CertificateFields,
): Unsigned {
  const [, keyType = '', base64 = ''] = /^(\S+)[ \t]+(\S+).*$/.exec(line.trim()) ?? [];
  const key = Buffer.from(base64, 'base64');
  const type = keyType.replace(/@openssh\.com$/, '') + certificateSuffix;
  const extensions = kind === 'user' ? permissions.flatMap((name) => [`permit-${name}`, '']) : [];
  const message = concat([
    sshStrings(type, nonce),
    key.subarray(sshStrings(keyType).length),
    uint64(serial),
    sshUint32(kind === 'user' ? 1 : 2),
    sshStrings(subject, sshStrings(...principals)),
    uint64(BigInt(validAfter)),
    uint64(BigInt(validBefore)),
    sshStrings('', sshStrings(...extensions), '', ed25519Blob(authority)),
  ]);

  const certified = parseSsh(message, readCertificate)?.key;
  if (!certified || !key.equals(certified)) {
    const mistake =
      'a certificate needs the one line of an SSH public key, and names that are text';
    throw new HushbusError(mistake, 'usage');
  }
  return {
    message,
    withSignature(signature) {
      const blob = asBuffer(concat([message, sshStrings(ed25519Blob(signature))]));
      return `${type} ${blob.toString('base64')}\n`;
    },
  };
}

function uint64(value: bigint): Uint8Array {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(value);
  return bytes;
}
