// The same loads for any SOCKS5 proxy. Each user has its own credentials, and so its own channel
// or circuit. The servers are in this process, and every byte is checked.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { echoServer, portOf } from '../support/sockets.ts';
import { exchange, socksConnect } from '../support/socks.ts';
import { median } from './measure.ts';
import { checkPattern, sendPattern } from './pattern.ts';

const warmUpMs = 500;
/** How far a sender may run ahead. On a new circuit, Tor takes in gigabytes and delivers nothing. */
const maxLeadBytes = 4 * 2 ** 20;
const ignore = () => {};

function openAll(proxyPort, port, users, first = 0) {
  const opening = (_, index) => socksConnect(proxyPort, port, `user${first + index}`);
  return Promise.all(Array.from({ length: users }, opening));
}

/** The median time in which 400 bytes come back, while every user asks without a pause. */
export async function echoMs(proxyPort, users, durationMs) {
  const server = echoServer().on('connection', (socket) => socket.setNoDelay());
  const sockets = await openAll(proxyPort, await portOf(server), users);
  const message = randomBytes(400);
  const fromMs = performance.now() + warmUpMs;
  const times = [];

  const ask = async (socket) => {
    for (let startMs = 0; startMs < fromMs + durationMs; ) {
      startMs = performance.now();
      if (!message.equals(await exchange(socket, message, 400))) throw new Error('a wrong echo');
      if (startMs > fromMs) times.push(performance.now() - startMs);
    }
    socket.destroy();
  };
  await Promise.all(sockets.map(ask));
  server.close();
  return median(times);
}

/** The time from asking for a connection to the first byte of the answer to a request on it. */
export async function firstByteMs(proxyPort) {
  const server = echoServer();
  const port = await portOf(server);
  const message = randomBytes(400);
  const startMs = performance.now();
  const [socket] = await openAll(proxyPort, port, 1);
  if (!message.equals(await exchange(socket, message, 400))) throw new Error('a wrong echo');
  const tookMs = performance.now() - startMs;
  socket.on('error', ignore).end().resume();
  server.close();
  return tookMs;
}

/** The MB a second of one whole transfer, from the moment that its connection is open. */
export async function transferMBps(proxyPort, direction, bytes) {
  const server = createServer({ noDelay: true });
  const accepting = once(server, 'connection');
  const [opened] = await openAll(proxyPort, await portOf(server), 1);
  const [accepted] = await accepting;
  const [sender, receiver] = direction === 'download' ? [accepted, opened] : [opened, accepted];

  const startMs = performance.now();
  const [received] = await Promise.all([
    checkPattern(receiver, 'socks'),
    sendPattern(sender, 'socks', bytes),
  ]);
  if (received !== bytes) throw new Error(`${received} of ${bytes} bytes came`);
  const rate = bytes / (performance.now() - startMs) / 1000;
  for (const socket of [opened, accepted]) socket.on('error', ignore).resetAndDestroy();
  server.close();
  return rate;
}

/** The MB a second that arrive, summed over the users. `during` runs while the load is on. */
export async function bulkMBps(proxyPort, direction, users, durationMs, during = ignore) {
  const accepted = [];
  const server = createServer({ noDelay: true }, (socket) => accepted.push(socket));
  const opened = await openAll(proxyPort, await portOf(server), users);
  while (accepted.length < users) await sleep(1);
  const [senders, receivers] = direction === 'download' ? [accepted, opened] : [opened, accepted];
  let arrived = 0;
  for (const socket of receivers) socket.on('data', (chunk) => (arrived += chunk.length));
  const allowed = () => arrived / users + maxLeadBytes;
  const transfers = [
    ...senders.map((socket) => sendPattern(socket, 'socks', Number.POSITIVE_INFINITY, allowed)),
    ...receivers.map((socket) => checkPattern(socket, 'socks')),
  ];
  const meanwhile = (work) => Promise.race([work, ...transfers]);

  await meanwhile(sleep(warmUpMs));
  const [startMs, before] = [performance.now(), arrived];
  await meanwhile(sleep(durationMs));
  const rate = (arrived - before) / (performance.now() - startMs) / 1000;
  await meanwhile(during());

  for (const socket of [...opened, ...accepted]) socket.on('error', ignore).resetAndDestroy();
  server.close();
  return rate;
}

/** Users that hold a connection open and say nothing. Returns a way to stop them. */
export async function idleUsers(proxyPort, users) {
  const sockets = await openAll(proxyPort, await portOf(echoServer()), users, 1);
  return () => {
    for (const socket of sockets) socket.destroy();
  };
}
