import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** Has the server listen on a free port of loopback, without keeping the process alive. */
export async function portOf(server) {
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return server.address().port;
}

export function connectTo(port) {
  return connect({ host: '127.0.0.1', port, allowHalfOpen: true, noDelay: true });
}

/** The two ends of one TCP connection. */
export async function socketPair() {
  const server = createServer({ allowHalfOpen: true, noDelay: true });
  const near = connectTo(await portOf(server));
  const [far] = await once(server, 'connection');
  server.close();
  return [near, far];
}

export function echoServer() {
  return createServer({ allowHalfOpen: true }, (socket) =>
    socket.on('error', () => {}).pipe(socket),
  );
}

/** Reads to the end, and leaves the other direction open. */
export async function readAll(stream) {
  const chunks = [];
  stream.on('data', (chunk) => chunks.push(chunk));
  await once(stream, 'end');
  return Buffer.concat(chunks);
}
