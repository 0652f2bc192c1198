import type { Duplex } from 'node:stream';
import { finished } from 'node:stream/promises';
import { output } from './terminal.ts';

/** Once the peer has finished, input that stays quiet this long is taken to have ended. */
const quietInputMs = 2000;

export async function overStandardStreams(secure: Duplex): Promise<void> {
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
