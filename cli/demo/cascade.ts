// The demo's part on the cascade: several users fetch a page at once.

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, get, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import type { ProxyStatus } from '../../api/calling/status.ts';
import { HushbusError } from '../../domain/errors.ts';
import { type CascadeStatus, describeCascade } from '../../domain/report/cascade-status.ts';
import type { Tour } from './tour.ts';

const users = 3;
const pageBytes = 4_000_000;

/** The demo's web server is on loopback, which an exit refuses unless told otherwise. */
export const demoCascadeFlags = ['--users', String(users), '--exit-allow', '127.0.0.1/32'];

export async function fetchTogether(tour: Tour): Promise<void> {
  await tour.heading('Several users fetch at once, in cells that the bus cannot tell apart');
  const status = async (): Promise<{ cascade: CascadeStatus; proxies: ProxyStatus[] }> =>
    JSON.parse((await tour.run(['status', '--json'])).stdout.toString());
  let { cascade, proxies } = await status();
  while (cascade.smallestCohort < users) ({ cascade, proxies } = await status());

  const page = randomBytes(pageBytes);
  const server = createServer((_, response) => response.end(page));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const target = `127.0.0.1:${portOf(server.address())}`;
  try {
    const fetches = proxies.map(async ({ user, port, problem }) => {
      if (problem) throw new HushbusError(`the demo stopped: ${problem}`);
      const fetched = await fetchThrough(port, target, tour.signal);
      if (!fetched.equals(page)) throw new HushbusError('the demo stopped: a page was damaged');
      await tour.note(
        `${user} fetched ${pageBytes / 1e6} MB intact through its proxy, port ${port}.`,
      );
    });
    await Promise.all(fetches);
  } finally {
    server.close();
  }
  await tour.note(describeCascade((await status()).cascade).join('\n'));
}

async function fetchThrough(port: number | undefined, target: string, signal: AbortSignal) {
  const tunnel = request({ host: '127.0.0.1', port, method: 'CONNECT', path: target, signal });
  const [{ statusCode }, socket] = await once(tunnel.end(), 'connect');
  if (statusCode !== 200) throw new HushbusError(`the demo stopped: a proxy said ${statusCode}`);
  const fetching = get(`http://${target}/`, { createConnection: () => socket, signal });
  const [response] = await once(fetching, 'response');
  return buffer(response);
}

function portOf(address: AddressInfo | string | null): number | undefined {
  return typeof address === 'object' ? address?.port : undefined;
}
