// V8 lets 64 MB of dead buffers gather before it collects them. On top of the live buffers of
// hundreds of connections that is too much, so a crowded exit collects sooner.
import type { Socket } from 'node:net';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const crowd = 64;
const garbageBytes = 20 * 1024 * 1024;
const lookEveryMs = 50;

let connections = 0;
let timer: NodeJS.Timeout | undefined;

/** Counts this connection towards the crowd until it closes. */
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
