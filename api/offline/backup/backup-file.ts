// Reads a backup's file, and checks all that can be checked without an identity. It holds the state
// and the pieces in memory, and one ciphertext at a time.

import * as fs from 'node:fs';
import { readerOf } from '../../../bus/files/log-file.ts';
import {
  type BackupEntry,
  type Catalogue,
  readCatalogue,
} from '../../../domain/backup/catalogue.ts';
import {
  backupFingerprint,
  isBackup,
  type Part,
  readLayout,
  readPart,
} from '../../../domain/backup/file.ts';
import {
  type BackupPiece,
  inOrder,
  leastHeld,
  type Moment,
  pieceSchema,
} from '../../../domain/backup/piece.ts';
import { fewestIdentities } from '../../../domain/backup/recipients.ts';
import { toHex } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { codeOf, HushbusError, plainCause } from '../../../domain/errors.ts';
import { decode } from '../../../domain/log/codec.ts';
import type { ReadAt } from '../../../domain/log/log-file.ts';
import { boxOverheadBytes } from '../../../domain/sharing/secret-box.ts';
import { counted, quoted } from '../../../domain/text.ts';

export interface SoundPiece extends BackupPiece {
  readonly client: string;
  readonly index: number;
}

export interface BackupSummary {
  readonly deployment: string;
  readonly fingerprint: string;
  readonly moment: Moment;
  readonly secrets: number;
  readonly keys: number;
  /** Old revisions, and replacements that waited for approval. */
  readonly others: number;
  readonly clients: readonly string[];
  /** How many pieces can be lost before some entry is. Negative if one already is. */
  readonly spare: number;
  /** The fewest that open it. */
  readonly identities: number;
}

export class BackupFile {
  readonly moment: Moment;
  /** Nothing vouches for it until an entry has opened: see `OpenedBackup`. */
  readonly state: Catalogue;
  readonly entries: readonly BackupEntry[];
  readonly pieces: SoundPiece[] = [];
  /** Damage that leaves the rest of use, as sentences. A ciphertext is checked when it is read. */
  readonly problems: string[] = [];
  readonly #ciphertexts = new Map<number, Part>();
  readonly #descriptor: number;
  readonly #read: ReadAt;

  /** Throws if the file is no backup, or if its table of contents or its state is damaged. */
  static open(path: string): BackupFile {
    let descriptor: number | undefined;
    try {
      descriptor = openPlain(path);
      return new BackupFile(descriptor);
    } catch (error) {
      if (descriptor !== undefined) fs.closeSync(descriptor);
      if (!codeOf(error) && !(error instanceof HushbusError)) throw error;
      throw new HushbusError(`cannot read the backup ${path}: ${plainCause(error)}`);
    }
  }

  private constructor(descriptor: number) {
    this.#descriptor = descriptor;
    this.#read = readerOf(descriptor);
    const layout = readLayout(native, this.#read);
    const encoded = this.#part(layout.state);
    if (typeof encoded === 'string') throw new HushbusError(`its state ${encoded}`);
    const state = readCatalogue(encoded);
    if (state?.deployment !== toHex(layout.founding.hash)) {
      throw new HushbusError('its state is malformed, or not that of its founding event');
    }
    this.moment = layout.moment;
    this.state = state;
    this.entries = inOrder(state.sharing.secrets.values());

    const founding = this.#part(layout.founding);
    if (typeof founding === 'string') this.problems.push(`The founding event ${founding}.`);
    for (const part of layout.pieces) {
      const problem = this.#addPiece(part.client, this.#part(part));
      if (problem) this.problems.push(`The piece of ${part.client} ${problem}.`);
    }

    let offset = layout.end;
    for (const { id, size, ciphertext: hash } of this.entries) {
      if (!hash) continue;
      this.#ciphertexts.set(id, { offset, bytes: size + boxOverheadBytes, hash });
      offset += size + boxOverheadBytes;
    }
    const excess = fs.fstatSync(descriptor).size - offset;
    if (excess > 0) this.problems.push(`The file has ${counted(excess, 'byte')} after its end.`);
  }

  get summary(): BackupSummary {
    const { entries, moment, pieces } = this;
    const { deployment, sharing } = this.state;
    const current = entries.filter(isCurrent);
    const keys = current.filter(({ key }) => key).length;
    const recipients = pieces.map(({ recipient }) => recipient);
    return {
      deployment,
      fingerprint: backupFingerprint(moment.state),
      moment,
      secrets: current.length - keys,
      keys,
      others: entries.length - current.length,
      clients: pieces.map(({ client }) => client),
      spare: leastHeld(pieces).holders - sharing.threshold,
      identities: fewestIdentities(recipients, sharing.threshold),
    };
  }

  /** The entry's ciphertext, or a clause on what is wrong with it. */
  ciphertextOf({ id }: BackupEntry): Uint8Array | string {
    const part = this.#ciphertexts.get(id);
    const found = part ? this.#part(part) : 'is missing';
    return typeof found === 'string' ? `its ciphertext ${found}` : found;
  }

  /** Reads every ciphertext, and gives a sentence for each that is damaged. */
  checkCiphertexts(): string[] {
    return this.entries.flatMap((entry) => {
      const found = !entry.key && this.ciphertextOf(entry);
      return typeof found === 'string' ? `Cannot open ${describeEntry(entry)}: ${found}.` : [];
    });
  }

  close(): void {
    fs.closeSync(this.#descriptor);
  }

  #addPiece(client: string, bytes: Uint8Array | string): string | undefined {
    if (typeof bytes === 'string') return bytes;
    const piece = decode(pieceSchema, bytes);
    const index = this.state.sharing.seats.get(client)?.index;
    if (!piece || index === undefined) return 'is malformed';
    if (this.pieces.some((other) => other.index === index)) return 'is there twice';
    this.pieces.push({ ...piece, client, index });
    return undefined;
  }

  /** A disk that fails in one place spoils only that part. */
  #part(part: Part): Uint8Array | string {
    try {
      return readPart(native, this.#read, part);
    } catch (error) {
      if (!codeOf(error)) throw error;
      return `cannot be read (${plainCause(error)})`;
    }
  }
}

/** Whether the entry was in force, and neither an old revision nor a replacement that waited. */
export function isCurrent({ replaces, retired }: BackupEntry): boolean {
  return replaces === undefined && retired === undefined;
}

export function describeEntry({ name, replaces, retired, revision }: BackupEntry): string {
  if (retired !== undefined) return `revision ${revision ?? 1} of ${quoted(name)}`;
  return replaces === undefined ? quoted(name) : `the unapproved replacement of ${quoted(name)}`;
}

/** False too for whatever cannot be read. */
export function isBackupFile(path: string): boolean {
  let descriptor: number | undefined;
  try {
    descriptor = openPlain(path);
    return isBackup(readerOf(descriptor));
  } catch {
    return false;
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

/** It does not block, as opening a named pipe otherwise would. */
function openPlain(path: string): number {
  const descriptor = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  if (fs.fstatSync(descriptor).isFile()) return descriptor;
  fs.closeSync(descriptor);
  throw new HushbusError('it is not a plain file');
}
