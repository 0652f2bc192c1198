/** A folder in memory that knows what is durable. It outlives the processes that use it. */
export class MemoryDisk {
  /** Written whole and durably. */
  files = new Map();
  /** Growing files, each durable up to `synced`. */
  logs = new Map();
  /** Counts changes to anything, and the times that a growing file got shorter. */
  changes = 0;
  cuts = 0;

  /** The `Disk` of one process. Each change goes through `write`, which may crash around it. */
  mount(write = (change) => change()) {
    const changing = (change) =>
      write(() => {
        this.changes++;
        change();
      });

    return {
      read: (name) => this.files.get(name) && Buffer.from(this.files.get(name)),
      write: (name, content) => changing(() => this.files.set(name, Buffer.from(content))),
      append: (name, content) =>
        changing(() => this.files.set(name, Buffer.concat([this.files.get(name), content]))),
      remove: (name) => changing(() => this.files.delete(name) || this.logs.delete(name)),
      list: () => [...this.files.keys(), ...this.logs.keys()],
      link: (from, to) => changing(() => this.logs.set(to, this.logs.get(from))),
      rename: (from, to) =>
        changing(() => {
          this.logs.set(to, this.logs.get(from)).delete(from);
          this.cuts++;
        }),
      removeDrafts() {},
      open: (name) => {
        if (!this.logs.has(name)) this.logs.set(name, new Growing());
        const file = this.logs.get(name);
        return {
          read: (offset, length) => Buffer.from(file.view(offset, length)),
          write: (offset, content) => changing(() => file.write(offset, content)),
          truncate: (length) => changing(() => this.#cut(file, length)),
          sync: () => changing(() => file.sync()),
          close() {},
        };
      },
    };
  }

  /** What was not synced is lost from some byte on, and the rest may have a hole in it. */
  cutPower(dice) {
    for (const file of this.logs.values()) {
      const { synced, length } = file;
      this.#cut(file, dice.chance(0.5) ? synced : dice.between(synced, length));
      if (dice.chance(0.3)) file.view(dice.between(synced, file.length), 512).fill(0);
      file.sync();
    }
    this.changes++;
  }

  /** Changes a file behind the actor's back. Without `content`, it is removed. */
  tamper(name, content) {
    if (content) this.files.set(name, content);
    else this.files.delete(name);
    this.changes++;
  }

  copy() {
    const copy = new MemoryDisk();
    copy.files = new Map(this.files);
    for (const [name, file] of this.logs) {
      const twin = copy.mount().open(name);
      twin.write(0, file.view(0, file.length));
      twin.sync();
    }
    return copy;
  }

  #cut(file, length) {
    file.length = Math.min(file.length, length);
    file.synced = Math.min(file.synced, length);
    this.cuts++;
  }
}

class Growing {
  length = 0;
  synced = 0;
  #space = Buffer.alloc(0);

  view(offset, length) {
    return this.#space.subarray(offset, Math.min(offset + length, this.length));
  }

  write(offset, content) {
    if (offset !== this.length) throw new Error('a growing file is written only at its end');
    this.length += content.length;
    if (this.length > this.#space.length) {
      const larger = Buffer.allocUnsafe(4 * this.length);
      larger.set(this.#space);
      this.#space = larger;
    }
    this.#space.set(content, offset);
  }

  sync() {
    this.synced = this.length;
  }
}
