// A private folder that was empty, and in which nothing is ever replaced.

import * as fs from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';
import { makeFolder, syncFolder } from '../../../bus/files/atomic-file.ts';
import { codeOf, HushbusError, plainCause } from '../../../domain/errors.ts';

export class NewFolder {
  readonly #root: string;

  /** Throws a usage error if the folder cannot be used. It is made only with its first file. */
  constructor(
    private readonly path: string,
    inputs: readonly string[],
  ) {
    try {
      if (path === '-') throw new Error('name a folder');
      const existing = fs.statSync(path, { throwIfNoEntry: false });
      this.#root = existing
        ? fs.realpathSync(path)
        : join(fs.realpathSync(dirname(path)), basename(path));
      if (existing) checkEmpty(path, existing);
      fs.accessSync(existing ? path : dirname(path), fs.constants.W_OK);

      const isAround = (input: string) =>
        fs.existsSync(input) && `${this.#root}${sep}`.startsWith(`${fs.realpathSync(input)}${sep}`);
      const input = inputs.find(isAround);
      if (input) throw new Error(`that would change ${input}, which this command only reads`);
    } catch (error) {
      const isOrphan = codeOf(error) === 'ENOENT';
      const cause = isOrphan ? 'the folder above it does not exist' : plainCause(error);
      throw new HushbusError(`cannot write in ${path}: ${cause}`, 'usage');
    }
  }

  /** The file is durable once this returns. If this throws, no part of it is left. */
  add(file: string, content: Uint8Array | string): void {
    const target = join(this.#root, file);
    let descriptor: number | undefined;
    try {
      makeFolder(this.#root);
      // Even the names of the files are nobody else's business.
      fs.chmodSync(this.#root, 0o700);
      makeFolder(dirname(target));
      descriptor = fs.openSync(target, 'wx', 0o600);
      fs.writeFileSync(descriptor, content);
      fs.fsyncSync(descriptor);
      syncFolder(dirname(target));
    } catch (error) {
      if (descriptor !== undefined) fs.rmSync(target, { force: true });
      throw new HushbusError(
        `cannot write ${join(this.path, file)}: ${plainCause(error)}. The files before it are whole, and the rest are missing.`,
      );
    } finally {
      if (descriptor !== undefined) fs.closeSync(descriptor);
    }
  }
}

/** Whoever owns the folder could put a link in the place of a file. */
function checkEmpty(path: string, stats: fs.Stats): void {
  if (!stats.isDirectory()) throw new Error('it is not a folder');
  if (stats.uid !== process.geteuid?.()) throw new Error(`it belongs to user ${stats.uid}`);
  if (fs.readdirSync(path).length > 0)
    throw new Error('it is not empty, and nothing is overwritten');
}
