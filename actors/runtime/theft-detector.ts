import { asBuffer, toHex, utf8 } from '../../domain/bytes.ts';
import type { Replay } from '../../domain/deployment/replay.ts';
import type { Disk } from './storage/disk.ts';

const fileName = 'written';
const header = 'hushbus written 1';
const remembered = 32;

/**
 * Lets a client tell its own events from a thief's. Each is noted before it is sent, and the
 * client never builds on one that it did not write, so only the head of its chain needs checking.
 */
export class TheftDetector {
  #written: string[];
  /** Only a file that this process wrote whole is added to, since a crash may have torn a line. */
  #mayAppend = false;

  constructor(
    private readonly disk: Disk,
    private readonly replay: Replay,
    private readonly name: string,
  ) {
    const lines = asBuffer(disk.read(fileName) ?? new Uint8Array())
      .toString()
      .split('\n');
    // A thief holds a copy, and cannot have removed the original. So no record means no alarm.
    this.#written = lines[0] === header ? lines.slice(1, -1) : [this.#head()];
  }

  isLost(): boolean {
    const head = this.#head();
    return head !== '' && !this.#written.includes(head);
  }

  remember(id: Uint8Array): void {
    const mayAppend = this.#mayAppend && this.#written.length < 2 * remembered;
    this.#mayAppend = false;
    if (mayAppend) {
      this.disk.append(fileName, utf8(`${toHex(id)}\n`));
      this.#written.push(toHex(id));
    } else this.#rewrite(id);
    this.#mayAppend = true;
  }

  #rewrite(id: Uint8Array): void {
    const head = this.#head();
    const others = this.#written.filter((each) => each !== head).slice(-remembered);
    const written = [...others, head, toHex(id)].filter((each) => each !== '');
    this.disk.write(fileName, utf8(`${[header, ...written].join('\n')}\n`));
    this.#written = written;
  }

  #head(): string {
    const me = this.replay.state.roster.get(this.name);
    return me ? toHex(this.replay.chainOf(me).head) : '';
  }
}
