// Whole age files, in memory. The format is the work of the package `age-encryption`.

import { armor, Decrypter, Encrypter, type Identity } from 'age-encryption';
import { asBuffer } from '../../../domain/bytes.ts';
import { HushbusError, messageOf } from '../../../domain/errors.ts';
import { type Candidate, candidatesIn } from '../../../domain/keys/age/x25519.ts';
import { printable, quoted } from '../../../domain/text.ts';
import type { UsableKey, UseOptions } from '../../keys/key-use.ts';
import { unwrapFileKey } from './file-key.ts';

/** It needs no client. */
export function encryptFile(
  recipients: string | readonly string[],
  plaintext: Uint8Array,
): Promise<Uint8Array> {
  const encrypter = new Encrypter();
  for (const recipient of [recipients].flat()) encrypter.addRecipient(recipient);
  return encrypter.encrypt(plaintext);
}

/** The file may be armored. What is wrong with the file itself is an error of the kind `usage`. */
export function decryptFile(options: UseOptions, key: UsableKey, file: Uint8Array | string) {
  return openFile(file, async (candidates) => {
    const fileKey = await unwrapFileKey(options, key, candidates);
    if (fileKey) return fileKey;
    throw new HushbusError(`this was not encrypted to ${quoted(key.listing.name)}`, 'usage');
  });
}

/** With ordinary identities, such as `rescue` gives. */
export function decryptWith(identities: readonly string[], file: Uint8Array) {
  return decrypted(identities, file).catch((error: unknown) => {
    throw refusal('the identity does not open this', error);
  });
}

export async function openFile(
  file: Uint8Array | string,
  fileKeyFor: (candidates: readonly Candidate[]) => Promise<Uint8Array>,
): Promise<Uint8Array> {
  let unwrapping: Promise<Uint8Array> | undefined;
  const identity: Identity = {
    unwrapFileKey(stanzas) {
      unwrapping = Promise.resolve(stanzas).then(candidatesIn).then(fileKeyFor);
      return unwrapping;
    },
  };

  try {
    return await decrypted([identity], file);
  } catch (error) {
    // A failure to unwrap is thrown as it is. Any other is a fault of the file.
    await unwrapping;
    throw refusal(
      unwrapping ? 'the file was changed or cut short' : 'this is not an age file',
      error,
    );
  }
}

async function decrypted(identities: readonly (Identity | string)[], file: Uint8Array | string) {
  const decrypter = new Decrypter();
  for (const identity of identities) decrypter.addIdentity(identity);
  return decrypter.decrypt(binaryOf(file));
}

/** The library's message may quote the first line of what it was given, which could be a secret. */
function refusal(what: string, error: unknown): HushbusError {
  const detail = messageOf(error).replace(/^(invalid version) .*/s, '$1');
  return new HushbusError(`${what}: ${printable(detail.slice(0, 100))}`, 'usage');
}

function binaryOf(file: Uint8Array | string): Uint8Array {
  if (typeof file === 'string') return armor.decode(file);
  const bytes = asBuffer(file);
  const isArmored = bytes.toString('utf8', 0, 1024).trimStart().startsWith('-----BEGIN');
  return isArmored ? armor.decode(bytes.toString()) : file;
}
