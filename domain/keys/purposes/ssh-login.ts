// Signs requests to log in with this key, or with a certificate for it.

import * as v from 'valibot';
import { Malformed } from '../../byte-reader.ts';
import { asBuffer, concat, sameBytes } from '../../bytes.ts';
import { quoted } from '../../text.ts';
import { readIssued } from '../ssh/certificate.ts';
import { certifiedTypeOf, isKeyType, readKey } from '../ssh/public-key.ts';
import {
  ed25519Blob,
  ed25519Type,
  examineSsh,
  parseSsh,
  type SshReader,
  sshStrings,
} from '../ssh/wire.ts';
import type { DetailRules, Purpose } from './purpose.ts';
import { objectionTo, shownName, sshKey } from './ssh-key.ts';

const userAuthRequest = 50;
const hostBound = 'publickey-hostbound-v00@openssh.com';
const certifiedType = 'ssh-ed25519-cert-v01@openssh.com';

/** The session's id is left out, since it is new with each try. */
const schema = v.strictObject({
  format: v.literal('ssh-login'),
  account: shownName,
  /** As `ssh-keygen -l` gives it. A server takes a request that names a key only if it is its own. */
  hostKey: v.optional(v.pipe(v.string(), v.regex(/^SHA256:[A-Za-z0-9+/]{43}$/))),
});

const details: DetailRules<v.InferOutput<typeof schema>> = {
  schema,
  of(crypto, input) {
    const login = parseSsh(input, readLogin);
    if (!login) return undefined;
    const digest = login.hostKey && asBuffer(crypto.hash('sha256', login.hostKey));
    const hostKey = digest && `SHA256:${digest.toString('base64').replace(/=+$/, '')}`;
    return { format: 'ssh-login', account: login.account, hostKey };
  },
  describe({ account, hostKey }, _, subject) {
    const unnamed = subject === 'use' ? 'a server that it did not name' : 'any server';
    return `log in as ${quoted(account)} at ${hostKey ? `the server with the host key ${hostKey}` : unnamed}`;
  },
};

export const sshLogin: Purpose = {
  ...sshKey,
  details,
  claimsOf: () => ({}),
  check(input, { publicKey }) {
    const login = examineSsh(input, readLogin);
    if (login instanceof Malformed) return objectionTo(login, 'SSH logins');
    return sameBytes(login.key, ed25519Blob(publicKey)) ? undefined : 'the login names another key';
  },
};

/** RFC 4252, section 7, and OpenSSH's form that adds the host's key. */
function readLogin(reader: SshReader) {
  const { length } = reader.string();
  reader.demand(length >= 20 && length <= 64 && reader.byte() === userAuthRequest);
  const account = reader.text();
  reader.demand(reader.text() === 'ssh-connection');
  const method = reader.text();
  reader.demand((method === 'publickey' || method === hostBound) && reader.byte() === 1);

  const algorithm = reader.text();
  reader.demand(algorithm === ed25519Type || algorithm === certifiedType);
  const key =
    algorithm === ed25519Type
      ? reader.string()
      : reader.nested((blob) => readIssued(blob, blob.text()).certificate.key);
  return { account, key, hostKey: method === hostBound ? reader.nested(readHostKey) : undefined };
}

/** The plain key. The host chooses it, so one of an unknown type must not stop a login. */
function readHostKey(reader: SshReader): Uint8Array {
  const type = reader.text();
  if (isKeyType(type)) return readKey(reader, type);
  if (certifiedTypeOf(type)) return readIssued(reader, type).certificate.key;
  return concat([sshStrings(type), reader.rest()]);
}
