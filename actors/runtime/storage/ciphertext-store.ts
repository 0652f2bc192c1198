// The ciphertexts that were dealt before the start of the file `log`. Each is found by its hash and
// checked as it is read, so a damaged one is merely missing, and is fetched again.

import { toHex } from '../../../domain/bytes.ts';
import type { CryptoProvider } from '../../../domain/crypto/provider.ts';
import { frame, frameHeadBytes } from '../../../domain/log/log-file.ts';
import {
  type CiphertextPlaces,
  ciphertextsHeader,
  findCiphertext,
  indexCiphertexts,
  notePlace,
  placesOf,
} from '../../../domain/snapshots/ciphertext-file.ts';
import type { Disk, GrowingFile } from './disk.ts';

export const ciphertextsFileName = 'ciphertexts';
const draftFileName = 'ciphertexts.next';
/** Less than this is not worth writing the file again for. */
const slackBytes = 2 ** 20;

interface Opened {
  readonly file: GrowingFile;
  readonly places: CiphertextPlaces;
  end: number;
}

export class CiphertextStore {
  #opened: Opened | undefined;
  #wasThere: boolean | undefined;

  constructor(
    private readonly disk: Disk,
    private readonly crypto: CryptoProvider,
  ) {}

  get(hash: Uint8Array): Uint8Array | undefined {
    if (!this.#exists) return undefined;
    const { file, places } = this.#open();
    return findCiphertext(this.crypto, file.read, places, hash);
  }

  /** It does not read the ciphertext. */
  seemsToHave(hash: Uint8Array): boolean {
    return this.#exists && placesOf(this.#open().places, hash).length > 0;
  }

  /** Not durable until `sync`. */
  add(ciphertext: Uint8Array, hash: Uint8Array): void {
    if (!this.get(hash)) append(this.#open(), ciphertext, hash);
  }

  sync(): void {
    this.#opened?.file.sync();
  }

  /** Writes the file again if most of it is no longer needed. */
  keepOnly(needed: readonly { readonly hash: Uint8Array; readonly size: number }[]): void {
    const neededBytes = needed.reduce((sum, { size }) => sum + size, 0);
    if (!this.#exists || this.#open().end <= 2 * neededBytes + slackBytes) return;

    const draft = emptied(this.disk.open(draftFileName));
    try {
      for (const hash of new Map(needed.map(({ hash }) => [toHex(hash), hash])).values()) {
        const ciphertext = this.get(hash);
        if (ciphertext) append(draft, ciphertext, hash);
      }
      draft.file.sync();
      this.disk.rename(draftFileName, ciphertextsFileName);
    } catch (error) {
      draft.file.close();
      throw error;
    }
    this.close();
    this.#opened = draft;
  }

  close(): void {
    this.#opened?.file.close();
  }

  get #exists(): boolean {
    this.#wasThere ??= this.disk.list().includes(ciphertextsFileName);
    return this.#wasThere || this.#opened !== undefined;
  }

  #open(): Opened {
    if (this.#opened) return this.#opened;
    const file = this.disk.open(ciphertextsFileName);
    const index = indexCiphertexts(file.read);
    this.#opened = index ? { file, ...index } : emptied(file);
    return this.#opened;
  }
}

function emptied(file: GrowingFile): Opened {
  file.truncate(0);
  file.write(0, ciphertextsHeader);
  return { file, places: new Map(), end: ciphertextsHeader.length };
}

/** A crash or a full disk may have left a part of another after the end. */
function append(opened: Opened, ciphertext: Uint8Array, hash: Uint8Array): void {
  const { file, places, end } = opened;
  if (file.read(end, 1).length > 0) file.truncate(end);
  file.write(end, frame(ciphertext, hash));
  notePlace(places, hash, end);
  opened.end += frameHeadBytes + ciphertext.length;
}
