// Opens whatever people bring when nothing runs: folders, logs, files of shares and pieces.
// It only ever reads, and one bad source spoils no other.
import * as fs from 'node:fs';
import { basename, join } from 'node:path';
import { decodeHeld, sharesFileName } from '../../../actors/client/share-store.ts';
import { ciphertextsFileName } from '../../../actors/runtime/storage/ciphertext-store.ts';
import {
  CopyFiles,
  type OpenFile,
  runEndingIn,
  type Stretch,
  segmentPathsIn,
  stretchIn,
} from '../../../actors/runtime/storage/copy-files.ts';
import { logFileName } from '../../../actors/runtime/storage/segments.ts';
import { Folder } from '../../../config/folder.ts';
import { asBuffer, sameBytes, toHex } from '../../../domain/bytes.ts';
import type { HybridKey } from '../../../domain/crypto/hybrid.ts';
import { native } from '../../../domain/crypto/native.ts';
import type { Holder } from '../../../domain/deployment/rescue.ts';
import { codeOf, HushbusError, plainCause } from '../../../domain/errors.ts';
import { framesOf } from '../../../domain/log/copies.ts';
import { openPiece, readPiece } from '../../../domain/sharing/piece.ts';
import { findCiphertext, indexCiphertexts } from '../../../domain/snapshots/ciphertext-file.ts';

/** Far more than the most secrets, each with the most pending shares. */
const maxSharesBytes = 128 * 2 ** 20;

export interface LogSource extends Stretch {
  readonly label: string;
  /** The hash of its first record, in hex. */
  readonly deployment: string;
}

/** An actor's folder. */
export interface FolderSource extends Holder {
  readonly path: string;
  readonly log?: LogSource;
}

export class Sources {
  readonly logs: LogSource[] = [];
  readonly holders: Holder[] = [];
  readonly folders: FolderSource[] = [];
  /** What could not be used, as sentences. */
  readonly problems: string[] = [];
  readonly #files = new CopyFiles();
  readonly #stores: ((hash: Uint8Array) => Uint8Array | undefined)[] = [];
  readonly #paths = new Set<string>();

  /** `key` opens pieces. */
  constructor(private readonly key?: HybridKey) {}

  /** A deployment's folder stands for its actors' folders. A path given twice counts once. */
  add(path: string, label = path): void {
    this.#attempt(label, () => {
      const real = fs.realpathSync(path);
      if (this.#paths.has(real)) return;
      this.#paths.add(real);

      const dir = new Folder(path);
      if (!fs.statSync(path).isDirectory()) this.#addFile(this.#files.open(path), label);
      else if (!fs.existsSync(dir.actors)) this.#addFolder(path, label);
      else for (const name of dir.localActors()) this.add(join(path, 'actors', name));
    });
  }

  close(): void {
    this.#files.close();
  }

  /** One that was dealt before a source's log starts. */
  ciphertext(hash: Uint8Array): Uint8Array | undefined {
    for (const find of this.#stores) {
      const found = find(hash);
      if (found) return found;
    }
    const carried = this.logs.flatMap(({ start }) => start?.ciphertexts ?? []);
    return carried.find((each) => sameBytes(native.hash('sha256', each), hash));
  }

  /** A running client syncs its log before it stores a share, so the shares are read first. */
  #addFolder(path: string, label: string): void {
    const part = <T>(name: string, use: (file: OpenFile) => T) =>
      this.#attempt(join(label, name), () => use(this.#files.open(join(path, name))), 'ENOENT');
    const problems = this.problems.length;
    const shares = part(sharesFileName, sharesIn);
    const open = part(logFileName, stretchIn);
    const closed = segmentPathsIn(path).flatMap((each) => part(basename(each), stretchIn) ?? []);
    const last = open ?? closed.at(-1);
    const log = last && this.#attempt(label, () => this.#addLog(runEndingIn(last, closed), label));
    part(ciphertextsFileName, ({ read }) => {
      const { places } = indexCiphertexts(read) ?? {};
      if (places) this.#stores.push((hash) => findCiphertext(native, read, places, hash));
    });

    this.folders.push({ path, label, shares: shares ?? [], log });
    if (shares) this.holders.push({ label, shares });
    else if (!log && problems === this.problems.length) {
      this.problems.push(`${label} has neither shares nor a log.`);
    }
  }

  #addFile(file: OpenFile, label: string): void {
    const start = asBuffer(file.read(0, 32)).toString('latin1');
    const kind = /^hushbus (log|shares|piece|backup) /.exec(start)?.[1];
    if (kind === 'log') this.#addLog(stretchIn(file), label);
    else if (kind === 'shares') this.holders.push({ label, shares: sharesIn(file) });
    else if (kind === 'piece') this.#addPiece(file, label);
    else if (kind === 'backup')
      throw new HushbusError('it is a backup, which only `rescue` reads, and alone');
    else throw new HushbusError("it is not a client's folder, a piece or a log");
  }

  #addPiece({ read, size }: OpenFile, label: string): void {
    const { piece, logOffset } = readPiece(read);
    const log: OpenFile = {
      size: size - logOffset,
      read: (offset, length) => read(logOffset + offset, length),
    };
    if (log.size > 0)
      this.#attempt(`the log in ${label}`, () => this.#addLog(stretchIn(log), label));
    this.holders.push({ label, shares: openPiece(native, piece, this.key) });
  }

  #addLog(stretch: Stretch, label: string): LogSource {
    const first = stretch.start ? undefined : framesOf(stretch.read).next();
    const founding = stretch.start?.founding ?? (first?.done ? undefined : first?.value.record);
    if (!founding) throw new HushbusError('it has no founding event');

    const log = { ...stretch, label, deployment: toHex(native.hash('sha256', founding)) };
    this.logs.push(log);
    return log;
  }

  #attempt<T>(label: string, work: () => T, harmlessCode?: string): T | undefined {
    try {
      return work();
    } catch (error) {
      const code = codeOf(error);
      if (!code && !(error instanceof HushbusError)) throw error;
      if (!code || code !== harmlessCode) {
        this.problems.push(`Cannot use ${label}: ${plainCause(error).replace(/\.$/, '')}.`);
      }
      return undefined;
    }
  }
}

/** Shares that a drill has set aside are among them. */
function sharesIn({ size, read }: OpenFile): Holder['shares'] {
  if (size > maxSharesBytes) throw new HushbusError('it is too large to be a file of shares');
  return decodeHeld(read(0, size));
}
