import type { Duplex } from 'node:stream';
import type { Stream } from '../../../domain/cascade/streams/stream.ts';
import { abort, confirmEnd, limitLastBytes } from '../socket-ends.ts';

/**
 * Joins a stream to a socket that allows half-open connections, with back-pressure both ways.
 * An end passes as an end, and any failure as a reset.
 */
export function spliceStream(stream: Stream, socket: Duplex): void {
  const pump = () => {
    if (socket.destroyed) return;
    if (stream.error) return abort(socket, stream.error);

    while (!socket.writableNeedDrain) {
      const bytes = stream.read();
      if (!bytes) break;
      socket.write(bytes);
    }
    if (stream.exhausted && !socket.writableEnded) socket.end();
    if (stream.over) limitLastBytes(socket);
    if (stream.hasRoom) socket.resume();
  };

  let ended = false;
  const end = () => {
    ended = true;
    stream.end();
  };
  const closed = () => {
    if (!ended || !socket.writableFinished) stream.reset('reset');
  };

  stream.onChange = pump;
  socket.on('drain', pump).on('close', closed);
  socket.on('error', () => stream.reset('reset'));
  socket.on('data', (bytes: Buffer) => {
    stream.write(bytes);
    if (!stream.hasRoom) socket.pause();
  });
  if (socket.readableEnded) end();
  else socket.on('end', () => confirmEnd(socket, end));

  if (socket.destroyed) closed();
  else pump();
}
