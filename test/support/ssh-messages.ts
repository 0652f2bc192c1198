// What OpenSSH asks a key to sign, made by hand so that any field can be wrong.

import { concat, utf8 } from '../../domain/bytes.ts';
import { ed25519Blob, sshStrings, sshUint32 } from '../../domain/keys/ssh/wire.ts';

function uint64(value) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(value));
  return bytes;
}

export function loginRequest(publicKey, { method = 'publickey', user = 'deploy' } = {}) {
  return concat([
    sshStrings(Buffer.alloc(32, 7)),
    Uint8Array.of(50),
    sshStrings(user, 'ssh-connection', method),
    Uint8Array.of(1),
    sshStrings('ssh-ed25519', ed25519Blob(publicKey)),
    method === 'publickey' ? new Uint8Array() : sshStrings('a host key'),
  ]);
}

export function sshSig(digest = Buffer.alloc(64, 1)) {
  return concat([utf8('SSHSIG'), sshStrings('git', '', 'sha512', digest)]);
}

/** `before` is in seconds since 1970. */
export function certificate(authority, fields) {
  const { subject = 'laptop', principals = ['deploy'], type = 1, after = 0, before } = fields;
  return concat([
    sshStrings('ssh-ed25519-cert-v01@openssh.com', Buffer.alloc(32, 3), Buffer.alloc(32, 4)),
    uint64(7),
    sshUint32(type),
    sshStrings(subject, sshStrings(...principals)),
    uint64(after),
    uint64(before),
    sshStrings('', sshStrings('permit-pty', ''), '', ed25519Blob(authority)),
  ]);
}
