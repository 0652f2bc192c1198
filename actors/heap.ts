// How an actor's process collects garbage. Nothing but speed and memory depends on this.
import type { Socket } from 'node:net';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const crowd = 64;
const garbageBytes = 16 * 1024 * 1024;
const lookEveryMs = 25;

let connections = 0;
let timer: NodeJS.Timeout | undefined;

/** A larger young generation would only let more dead buffers pile up between collections. */
export function keepYoungHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
}

/**
 * For actors that carry streams. V8 counts buffers against a limit that it sets by the size of
 * the heap, which is small here: left alone, it marks without pause and halves the throughput.
 */
export function collectSeldom(): void {
  setFlagsFromString('--heap-growing-percent=250');
}

/**
 * Counts this connection towards a crowd until it closes. Dead buffers on top of the live ones of
 * hundreds of connections are too much, so a crowded process collects sooner.
 */
export function sweepWhileCrowded(socket: Socket): void {
  if (++connections > crowd) timer ??= startSweeping();
  socket.once('close', () => {
    if (--connections > crowd) return;
    clearInterval(timer);
    timer = undefined;
  });
}

function startSweeping(): NodeJS.Timeout {
  setFlagsFromString('--expose-gc');
  const collect: () => void = runInNewContext('gc');
  let least = Number.POSITIVE_INFINITY;

  return setInterval(() => {
    const held = getHeapStatistics().external_memory;
    least = Math.min(least, held);
    if (held - least < garbageBytes) return;
    collect();
    least = Number.POSITIVE_INFINITY;
  }, lookEveryMs).unref();
}
