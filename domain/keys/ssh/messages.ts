// The three things that SSH has a key sign. A login request and a certificate can begin with the
// same bytes, so each is read to its end.

import { sameBytes, utf8 } from '../../bytes.ts';
import { required } from '../../errors.ts';
import type { KeyTerms } from '../../sharing/key-terms.ts';
import { checkCertificate, readCertificate } from './certificate.ts';
import { ed25519Blob, ed25519Type, parseSsh, type SshReader } from './wire.ts';

const userAuthRequest = 50;
const hostBound = 'publickey-hostbound-v00@openssh.com';
const certifiedType = 'ssh-ed25519-cert-v01@openssh.com';
const digestBytes = new Map([
  ['sha256', 32],
  ['sha512', 64],
]);

/** Why a key with these terms must not sign this message. Each client asks this for itself. */
export function checkMessage(key: KeyTerms, message: Uint8Array, now: number): string | undefined {
  const publicKey = required(key.publicKey, 'the public key');
  switch (key.purpose) {
    case 'ssh-login': {
      const named = parseSsh(message, readLogin);
      if (!named) return 'this key signs only SSH logins, and that is not one';
      return sameBytes(named, ed25519Blob(publicKey)) ? undefined : 'the login names another key';
    }
    case 'ssh-sign':
      return parseSsh(message, readSshSig)
        ? undefined
        : 'this key signs only files and commits (SSHSIG), and that is not one';
    case 'ssh-ca': {
      const certificate = parseSsh(message, readCertificate);
      if (!certificate) return 'this key signs only SSH certificates, and that is not one';
      return checkCertificate(certificate, publicKey, required(key.policy, 'the policy'), now);
    }
    case 'age':
    case 'transit':
      return 'this key only decrypts';
  }
}

/** The plain key in the blob of a key or of a whole certificate. */
export function plainKeyOf(blob: Uint8Array): Uint8Array {
  const certified = parseSsh(blob, (reader) => {
    const { key } = readCertificate(reader);
    reader.string();
    return key;
  });
  return certified ?? blob;
}

/** RFC 4252, section 7, and OpenSSH's form that adds the host's key. Gives the key that logs in. */
function readLogin(reader: SshReader): Uint8Array {
  const { length } = reader.string();
  reader.demand(length >= 20 && length <= 64 && reader.byte() === userAuthRequest);
  reader.text();
  reader.demand(reader.text() === 'ssh-connection');
  const method = reader.text();
  reader.demand((method === 'publickey' || method === hostBound) && reader.byte() === 1);

  const algorithm = reader.text();
  const blob = reader.string();
  const key = plainKeyOf(blob);
  reader.demand(algorithm === (key === blob ? ed25519Type : certifiedType));
  if (method === hostBound) reader.string();
  return key;
}

/** OpenSSH's PROTOCOL.sshsig, section 3: a namespace, a reserved field, and a hash by name. */
function readSshSig(reader: SshReader): true {
  reader.demand(sameBytes(reader.bytes(6), utf8('SSHSIG')));
  reader.demand(reader.text() !== '' && reader.string().length === 0);
  reader.demand(digestBytes.get(reader.text()) === reader.string().length);
  return true;
}
