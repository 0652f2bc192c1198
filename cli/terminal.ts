import { printable } from '../domain/text.ts';

const clearLine = '\r\x1b[K';
let showingProgress = false;

/** Writes data to standard output, and resolves once it has been taken. */
export function output(data: string | Uint8Array): Promise<void> {
  clearProgress();
  return new Promise((resolve, reject) => {
    process.stdout.write(data, (error) => (error ? reject(error) : resolve()));
  });
}

/** Tells the user something, on standard error. */
export function say(text: string): void {
  clearProgress();
  process.stderr.write(`${text.split('\n').map(printable).join('\n')}\n`);
}

/** Shows what is going on, on one line that the next replaces. Only a terminal gets it. */
export function progress(text: string): void {
  clearProgress();
  if (!text || !process.stderr.isTTY || process.env.TERM === 'dumb') return;
  const width = (process.stderr.columns || 80) - 1;
  process.stderr.write([...printable(text)].slice(0, width).join(''));
  showingProgress = true;
}

export function clearProgress(): void {
  if (showingProgress) process.stderr.write(clearLine);
  showingProgress = false;
}

/** For a server whose callers try again and again: it repeats a line only after a minute. */
export function sayingOnceInAWhile(): (line: string) => void {
  const [repeatAfterMs, maxLines] = [60_000, 64];
  let [said, since] = [new Set<string>(), 0];
  return (line) => {
    if (performance.now() >= since + repeatAfterMs) [said, since] = [new Set(), performance.now()];
    if (said.has(line) || said.size >= maxLines) return;
    said.add(line);
    say(line);
  };
}
