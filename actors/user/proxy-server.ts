import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { ProxyHandshake, type ProxyStep } from '../../domain/cascade/proxy/handshake.ts';
import { StreamError } from '../../domain/cascade/streams/stream-error.ts';
import { codeOf, HushbusError } from '../../domain/errors.ts';
import { spliceStream } from '../transport/cascade/splice.ts';
import type { CascadeStreams } from './cascade-streams.ts';

export interface ProxyServer {
  readonly port: number;
  stop(): void;
}

const maxConnections = 2048;
const handshakeMs = 10_000;

/** Serves SOCKS5 and HTTP CONNECT on one loopback port. Port 0 lets the system pick. */
export async function serveProxy(user: CascadeStreams, port: number): Promise<ProxyServer> {
  const sockets = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.on('close', () => sockets.delete(socket)).on('error', () => {});
    readRequest(user, socket);
  });
  server.maxConnections = maxConnections;

  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
  } catch (error) {
    throw new HushbusError(
      `the proxy cannot listen on 127.0.0.1:${port} (${codeOf(error)}): ` +
        'free that port, or set another as cascade.socks_port in hushbus.toml',
    );
  }
  // Failing to accept one connection, for want of descriptors, must not end the actor.
  server.on('error', () => {});

  const address = server.address();
  return {
    port: typeof address === 'object' && address ? address.port : port,
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

function readRequest(user: CascadeStreams, socket: Socket): void {
  const handshake = new ProxyHandshake();
  const cancelTimeout = user.clock.after(handshakeMs, () => socket.destroy());
  const ended = () => socket.end();

  const onData = (bytes: Buffer) => {
    const step = handshake.push(bytes);
    if (step.send.length > 0) socket.write(step.send);
    if (step.kind === 'incomplete') return;

    socket.off('data', onData).off('end', ended);
    cancelTimeout();
    if (step.kind === 'request') void tunnel(user, socket.pause(), handshake, step);
    else closeAfterAnswer(user, socket);
  };
  socket.on('data', onData).on('end', ended).on('close', cancelTimeout);
}

async function tunnel(
  user: CascadeStreams,
  socket: Socket,
  handshake: ProxyHandshake,
  request: Extract<ProxyStep, { kind: 'request' }>,
): Promise<void> {
  const gone = new AbortController();
  socket.on('close', () => gone.abort());

  try {
    const options = { isolation: request.isolation, signal: gone.signal };
    const stream = await user.open(request.destination, options);
    socket.write(handshake.answer(undefined));
    stream.write(request.early);
    spliceStream(stream, socket);
  } catch (error) {
    socket.write(handshake.answer(error instanceof StreamError ? error.failure : 'cascade'));
    closeAfterAnswer(user, socket);
  }
}

/** Reads on for a while, since closing with bytes unread could destroy the answer. */
function closeAfterAnswer(user: CascadeStreams, socket: Socket): void {
  if (socket.destroyed) return;
  socket.end().resume();
  const cancelTimeout = user.clock.after(handshakeMs, () => socket.destroy());
  socket.on('close', cancelTimeout);
}
