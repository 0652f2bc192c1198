// The TCP ends of a tunnel.
import { once } from 'node:events';
import { connect, createServer, type Server, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { finished } from 'node:stream/promises';
import { codeOf, HushbusError, messageOf } from '../../../domain/errors.ts';
import { abort, confirmEnd } from '../socket-ends.ts';

export interface TcpAddress {
  /** An IPv6 address has its brackets. */
  readonly host: string;
  readonly port: number;
}

export const loopback = '127.0.0.1';

const maxConnections = 1024;

const causes: Record<string, string> = {
  ECONNREFUSED: 'nothing listens there',
  ENOTFOUND: 'no such host',
  EADDRINUSE: 'the port is in use',
  EADDRNOTAVAIL: 'that address is not of this machine',
  EACCES: 'permission denied',
  ABORT_ERR: 'it did not answer in time',
};

export async function dialTarget({ host, port }: TcpAddress, timeoutMs: number): Promise<Socket> {
  const socket = connect({ host: bare(host), port, allowHalfOpen: true, noDelay: true });
  try {
    await once(socket, 'connect', { signal: AbortSignal.timeout(timeoutMs) });
    return socket;
  } catch (error) {
    socket.destroy();
    throw new HushbusError(`cannot reach ${host}:${port}: ${socketCause(error)}`);
  }
}

/** Runs `serve` for each connection. When that fails, it resets the connection and reports why. */
export async function accept(
  { host, port }: TcpAddress,
  serve: (socket: Socket, from: string) => Promise<void>,
  report: (line: string) => void,
): Promise<{ server: Server; port: number }> {
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    const from = `${socket.remoteAddress}:${socket.remotePort}`;
    socket.on('error', () => {});
    serve(socket, from).catch((error) => {
      report(`${from}: ${messageOf(error)}`);
      // A socket that has been ended is delivering an alert, and closes by itself.
      if (!socket.writableEnded) abort(socket, error);
    });
  });
  server.maxConnections = maxConnections;

  try {
    await once(server.listen(port, bare(host)), 'listening');
  } catch (error) {
    throw new HushbusError(`cannot listen on ${host}:${port}: ${socketCause(error)}`);
  }
  server.on('error', (error) => report(messageOf(error)));
  server.on('drop', () => report(`refused a connection: ${maxConnections} are open`));
  const address = server.address();
  return { server, port: typeof address === 'object' && address ? address.port : port };
}

/**
 * Copies both ways until both have ended; each direction ends by itself. If either side fails,
 * or the second cannot be opened, both are aborted, so that no one sees a clean end.
 */
export async function splice(first: Duplex, opening: Duplex | Promise<Duplex>): Promise<void> {
  const firstDone = finished(first);
  firstDone.catch(() => {});
  let second: Duplex | undefined;
  try {
    second = await opening;
    const secondDone = finished(second);
    copy(first, second);
    copy(second, first);
    await Promise.all([firstDone, secondDone]);
  } catch (error) {
    const cause = new HushbusError(messageOf(error));
    abort(first, cause);
    if (second) abort(second, cause);
    throw error;
  }
}

function copy(from: Duplex, to: Duplex): void {
  const passEnd = () => confirmEnd(from, () => to.end());
  if (from.readableEnded) passEnd();
  else from.once('end', passEnd).pipe(to, { end: false });
}

function bare(host: string): string {
  return host.replace(/^\[|\]$/g, '');
}

function socketCause(error: unknown): string {
  return causes[codeOf(error) ?? ''] ?? messageOf(error);
}
