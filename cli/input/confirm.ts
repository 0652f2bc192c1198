import { createInterface } from 'node:readline/promises';

/** Asks on the terminal. No answer in time is a no. */
export async function confirmed(question: string, timeoutMs: number): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal
    .question(`${question} [y/N] `, { signal: AbortSignal.timeout(timeoutMs) })
    .catch(() => 'no')
    .finally(() => terminal.close());
  return /^y(es)?$/i.test(answer.trim());
}
