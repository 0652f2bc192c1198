import type { Disk, GrowingFile } from './disk.ts';

class MemoryFile implements GrowingFile {
  #bytes = Buffer.alloc(0);
  #length = 0;

  get length(): number {
    return this.#length;
  }

  readonly read = (offset: number, length: number): Uint8Array =>
    Buffer.from(this.#bytes.subarray(offset, Math.min(offset + length, this.#length)));

  write(offset: number, content: Uint8Array): void {
    this.truncate(Math.max(this.#length, offset + content.length));
    this.#bytes.set(content, offset);
  }

  truncate(length: number): void {
    if (length > this.#bytes.length) {
      const larger = Buffer.alloc(Math.max(length, 2 * this.#bytes.length));
      larger.set(this.#bytes);
      this.#bytes = larger;
    } else if (length < this.#length) this.#bytes.fill(0, length, this.#length);
    this.#length = length;
  }

  sync(): void {}

  close(): void {}
}

/** A folder that lasts as long as the process, for a job that has no disk of its own. */
export class MemoryDisk implements Disk {
  readonly #files = new Map<string, MemoryFile>();

  read(name: string): Uint8Array | undefined {
    const file = this.#files.get(name);
    return file?.read(0, file.length);
  }

  write(name: string, content: Uint8Array): void {
    this.remove(name);
    this.open(name).write(0, content);
  }

  append(name: string, content: Uint8Array): void {
    const file = this.#existing(name);
    file.write(file.length, content);
  }

  remove(name: string): void {
    this.#files.delete(name);
  }

  /** No write is ever interrupted, so there are none. */
  removeDrafts(): void {}

  open(name: string): GrowingFile {
    const file = this.#files.get(name) ?? new MemoryFile();
    this.#files.set(name, file);
    return file;
  }

  list(): string[] {
    return [...this.#files.keys()];
  }

  rename(from: string, to: string): void {
    this.link(from, to);
    if (from !== to) this.remove(from);
  }

  link(from: string, to: string): void {
    this.#files.set(to, this.#existing(from));
  }

  #existing(name: string): MemoryFile {
    const file = this.#files.get(name);
    if (file) return file;
    throw Object.assign(new Error(`there is no file ${name}`), { code: 'ENOENT' });
  }
}
