// The private keys that sit outside an actor's signed state: nkeys and operators' keys.
import { join, resolve } from 'node:path';
import { writePrivate } from '../bus/files/atomic-file.ts';
import { toHex } from '../domain/bytes.ts';
import { HushbusError } from '../domain/errors.ts';
import { type Folder, pathExists } from './folder.ts';
import { readSent, type SentFormat, sentText } from './toml/sent-file.ts';
import { readToml, strictTable } from './toml/toml.ts';
import { formatVersion, hexBytes, scalar } from './toml/values.ts';

const nkeyFile = strictTable({
  version: formatVersion,
  seed: scalar("a NATS user's seed", (text) => (/^SU[A-Z2-7]{56}$/.test(text) ? text : undefined)),
});

const operatorFile = strictTable({ version: formatVersion, seed: hexBytes(32) });

const operatorFormat: SentFormat<typeof operatorFile> = {
  noun: "operator's key",
  schema: operatorFile,
  valuesOf: ({ seed }) => [seed],
  remedy: 'Copy it again from the original or a backup.',
  isPrivate: true,
};

const sshNoteFile = strictTable({
  version: formatVersion,
  key: hexBytes(32),
  file: scalar('a path', (text) => text),
});

export function writeNkeySeed(path: string, seed: string): void {
  writePrivate(path, `# A private key for logging in to NATS.\nversion = 1\nseed = "${seed}"\n`);
}

export function readNkeySeed(path: string): string {
  return readToml(path, nkeyFile).seed;
}

export function writeOperatorSeed(path: string, seed: Uint8Array): void {
  const comment = "# An operator's private key. Keep it away from the client's machine.";
  const lines = [comment, 'version = 1', `seed = "${toHex(seed)}"`];
  writePrivate(path, sentText(operatorFormat, lines, { version: 1, seed }));
}

/** The Ed25519 seed in an operator's key file. */
export function readOperatorSeed(path: string): Uint8Array {
  if (!pathExists(path)) throw new HushbusError(`there is no operator's key at ${path}`, 'usage');
  return readSent(path, operatorFormat).seed;
}

/**
 * Notes where an operator's SSH key is. The note is named for the key and not for a client, so the
 * key that it is to replace stays at hand until the operators have approved that.
 */
export function writeSshNote(folder: Folder, id: Uint8Array, file: string): void {
  const lines = [
    "# Where an operator's SSH key is. If you move the key, change `file`.",
    'version = 1',
    `key = "${toHex(id)}"`,
    `file = ${JSON.stringify(resolve(file))}`,
  ];
  writePrivate(join(folder.operators, `${toHex(id).slice(0, 16)}.ssh`), `${lines.join('\n')}\n`);
}

export function readSshNote(path: string): { key: Uint8Array; file: string } {
  return readToml(path, sshNoteFile);
}
