import * as fs from 'node:fs';
import { join } from 'node:path';
import { syncFolder, writePrivate } from '../../../bus/files/atomic-file.ts';
import { readerOf } from '../../../bus/files/log-file.ts';
import { codeOf } from '../../../domain/errors.ts';
import type { ReadAt } from '../../../domain/log/log-file.ts';

/** An actor's private folder. Calls are synchronous, so no step sees another half done. */
export interface Disk {
  /** Undefined if there is no such file. */
  read(name: string): Uint8Array | undefined;
  /** Whole or not at all, and durable once it returns. */
  write(name: string, content: Uint8Array): void;
  /** Adds to a file that exists. It is durable once it returns, but a crash may leave a part. */
  append(name: string, content: Uint8Array): void;
  remove(name: string): void;
  list(): string[];
  /** Each replaces `to` in one step, durably. A file that is open stays open, under either name. */
  rename(from: string, to: string): void;
  link(from: string, to: string): void;
  /** Removes what interrupted writes left behind, which may hold old shares and keys. */
  removeDrafts(): void;
  /** Makes the file if need be. */
  open(name: string): GrowingFile;
}

export interface GrowingFile {
  readonly read: ReadAt;
  /** Not durable until `sync`. */
  write(offset: number, content: Uint8Array): void;
  truncate(length: number): void;
  sync(): void;
  close(): void;
}

export function folderDisk(folder: string): Disk {
  return {
    read(name) {
      try {
        return fs.readFileSync(join(folder, name));
      } catch (error) {
        if (codeOf(error) === 'ENOENT') return undefined;
        throw error;
      }
    },
    write: (name, content) => writePrivate(join(folder, name), content),
    append(name, content) {
      const file = fs.openSync(join(folder, name), fs.constants.O_WRONLY | fs.constants.O_APPEND);
      try {
        fs.writeFileSync(file, content);
        fs.fdatasyncSync(file);
      } finally {
        fs.closeSync(file);
      }
    },

    remove(name) {
      fs.rmSync(join(folder, name), { force: true });
      syncFolder(folder);
    },
    list: () => fs.readdirSync(folder),
    rename(from, to) {
      fs.renameSync(join(folder, from), join(folder, to));
      syncFolder(folder);
    },
    link(from, to) {
      // A rename between two names of one file does nothing, and so would leave the draft.
      const draft = `${to}.00000000.tmp`;
      fs.rmSync(join(folder, draft), { force: true });
      fs.linkSync(join(folder, from), join(folder, draft));
      this.rename(draft, to);
      fs.rmSync(join(folder, draft), { force: true });
    },
    removeDrafts() {
      const drafts = fs.readdirSync(folder).filter((name) => /\.[0-9a-f]{8}\.tmp$/.test(name));
      for (const name of drafts) this.remove(name);
    },
    open(name) {
      const file = fs.openSync(
        join(folder, name),
        fs.constants.O_RDWR | fs.constants.O_CREAT,
        0o600,
      );
      syncFolder(folder);
      return {
        read: readerOf(file),
        write(offset, content) {
          for (let done = 0; done < content.length; ) {
            done += fs.writeSync(file, content, done, content.length - done, offset + done);
          }
        },
        truncate: (length) => fs.ftruncateSync(file, length),
        sync: () => fs.fdatasyncSync(file),
        close: () => fs.closeSync(file),
      };
    },
  };
}
