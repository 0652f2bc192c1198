import {
  closeSync,
  fchmodSync,
  fchownSync,
  fsyncSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { codeOf } from '../../domain/errors.ts';

/** Bytes, text, or a function that writes what is too large to hold, piece by piece. */
export type Content = Uint8Array | string | ((write: (piece: Uint8Array) => void) => void);

/** Whose a file is, and its mode. */
export interface Access {
  readonly uid: number;
  readonly gid: number;
  readonly mode: number;
}

/**
 * Replaces a file whole or not at all, and is safe from a power cut once it returns. Unless `access`
 * says otherwise, only this account can read the file. Missing folders are made, also private.
 */
export function writePrivate(path: string, content: Content, access?: Access): void {
  makeFolder(dirname(path));
  const draft = draftOf(path);
  try {
    writeDraft(draft, content, access);
    renameSync(draft, path);
  } catch (error) {
    rmSync(draft, { force: true });
    throw error instanceof Error ? Object.assign(error, { path }) : error;
  }
  syncFolder(dirname(path));
}

/**
 * As `writePrivate`, for content that takes time to come. `fill` may read the draft back, and leaves
 * `path` as it was if it throws.
 */
export async function writePrivateSlowly<T>(
  path: string,
  fill: (write: (piece: Uint8Array) => void, draft: string) => Promise<T>,
): Promise<T> {
  const draft = draftOf(path);
  const file = openSync(draft, 'wx', 0o600);
  try {
    const result = await fill((piece) => writeFileSync(file, piece), draft);
    fsyncSync(file);
    renameSync(draft, path);
    syncFolder(dirname(path));
    return result;
  } finally {
    closeSync(file);
    rmSync(draft, { force: true });
  }
}

/**
 * Makes a private folder, and any that are missing above it, durably. Node's recursive `mkdir` syncs
 * nothing, and never returns inside a folder that has been deleted.
 */
export function makeFolder(path: string): void {
  try {
    makeInParent(path);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' || dirname(path) === path) throw error;
    makeFolder(dirname(path));
    makeInParent(path);
  }
}

function makeInParent(path: string): void {
  try {
    mkdirSync(path, { mode: 0o700 });
  } catch (error) {
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return;
    throw error;
  }
  try {
    syncFolder(dirname(path));
  } catch (error) {
    // An account may be allowed to write in a folder that it cannot open.
    if (codeOf(error) !== 'EACCES') throw error;
  }
}

/** Throws what `writePrivate` would throw for this many bytes, and leaves nothing behind. */
export function rehearseWrite(path: string, bytes: number, access?: Access): void {
  const draft = draftOf(path);
  try {
    // Zeros might take no room.
    writeDraft(draft, randomBytes(bytes), access);
    syncFolder(dirname(path));
  } finally {
    rmSync(draft, { force: true });
  }
}

export function piecesOf(content: Content, take: (piece: Uint8Array) => void): void {
  if (typeof content === 'function') content(take);
  else take(typeof content === 'string' ? Buffer.from(content) : content);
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

function draftOf(path: string): string {
  return `${path}.${randomBytes(4).toString('hex')}.tmp`;
}

function writeDraft(path: string, content: Content, access?: Access): void {
  const file = openSync(path, 'wx', 0o600);
  try {
    if (access) {
      fchownSync(file, access.uid, access.gid);
      fchmodSync(file, access.mode);
    }
    piecesOf(content, (piece) => writeFileSync(file, piece));
    fsyncSync(file);
  } finally {
    closeSync(file);
  }
}

/** From the global `crypto`, which loads only when used. Most commands never use it. */
function randomBytes(count: number): Buffer {
  const bytes = Buffer.alloc(count);
  for (let at = 0; at < count; at += 65_536)
    crypto.getRandomValues(bytes.subarray(at, at + 65_536));
  return bytes;
}
