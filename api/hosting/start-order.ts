// An actor that has lost its copy of the log cannot tell an empty bus from a new deployment. Unless
// one with a copy answers it within moments, it writes, and so forks the log.

import { deadlineIn, pollUntil } from '../../bus/polling.ts';
import { fileHeader, frameHeadBytes } from '../../domain/log/log-file.ts';
import { type Caller, peek } from '../calling/requests.ts';
import { copiesBySize } from '../offline/copies/sizes.ts';

const pollMs = 50;

/** Starts them all. Those with no more than the founding event wait for the one with the longest copy. */
export function startInOrder<T>(
  { dir, timeout }: Caller,
  founding: Uint8Array,
  names: readonly string[],
  start: (name: string) => Promise<T>,
): Promise<T>[] {
  const copies = copiesBySize(dir, names);
  const foundingBytes = fileHeader.length + frameHeadBytes + founding.length;
  const holders = copies.filter(({ size }) => size > foundingBytes).map(({ name }) => name);
  const [first] = holders;
  if (!first || holders.length === names.length) return names.map((name) => start(name));

  const longest = start(first);
  const starts = new Map(holders.map((name) => [name, name === first ? longest : start(name)]));
  const isUp = untilAnswering(dir.socket(first), timeout / 2, longest);
  return names.map((name) => starts.get(name) ?? isUp.then(() => start(name)));
}

/** An actor answers once it has replayed its copy. To be ready, it would first wait for the others. */
async function untilAnswering(
  socket: string,
  ms: number,
  starting: Promise<unknown>,
): Promise<void> {
  let hasEnded = false;
  const end = () => {
    hasEnded = true;
  };
  starting.then(end, end);
  const isOver = () => hasEnded || peek(socket, 'processes', null);
  await pollUntil({ deadline: deadlineIn(ms), everyMs: pollMs }, isOver);
}
