// 1 GiB through a `bus:` tunnel on real NATS, to a fast reader and to a slow one, with every byte
// checked: `npm run bench -- tunnel`.
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { startDeployment } from '../support/deployment.ts';
import { connectTo, portOf } from '../support/sockets.ts';
import { startTunnel } from '../support/tunnels.ts';
import { megabytesOf, report } from './measure.ts';
import { checkPattern, sendPattern } from './pattern.ts';

const bytes = 2 ** 30;
const watched = ['user-1', 'user-2', 'nats'];

const deployment = await startDeployment([
  '--clients',
  2,
  '--threshold',
  2,
  '--mixes',
  0,
  '--users',
  2,
]);
const { processes } = await deployment.status();
const source = await portOf(
  createServer({ allowHalfOpen: true }, (socket) => sendPattern(socket.resume(), 1, bytes)),
);
await startTunnel(['listen', 'bus:bulk', '--to', `127.0.0.1:${source}`], deployment.spawn);
const { port } = await startTunnel(
  ['connect', 'bus:bulk', '--as', 'user-2', '--peer', 'user-1', '--port', 0],
  deployment.spawn,
);

/** The slow reader stops for a second after every 32 MiB. */
async function transfer(reader) {
  const socket = connectTo(port).end();
  const started = performance.now();
  const peaks = watched.map(() => [0, 0]);
  const timer = setInterval(() => {
    const half = socket.bytesRead < bytes / 2 ? 0 : 1;
    for (const [index, name] of watched.entries()) {
      peaks[index][half] = Math.max(peaks[index][half], megabytesOf(processes[name]));
    }
  }, 100);

  let pauses = 0;
  socket.on('data', () => {
    if (reader === 'fast' || socket.bytesRead < (pauses + 1) * 2 ** 25) return;
    pauses++;
    sleep(1000, socket.pause()).then(() => socket.resume());
  });
  const received = await checkPattern(socket, 1).finally(() => clearInterval(timer));
  if (received !== bytes) throw new Error(`${received} of ${bytes} bytes arrived`);

  const rate = bytes / 1000 / (performance.now() - started);
  const [first, second] = [0, 1].map((half) => Math.max(...peaks.map((peak) => peak[half])));
  report(`Bus tunnel, 1 GiB, ${reader} reader: MB/s`, rate);
  report(`Bus tunnel, ${reader} reader: peak MB, second half beside first`, second, {
    peer: first,
  });
}

await transfer('fast');
await transfer('slow');
await deployment.down();
process.exit();
