// Finds the public key in one of OpenSSH's key files. A private file holds it outside the encryption.

import { readFileSync, statSync } from 'node:fs';
import { Malformed } from '../domain/byte-reader.ts';
import { HushbusError } from '../domain/errors.ts';
import { parseSsh } from '../domain/keys/ssh/wire.ts';
import { type SshKey, sshKeyIn, sshKeyTypes } from '../domain/log/ssh-signature.ts';
import { listed, quoted } from '../domain/text.ts';
import { pathExists } from './folder.ts';

export interface SshKeyFile {
  readonly path: string;
  readonly key: SshKey;
  /** Otherwise it is a `.pub` file, whose key may be beside it, in an agent or on another machine. */
  readonly isPrivate: boolean;
}

const maxFileBytes = 64 * 1024;
const publicLine = /^[ \t]*(?:ssh|sk|ecdsa)-\S+[ \t]+(AAAA\S+)/gm;
const privateBlock = /-----BEGIN OPENSSH PRIVATE KEY-----([^-]*)-----END/;
const privateMagic = 'openssh-key-v1\0';

/** Whether the file is meant as an SSH key, usable or not. */
export function isSshKeyFile(path: string): boolean {
  const text = textOf(path);
  return text.includes('-----BEGIN ') || text.search(publicLine) >= 0;
}

/** Throws a usage error unless the file holds one key that can be an operator's. */
export function readSshKeyFile(path: string): SshKeyFile {
  if (!pathExists(path)) throw new HushbusError(`there is no SSH key at ${path}`, 'usage');
  const mistake = (cause: string) => new HushbusError(`${path} ${cause}`, 'usage');
  const text = textOf(path);
  const block = privateBlock.exec(text)?.[1];
  const [line, another] = [...text.matchAll(publicLine)].map(([, base64 = '']) => base64);
  if (another) throw mistake('holds several keys. Give a file with only one.');

  const blob = block
    ? publicPartOf(Buffer.from(block, 'base64'))
    : Buffer.from(line ?? '', 'base64');
  const type = blob && parseSsh(blob, (reader) => [reader.text(), reader.rest()] as const)?.[0];
  if (!blob || !type) {
    throw mistake("is not a key in OpenSSH's format. Give a private key's file, or its .pub file.");
  }
  if (!sshKeyTypes.includes(type)) {
    throw mistake(
      `holds a key of type ${quoted(type.slice(0, 64))}, and an operator's must be ${listed(sshKeyTypes, 'or')}.`,
    );
  }
  const key = sshKeyIn(blob);
  if (key instanceof Malformed) throw mistake(`cannot be used: ${key.reason ?? 'it is damaged'}.`);
  return { path, key, isPrivate: block !== undefined };
}

/** OpenSSH's PROTOCOL.key. */
function publicPartOf(bytes: Uint8Array): Uint8Array | undefined {
  return parseSsh(bytes, (reader) => {
    reader.demand(reader.bytes(privateMagic.length).toString('latin1') === privateMagic);
    // The cipher, the key derivation, and its options.
    for (let field = 0; field < 3; field++) reader.string();
    reader.demand(reader.uint32() === 1);
    const blob = reader.string();
    reader.rest();
    return blob;
  });
}

function textOf(path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats?.isFile() && stats.size <= maxFileBytes ? readFileSync(path, 'latin1') : '';
}
