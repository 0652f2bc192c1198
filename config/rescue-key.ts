// The two halves of a rescuer's key: a seed that stays, and a public key that goes to operators.

import * as v from 'valibot';
import { toHex } from '../domain/bytes.ts';
import { hybridKeyBytes, hybridSeedBytes, isHybridKey } from '../domain/crypto/hybrid.ts';
import { HushbusError } from '../domain/errors.ts';
import { pathExists } from './folder.ts';
import { readSent, type SentFormat, sentText } from './toml/sent-file.ts';
import { strictTable } from './toml/toml.ts';
import { formatVersion, hexBytes, oneOf, oneOrMore, scalar } from './toml/values.ts';

/** Mail may refuse or break a line of the key's whole length. */
const lineDigits = 64;

/** An operator's key is a seed too, and must not pass for this one. */
const privateFile = strictTable({
  version: formatVersion,
  purpose: oneOf(['rescue']),
  seed: hexBytes(hybridSeedBytes),
});

const privateFormat: SentFormat<typeof privateFile> = {
  noun: 'private rescue key',
  schema: privateFile,
  valuesOf: ({ purpose, seed }) => [purpose, seed],
  remedy: 'Give the file that `hushbus rescue-key` wrote.',
  isPrivate: true,
};

const publicFile = strictTable({
  version: formatVersion,
  rescue_key: v.pipe(
    oneOrMore(scalar('hexadecimal digits', (text) => text.replace(/\s/g, ''))),
    v.transform((lines): string | number | boolean => lines.join('')),
    hexBytes(hybridKeyBytes),
    v.check(isHybridKey, 'a well-formed key'),
  ),
});

const publicFormat: SentFormat<typeof publicFile> = {
  noun: 'public rescue key',
  schema: publicFile,
  valuesOf: ({ rescue_key }) => [rescue_key],
  remedy: 'Ask the rescuer to send it again.',
};

export function rescueSeedText(seed: Uint8Array): string {
  const lines = [
    '# A private rescue key. Never send it, and delete it after the rescue.',
    'version = 1',
    'purpose = "rescue"',
    `seed = "${toHex(seed)}"`,
  ];
  return sentText(privateFormat, lines, { version: 1, purpose: 'rescue', seed });
}

export function readRescueSeed(path: string): Uint8Array {
  return readSent(present(path), privateFormat).seed;
}

/** It does not state its fingerprint, which must be computed from the key to be worth anything. */
export function publicRescueKeyText(key: Uint8Array): string {
  const digits = toHex(key).match(new RegExp(`.{1,${lineDigits}}`, 'g')) ?? [];
  const lines = [
    '# A public hushbus rescue key, for `hushbus rescue-piece`.',
    'version = 1',
    'rescue_key = [',
    ...digits.map((line) => `"${line}",`),
    ']',
  ];
  return sentText(publicFormat, lines, { version: 1, rescue_key: key });
}

export function readPublicRescueKey(path: string): Uint8Array {
  return readSent(present(path), publicFormat).rescue_key;
}

function present(path: string): string {
  if (pathExists(path)) return path;
  throw new HushbusError(`there is no rescue key at ${path}`, 'usage');
}
