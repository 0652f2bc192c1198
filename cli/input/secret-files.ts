// Files that hold secrets for as long as one command runs.

import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { codeOf } from '../../domain/errors.ts';

/** tmpfs and ramfs, as Linux's statfs names them. */
const memoryTypes = [0x01021994, 0x858458f6];
const prefix = 'hushbus-exec-';

/** A private folder, on a memory file system where there is one. */
export class SecretFiles {
  readonly isInMemory: boolean;
  readonly #folder: string;
  #count = 0;

  constructor() {
    const { RUNTIME_DIRECTORY, XDG_RUNTIME_DIR } = process.env;
    const candidates = [RUNTIME_DIRECTORY?.split(':')[0], XDG_RUNTIME_DIR, '/dev/shm', tmpdir()];
    const parent = candidates.find((path) => path && isWritableMemory(path));
    this.isInMemory = parent !== undefined;
    removeAbandoned(parent ?? tmpdir());
    this.#folder = fs.mkdtempSync(join(parent ?? tmpdir(), `${prefix}${process.pid}-`));
  }

  /** Gives the path. A secret's name is any text, so it is no part of that. */
  add(bytes: Uint8Array): string {
    const path = join(this.#folder, String(++this.#count));
    fs.writeFileSync(path, bytes, { mode: 0o600, flag: 'wx' });
    return path;
  }

  remove(): void {
    fs.rmSync(this.#folder, { recursive: true, force: true });
  }

  /** The folder is then kept for as long as that process lives, even if this one is killed. */
  keepFor(pid: number): void {
    fs.writeFileSync(join(this.#folder, 'pid'), String(pid), { mode: 0o600 });
  }
}

function isWritableMemory(path: string): boolean {
  try {
    fs.accessSync(path, fs.constants.W_OK);
    return memoryTypes.includes(fs.statfsSync(path).type);
  } catch {
    return false;
  }
}

/** What an `exec` that was killed outright left behind. */
function removeAbandoned(parent: string): void {
  for (const name of fs.readdirSync(parent).filter((each) => each.startsWith(prefix))) {
    const folder = join(parent, name);
    const entry = fs.lstatSync(folder, { throwIfNoEntry: false });
    if (!entry?.isDirectory() || entry.uid !== process.geteuid?.()) continue;

    const note = join(folder, 'pid');
    const pids = [
      name.slice(prefix.length),
      ...(fs.existsSync(note) ? [fs.readFileSync(note, 'utf8')] : []),
    ];
    if (!pids.some((pid) => isAlive(Number.parseInt(pid, 10))))
      fs.rmSync(folder, { recursive: true, force: true });
  }
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) !== 'ESRCH';
  }
}
