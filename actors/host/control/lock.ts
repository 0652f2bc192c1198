import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../../../domain/errors.ts';
import { withAddress } from './address.ts';
import { dialControl } from './client.ts';

interface Lock {
  /** Lets another process have the path. Connections that were already made are still accepted. */
  release(): void;
  close(): void;
}

const attempts = 20;
const backlog = 4096;
/** Any other socket in the folder is somebody else's. */
const contenderName = /^(.*)\.[0-9a-f]{8}$/s;

/**
 * Listens at `path` unless another live process does. Undefined if one does.
 *
 * Removing a dead process's socket and binding anew would let two that start together both
 * succeed. So each first listens under a name of its own, and moves that to `path` only if it
 * then finds no other contender and, after that, no holder.
 */
export async function listenAlone(
  path: string,
  accept: (socket: Socket) => void,
): Promise<Lock | undefined> {
  for (let attempt = 1; attempt <= attempts; attempt++) {
    const own = `${path}.${randomBytes(4).toString('hex')}`;
    const server = createServer(accept);
    await withAddress(own, (address) =>
      once(server.listen({ path: address, backlog }), 'listening'),
    );

    let holding = false;
    try {
      const contested = await hasContender(path, own);
      if (await isLive(path)) return undefined;
      holding = !contested && moved(own, path);
    } finally {
      if (!holding) server.close();
      rmSync(own, { force: true });
    }
    if (holding) {
      const release = () => {
        if (holding) rmSync(path, { force: true });
        holding = false;
      };
      return {
        release,
        close() {
          release();
          server.close();
        },
      };
    }
    await sleep(Math.random() * 20 * attempt);
  }
  return undefined;
}

async function hasContender(path: string, own: string): Promise<boolean> {
  const others = readdirSync(dirname(path), { withFileTypes: true })
    .filter((entry) => entry.isSocket() && contenderName.exec(entry.name)?.[1] === basename(path))
    .map((entry) => join(dirname(path), entry.name))
    .filter((other) => other !== own);

  for (const other of others) {
    if (await isLive(other)) return true;
    rmSync(other, { force: true });
  }
  return false;
}

async function isLive(path: string): Promise<boolean> {
  try {
    const socket = await dialControl(path);
    socket?.destroy();
    return socket !== undefined;
  } catch (error) {
    if (codeOf(error) === 'ECONNRESET') return true;
    throw error;
  }
}

/** False if a contender took `own` for dead, in the instant between its bind and its listen. */
function moved(own: string, path: string): boolean {
  try {
    chmodSync(own, 0o600);
    renameSync(own, path);
    return true;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return false;
    throw error;
  }
}
