// Loads for a cascade in memory. Their times are virtual, so they are the same on every machine.

const block = Buffer.alloc(65_536);

/** Connects, asks, and waits for the answer. Client and server each take a few milliseconds. */
export async function firstByteMs(cascade, user, options) {
  const { clock } = cascade;
  cascade.serve = (far) => far.once('data', () => clock.after(5, () => far.end('answer')));
  const startMs = clock.now();
  const socket = user.connect(options).collect();
  socket.on('connect', () => clock.after(3, () => socket.end('request')));
  await cascade.until(() => socket.failure || socket.received().length > 0);
  if (socket.failure) throw socket.failure;
  return clock.now() - startMs;
}

/** Starts a transfer that has no end. `MBpsOver` lets time pass, and gives the rate meanwhile. */
export function transfer(cascade, user, direction) {
  let arrived = 0;
  const receive = (socket) => socket.on('data', (chunk) => (arrived += chunk.length));
  const send = (socket) => {
    const fill = () => {
      while (!socket.destroyed && socket.write(block));
    };
    socket.on('drain', fill);
    fill();
  };
  const socket = user.connect();
  const [near, far] = direction === 'download' ? [receive, send] : [send, receive];
  cascade.serve = far;
  near(socket);

  return {
    async MBpsOver(ms) {
      const before = arrived;
      await cascade.run(ms);
      if (socket.failure) throw socket.failure;
      // The record of what was sent would grow by hundreds of megabytes.
      cascade.sent.length = 0;
      return (arrived - before) / ms / 1000;
    },
  };
}
