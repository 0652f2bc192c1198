// The local end of `channel connect`: standard input and output, or a port.
import type { Duplex } from 'node:stream';
import { finished } from 'node:stream/promises';
import { accept, splice } from '../actors/channel/tunnel.ts';
import { output, say } from './terminal.ts';

/** Once the peer has finished, input that stays quiet this long is taken to have ended. */
const quietInputMs = 2000;

export async function offerLocally(open: () => Promise<Duplex>, port?: number): Promise<void> {
  if (port === undefined) return overStandardStreams(await open());
  const host = '127.0.0.1';
  const bound = await accept({ host, port }, (socket) => splice(socket, open()), say);
  say(`listening on ${host}:${bound.port}`);
}

async function overStandardStreams(secure: Duplex): Promise<void> {
  const { stdin } = process;
  let timer: NodeJS.Timeout | undefined;
  const giveUpOnInput = () => {
    if (secure.writableNeedDrain) timer?.refresh();
    else stdin.unpipe(secure.end());
  };

  stdin.on('error', (error) => secure.destroy(error));
  stdin.pipe(secure).pipe(process.stdout, { end: false });
  secure.once('end', () => {
    timer = setTimeout(giveUpOnInput, stdin.isTTY ? 0 : quietInputMs);
    stdin.on('data', () => timer?.refresh());
  });

  try {
    await finished(secure);
  } finally {
    clearTimeout(timer);
    stdin.destroy();
    await output('');
  }
}
