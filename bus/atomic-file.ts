import { randomBytes } from 'node:crypto';
import {
  closeSync,
  fsyncSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';

/** Bytes, text, or a function that writes what is too large to hold, piece by piece. */
export type Content = Uint8Array | string | ((write: (piece: Uint8Array) => void) => void);

/**
 * Replaces a file whole or not at all, readable by its owner alone, and safe from a power cut once
 * this returns. Missing folders are made, also private.
 */
export function writePrivate(path: string, content: Content): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  const draft = `${path}.${randomBytes(4).toString('hex')}.tmp`;
  try {
    writeDraft(draft, content);
    renameSync(draft, path);
  } catch (error) {
    rmSync(draft, { force: true });
    throw error instanceof Error ? Object.assign(error, { path }) : error;
  }
  syncFolder(dirname(path));
}

/** Makes the creation, renaming or removal of a folder's entries durable. */
export function syncFolder(path: string): void {
  const folder = openSync(path, 'r');
  try {
    fsyncSync(folder);
  } finally {
    closeSync(folder);
  }
}

function writeDraft(path: string, content: Content): void {
  const file = openSync(path, 'wx', 0o600);
  try {
    if (typeof content === 'function') content((piece) => writeFileSync(file, piece));
    else writeFileSync(file, content);
    fsyncSync(file);
  } finally {
    closeSync(file);
  }
}
