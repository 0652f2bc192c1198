import { once } from 'node:events';
import { connectTo } from './sockets.ts';

/** Sends `bytes`, and resolves with the next `length` bytes that come. */
export async function exchange(socket, bytes, length) {
  socket.write(Buffer.from(bytes));
  const chunks = [];
  for (let left = length; left > 0; ) {
    const chunk = socket.read(Math.min(left, socket.readableLength) || undefined);
    if (chunk) chunks.push(chunk);
    else if (socket.readableEnded) throw new Error('the connection ended');
    else await once(socket, 'readable');
    left -= chunk?.length ?? 0;
  }
  return Buffer.concat(chunks);
}

/** All that a SOCKS5 client says in order to reach a port of loopback, in its three steps. */
export function socksOpening(port, user, address = [1, 127, 0, 0, 1]) {
  const name = Buffer.from(user);
  return [
    [5, 1, 2],
    [1, name.length, ...name, 1, 120],
    [5, 1, 0, ...address, port >> 8, port & 255],
  ];
}

/** A socket to a port of loopback through a SOCKS5 proxy. A refusal rejects with its `reply`. */
export async function socksConnect(proxyPort, port, user = 'anyone', address = undefined) {
  const socket = connectTo(proxyPort);
  const [greeting, login, request] = socksOpening(port, user, address);
  await exchange(socket, greeting, 2);
  await exchange(socket, login, 2);
  const [, reply] = await exchange(socket, request, 10);
  if (reply === 0) return socket;
  socket.destroy();
  throw Object.assign(new Error(`SOCKS reply ${reply}`), { reply });
}
