// Names for files that hold secrets, whose own names can be any text. They are plain ASCII with no
// slash and no leading dot, and differ by more than case, so every file system keeps them apart.

import { toHex, utf8 } from '../bytes.ts';

/** With its suffixes, a name stays under the usual limit of 255 bytes. */
const maxStemLength = 220;

export class FileNames {
  /** By each name in small letters, how often it has been asked for. */
  readonly #uses = new Map<string, number>();

  /**
   * A path in `folder` that it has not given before. Other characters become %XX for each of their
   * bytes. A name that had to be cut, or that is taken, ends in ~ and a number.
   */
  pathFor(folder: string, name: string, revision?: number): string {
    const escaped = name.replace(/^[.-]|\.$|[^\w.-]/gu, (character) =>
      toHex(utf8(character)).toUpperCase().replace(/../g, '%$&'),
    );
    const stem = escaped.slice(0, maxStemLength);
    const path = `${folder}/${stem}${revision === undefined ? '' : `@${revision}`}`;

    const uses = (this.#uses.get(path.toLowerCase()) ?? 0) + 1;
    this.#uses.set(path.toLowerCase(), uses);
    return uses === 1 && stem === escaped && stem !== '' ? path : `${path}~${uses}`;
  }
}
