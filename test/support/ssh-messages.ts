// What OpenSSH asks a key to sign, made by hand so that any field can be wrong.

import { ed25519 } from '@noble/curves/ed25519.js';
import { concat, utf8 } from '../../domain/bytes.ts';
import { ed25519Blob, sshStrings, sshUint32 } from '../../domain/keys/ssh/wire.ts';

function uint64(value) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(value));
  return bytes;
}

/** The key that is certified, and a host's key, unless a test gives another. */
export const somePoint = ed25519.getPublicKey(Buffer.alloc(32, 4));

export function loginRequest(publicKey, fields = {}) {
  const { method = 'publickey', user = 'deploy', hostKey = ed25519Blob(somePoint) } = fields;
  const { algorithm = 'ssh-ed25519', key = ed25519Blob(publicKey), hasSignature = 1 } = fields;
  return concat([
    sshStrings(Buffer.alloc(32, 7)),
    Uint8Array.of(50),
    sshStrings(user, 'ssh-connection', method),
    Uint8Array.of(hasSignature),
    sshStrings(algorithm, key),
    method === 'publickey' ? new Uint8Array() : sshStrings(hostKey),
  ]);
}

export function sshSig(digest = Buffer.alloc(64, 1), fields = {}) {
  const { namespace = 'git', reserved = '', hash = 'sha512' } = fields;
  return concat([utf8('SSHSIG'), sshStrings(namespace, reserved, hash, digest)]);
}

/**
 * `before` is in seconds since 1970. `key` is a type and its fields. `options` and `extensions` are
 * names and their data, in turn.
 */
export function certificate(authority, fields) {
  const { subject = 'laptop', principals = ['deploy'], type = 1, after = 0, before } = fields;
  const { options = [], extensions = ['permit-pty', ''], reserved = '' } = fields;
  const { nonce = Buffer.alloc(32, 3), key: [name, ...key] = ['ssh-ed25519', somePoint] } = fields;
  return concat([
    sshStrings(`${name.replace('@openssh.com', '')}-cert-v01@openssh.com`, nonce, ...key),
    uint64(fields.serial ?? 7),
    sshUint32(type),
    sshStrings(subject, sshStrings(...principals)),
    uint64(after),
    uint64(before),
    sshStrings(sshStrings(...options), sshStrings(...extensions), reserved, ed25519Blob(authority)),
  ]);
}

/** A whole certificate, from an authority of this file's own. */
export function signedCertificate(fields) {
  const seed = Buffer.alloc(32, 5);
  const message = certificate(ed25519.getPublicKey(seed), fields);
  return concat([message, sshStrings(ed25519Blob(ed25519.sign(message, seed)))]);
}

/** A use by user-1, whose right does not end. */
export const occasionAt = (now) => ({ user: 'user-1', rightEnds: Infinity, level: 3, now });
