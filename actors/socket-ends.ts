// Keeping a connection's clean end apart from its failure.
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

/** libuv reports a reset that closely follows data as an end. An empty write tells them apart. */
export function confirmEnd(socket: Duplex, end: () => void): void {
  if (!(socket instanceof Socket) || !socket.writable || socket.writableLength > 0) end();
  else socket.write(Buffer.alloc(0), (error) => error || end());
}

/** A plain close would tell a TCP peer that it has had everything. */
export function abort(socket: Duplex, error: Error): void {
  // libuv cannot reset a socket that it is shutting down. By then the peer is owed only the end.
  if (!(socket instanceof Socket)) socket.destroy(error);
  else if (!socket.writableEnded || socket.writableFinished || socket.writableLength > 0)
    socket.resetAndDestroy();
  else socket.once('finish', () => socket.destroy());
}
