import net from 'node:net';

export interface LinkShape {
  /** The delay in each direction. */
  delayMs: number;
  /** The rate of each connection in each direction. Unlimited by default. */
  mbitPerSecond?: number;
}

export interface DelayRelay {
  readonly port: number;
  /** The bytes passed on so far, over all connections: `up` to the target and `down` from it. */
  readonly carried: { up: number; down: number };
  /** Changes the link, for connections that are open too. */
  reshape(shape: LinkShape): void;
  close(): Promise<void>;
}

/**
 * Relays a loopback port to `targetPort` as a slow link would. It loses nothing and has no
 * congestion window, so it is a network at its best. Without `port`, it takes a free one.
 */
export async function delayRelay(
  targetPort: number,
  initial: LinkShape & { port?: number; host?: string },
): Promise<DelayRelay> {
  let shape: LinkShape = initial;
  const carried = { up: 0, down: 0 };
  const sockets = new Set<net.Socket>();
  const options = { allowHalfOpen: true, noDelay: true };

  const server = net.createServer(options, (near) => {
    const far = net.connect({ ...options, host: '127.0.0.1', port: targetPort });
    for (const socket of [near, far]) {
      sockets.add(socket);
      socket.on('close', () => sockets.delete(socket));
    }
    const current = () => shape;
    relay(near, far, current, (bytes) => (carried.up += bytes));
    relay(far, near, current, (bytes) => (carried.down += bytes));
  });
  await new Promise<void>((resolve, reject) => {
    server.once('error', reject).listen(initial.port ?? 0, initial.host ?? '127.0.0.1', resolve);
  });

  return {
    port: (server.address() as net.AddressInfo).port,
    carried,
    reshape(next) {
      shape = next;
    },
    close() {
      for (const socket of sockets) socket.destroy();
      return new Promise((resolve) => server.close(() => resolve()));
    },
  };
}

/** What a limited link queues beyond the bytes in flight, as a router's buffer does. */
const queueBytes = 256 << 10;
const unlimitedQueueBytes = 32 << 20;

function relay(
  from: net.Socket,
  to: net.Socket,
  shape: () => LinkShape,
  count: (bytes: number) => void,
) {
  /** An entry without data is the end of the stream. */
  const queue: { at: number; data?: Buffer }[] = [];
  let heldBytes = 0;
  let lineFreeAt = 0;
  let timer: NodeJS.Timeout | undefined;
  const bytesPerMs = () => (shape().mbitPerSecond ?? Infinity) * 125;

  function deliver() {
    clearTimeout(timer);
    if (to.destroyed) {
      from.destroy();
      return;
    }
    while (queue[0] && queue[0].at <= performance.now()) {
      const data = queue.shift()?.data;
      heldBytes -= data?.length ?? 0;
      count(data?.length ?? 0);
      if (data) to.write(data);
      else to.end();
    }
    const { delayMs, mbitPerSecond } = shape();
    const room = mbitPerSecond ? bytesPerMs() * delayMs + queueBytes : unlimitedQueueBytes;
    if (heldBytes < room && !to.writableNeedDrain) from.resume();
    else from.pause();
    if (queue[0]) timer = setTimeout(deliver, queue[0].at - performance.now());
  }

  function hold(data?: Buffer) {
    const bytes = data?.length ?? 0;
    lineFreeAt = Math.max(lineFreeAt, performance.now()) + bytes / bytesPerMs();
    heldBytes += bytes;
    queue.push({ at: lineFreeAt + shape().delayMs, data });
    deliver();
  }

  from.on('data', hold).on('end', hold);
  from.on('error', () => to.destroy());
  to.on('drain', deliver);
}
