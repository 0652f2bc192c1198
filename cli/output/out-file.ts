// Writes output to a plain file, keeping its owner. Unless it is public, no one new can read it.
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import {
  type Access,
  type Content,
  piecesOf,
  rehearseWrite,
  writePrivate,
} from '../../bus/files/atomic-file.ts';
import { codeOf } from '../../domain/errors.ts';
import { say } from '../terminal.ts';

/** Throws now if the write would fail. Otherwise returns a function that does it. */
export function prepareFile(
  path: string,
  existing: fs.Stats | undefined,
  { bytes = 0, isPublic = false }: { bytes?: number; isPublic?: boolean },
): (content: Content) => void {
  if (!existing) {
    rehearseWrite(path, bytes);
    return (content) => {
      writePrivate(path, content);
      if (isPublic) fs.chmodSync(path, 0o644);
    };
  }

  const access = { ...accessAfter(existing), ...(isPublic && { mode: existing.mode & 0o666 }) };
  const replace = canReplace(path, existing, bytes, access);
  if (!replace) fs.closeSync(fs.openSync(path, 'r+'));

  return (content) => {
    try {
      if (replace) writePrivate(path, content, access);
      else overwrite(path, content, access);
    } catch (error) {
      // A file that is mounted on its own, as in a container, cannot be renamed over.
      if (codeOf(error) !== 'EBUSY') throw error;
      overwrite(path, content, access);
    }
    if (existing.mode & ~access.mode & 0o044) say(`Only its owner can now read ${path}.`);
  };
}

/** The owner stays. So does a group that was chosen to read a file which is closed to the rest. */
function accessAfter({ uid, gid, mode }: fs.Stats): Access {
  const isRoot = process.geteuid?.() === 0;
  if (!isRoot && uid !== process.geteuid?.()) {
    throw new Error(`it belongs to user ${uid}. Run this as that account, or as root`);
  }

  const ownGroup = process.getegid?.() ?? gid;
  const keepsGroup = isRoot || process.getgroups?.().includes(gid);
  const isShared = keepsGroup && gid !== ownGroup && (mode & 0o047) === 0o040;
  return { uid, gid: keepsGroup ? gid : ownGroup, mode: isShared ? 0o640 : 0o600 };
}

/** A new file would leave hard links with the old content, and needs a folder that takes it. */
function canReplace(path: string, existing: fs.Stats, bytes: number, access: Access): boolean {
  try {
    rehearseWrite(path, bytes, access);
    return existing.nlink === 1 && existing.dev === fs.statSync(dirname(path)).dev;
  } catch (error) {
    if (['EACCES', 'EROFS', 'EPERM', 'ENAMETOOLONG'].includes(codeOf(error) ?? '')) return false;
    throw error;
  }
}

function overwrite(path: string, content: Content, { mode }: Access): void {
  const file = fs.openSync(path, 'r+');
  try {
    fs.fchmodSync(file, mode);
    let length = 0;
    piecesOf(content, (piece) => {
      fs.writeFileSync(file, piece);
      length += piece.length;
    });
    fs.ftruncateSync(file, length);
    fs.fsyncSync(file);
  } finally {
    fs.closeSync(file);
  }
}
