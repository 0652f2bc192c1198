// An operator holds a file of their own against a proposal, to approve a use on that file alone.

import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { native } from '../../domain/crypto/native.ts';
import { HushbusError, plainCause } from '../../domain/errors.ts';
import { type Change, partsOf } from '../../domain/governance/change.ts';
import type { ShownFile } from '../../domain/keys/purposes/purpose.ts';
import { rulesOfDetails } from '../../domain/keys/purposes/table.ts';
import { quoted } from '../../domain/text.ts';

/** How much is searched for what was encrypted. A file of any size is hashed. */
export const maxSearchedBytes = 64 * 1024 * 1024;

export interface NamedFile extends ShownFile {
  readonly path: string;
}

/** It reads once, so the path may be a pipe's. `-` is standard input. */
export async function readShownFile(path: string): Promise<NamedFile> {
  const hashes = ['sha256', 'sha512'].map((name) => ({ name, hash: createHash(name) }));
  const kept: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
      for (const { hash } of hashes) hash.update(chunk);
      if (size < maxSearchedBytes) kept.push(chunk);
      size += chunk.length;
    }
  } catch (error) {
    throw new HushbusError(`cannot read ${quoted(path)}: ${plainCause(error)}`, 'usage');
  }
  const digests = hashes.map(({ name, hash }) => `${name}:${hash.digest('hex')}`);
  return { path, digests, start: Buffer.concat(kept) };
}

/** Throws unless all that the change allows is to sign or open this file. */
export function requireFile(id: number, change: Change, file: NamedFile): void {
  const refusal = (cause: string) => new HushbusError(`${cause}. Nothing was signed.`);
  for (const part of partsOf(change)) {
    const scope = part.kind === 'recover' ? part.scope : undefined;
    const details = scope?.details;
    if (scope && !details) {
      throw refusal(`proposal ${id} is not bound to a file, which takes \`hushbus upgrade\``);
    }
    const isOfFile = details && rulesOfDetails(details)?.isOfFile?.(native, details, file);
    if (isOfFile === undefined) throw refusal(`proposal ${id} is not to sign or open a file`);
    if (!isOfFile) throw refusal(`proposal ${id} is for another file than ${quoted(file.path)}`);
  }
}
