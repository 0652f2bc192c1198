// Reads a secret from a terminal. The terminal's own line editing would echo it, and cut each
// line at 4,096 bytes, so this takes the keys raw.
import type { ReadStream } from 'node:tty';
import { HushbusError } from '../../domain/errors.ts';
import { checkSecretSize } from '../../domain/sharing/limits.ts';
import { counted } from '../../domain/text.ts';
import { say } from '../terminal.ts';

const idleMs = 600_000;
const endingSignals = ['SIGINT', 'SIGTERM', 'SIGQUIT'] as const;

const [ctrlC, ctrlD, backspace, tab, lineFeed, enter, ctrlU, ctrlW, space, rubout] = [
  0x03, 0x04, 0x08, 0x09, 0x0a, 0x0d, 0x15, 0x17, 0x20, 0x7f,
];

/** Never echoes, and leaves the terminal as it found it, however it ends. */
export async function readTypedSecret(terminal: ReadStream): Promise<Buffer> {
  const prompt = 'Type or paste the secret, then press Ctrl-D. It is not shown.';
  return withLastEnterSettled(await readTyped(terminal, prompt, [ctrlD]));
}

/** The same, for one line. */
export async function readPassphrase(terminal: ReadStream, prompt: string): Promise<string> {
  return (await readTyped(terminal, prompt, [ctrlD, enter, lineFeed])).toString();
}

async function readTyped(
  terminal: ReadStream,
  prompt: string,
  ends: readonly number[],
): Promise<Buffer> {
  const interrupt = (signal: NodeJS.Signals) => {
    restore();
    say('Interrupted. Nothing was stored.');
    process.kill(process.pid, signal);
  };
  const restore = () => {
    for (const signal of endingSignals) process.off(signal, interrupt);
    terminal.setRawMode(false).pause();
  };
  for (const signal of endingSignals) process.on(signal, interrupt);
  terminal.setRawMode(true);
  say(prompt);

  const typed = new TypedText();
  const end = await keysUntilEnd(terminal, typed, ends).finally(restore);
  if (end === ctrlC) {
    interrupt('SIGINT');
    throw new HushbusError('it was interrupted');
  }
  return typed.finish();
}

function keysUntilEnd(
  terminal: ReadStream,
  typed: TypedText,
  ends: readonly number[],
): Promise<number> {
  return new Promise((resolve, reject) => {
    const giveUp = (cause: string) => reject(new HushbusError(`${cause}. Nothing was stored.`));
    const timer = setTimeout(giveUp, idleMs, `no key came in ${idleMs / 60_000} minutes`).unref();
    const lost = () => giveUp('the terminal closed before Ctrl-D');

    const take = (keys: Buffer) => {
      timer.refresh();
      for (const key of keys) {
        if (key !== ctrlC && !ends.includes(key)) typed.press(key);
        else {
          terminal.off('data', take);
          return resolve(key);
        }
      }
    };
    terminal.on('data', take).on('end', lost).on('error', lost);
  });
}

/** A password is one line and does not include its Enter. A key file's lines each end with one. */
function withLastEnterSettled(text: Buffer): Buffer {
  const lines = text.filter((byte) => byte === lineFeed).length;
  if (text.at(-1) !== lineFeed) {
    say(`Read ${counted(text.length, 'byte')}, with no Enter at the end.`);
    return text;
  }
  if (lines > 1) {
    say(`Read ${counted(text.length, 'byte')} in ${lines} lines. The last Enter was kept.`);
    return text;
  }
  say(`Read ${counted(text.length - 1, 'byte')}. The last Enter was dropped.`);
  return text.subarray(0, -1);
}

/** The usual editing keys. After a mistake it goes on taking keys, or the shell would get them. */
class TypedText {
  readonly #bytes: number[] = [];
  #previous: number | undefined;
  #tooLarge: string | undefined;

  press(key: number): void {
    const followsEnter = this.#previous === enter;
    this.#previous = key;
    this.#tooLarge ??= checkSecretSize(this.#bytes.length);
    if (this.#tooLarge || (key === lineFeed && followsEnter)) return;

    if (key === backspace || key === rubout) this.#eraseCharacter();
    else if (key === ctrlU) this.#eraseWhile(() => true);
    else if (key === ctrlW) this.#eraseWord();
    else this.#bytes.push(key === enter ? lineFeed : key);
  }

  finish(): Buffer {
    const problem = this.#tooLarge ?? checkSecretSize(this.#bytes.length);
    if (problem) throw new HushbusError(problem, 'usage');

    // A terminal in bracketed-paste mode puts these marks around what is pasted.
    const keys = Buffer.from(this.#bytes).toString('latin1');
    const unmarked = keys.replaceAll('\x1b[200~', '').replaceAll('\x1b[201~', '');
    const text = Buffer.from(unmarked, 'latin1');
    if (text.every((byte) => byte >= space || byte === lineFeed || byte === tab)) return text;
    throw new HushbusError(
      'an arrow or another control key was pressed, which would be an unseen part of the secret. Nothing was stored: type it again, or use a file.',
      'usage',
    );
  }

  #eraseCharacter(): void {
    this.#eraseWhile((byte) => (byte & 0xc0) === 0x80);
    if (this.#bytes.at(-1) !== lineFeed) this.#bytes.pop();
  }

  #eraseWord(): void {
    this.#eraseWhile((byte) => byte === space);
    this.#eraseWhile((byte) => byte !== space);
  }

  /** Within the present line. */
  #eraseWhile(matches: (byte: number) => boolean): void {
    for (let last = this.#bytes.at(-1); last !== undefined; last = this.#bytes.at(-1)) {
      if (last === lineFeed || !matches(last)) return;
      this.#bytes.pop();
    }
  }
}
