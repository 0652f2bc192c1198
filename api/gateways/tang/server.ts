// Tang's HTTP protocol, with each key under its own name. Anyone who can reach it may call it.

import type { KeyObject } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { type Address, bareHost, hostAndPort } from '../../../config/address.ts';
import { unlessRefused } from '../../../domain/crypto/provider.ts';
import { codeOf, HushbusError, messageOf, plainCause } from '../../../domain/errors.ts';
import * as jose from '../../../domain/keys/tang/jose.ts';
import { maxNameBytes } from '../../../domain/sharing/limits.ts';
import { quoted } from '../../../domain/text.ts';
import type { Unlocker } from './unlocker.ts';

export interface TangOptions extends Address {
  readonly signer: KeyObject;
  /** Hears why a request could not be served. `caller` is its address. */
  failed(cause: string, caller: string): void;
}

type Answer = readonly [status: number, type: string, body: string];

const statuses: Record<string, number> = { 'not-found': 404, denied: 403, busy: 429 };

/** Besides those in the keys' queues, which have their own bound. */
export const maxConnections = 512;
const maxBodyBytes = 2048;
/** For a whole request to arrive. */
const arrivalMs = 5000;

export async function serveTang(unlocker: Pick<Unlocker, 'keys' | 'unlock'>, options: TangOptions) {
  const signerJwk = jose.verifyingJwk(options.signer);
  /** The connections that are in no key's queue, oldest first. */
  const unqueued = new Set<Socket>();

  async function answer(request: IncomingMessage, signal: AbortSignal): Promise<Answer> {
    const { path, action, id } = routeOf(request.url ?? '');
    if (action !== 'adv' && action !== 'rec')
      return failure(404, 'only /KEY/adv and /KEY/rec/ID are served');
    if (request.method !== (action === 'adv' ? 'GET' : 'POST'))
      return failure(405, 'adv takes GET, and rec takes POST');

    const name = unlessRefused(() => decodeURIComponent(path)) ?? path;
    const key = (await unlocker.keys()).find(({ listing }) => listing.name === name);
    if (!key)
      return failure(
        404,
        `this gateway has no tang key named ${quoted(name.slice(0, maxNameBytes))}`,
      );
    if (action === 'adv') {
      if (id && !jose.hasThumbprint(signerJwk, id))
        return failure(
          404,
          `${quoted(name)} was asked for with another thumbprint than this gateway's`,
        );
      const signed = jose.advertisement(options.signer, key.publicKey);
      return [200, 'application/jose+json', JSON.stringify(signed)];
    }

    if (!jose.hasThumbprint(jose.exchangeJwk(key.publicKey), id))
      return failure(404, `the disk is bound to another key than the present ${quoted(name)}`);
    const body = await bodyOf(request);
    if (!body) return failure(413, `the body exceeds ${maxBodyBytes} bytes`);
    const point = jose.pointIn(body);
    if (typeof point === 'string') return failure(400, point);
    unqueued.delete(request.socket);
    const product = await unlocker.unlock(key, point, signal);
    return [200, 'application/jwk+json', JSON.stringify(jose.exchangeJwk(product))];
  }

  const limits = {
    maxHeaderSize: 4096,
    requestTimeout: arrivalMs,
    headersTimeout: arrivalMs,
    connectionsCheckingInterval: 1000,
  };
  const server = createServer(limits, async (request, response) => {
    // An approval must not be spent for a caller that has gone.
    const gone = new AbortController();
    response.once('close', () => gone.abort());
    const [status, type, text] = await answer(request, gone.signal).catch((error: unknown) => {
      const status = error instanceof HushbusError ? (statuses[error.code ?? ''] ?? 503) : 500;
      return failure(status, messageOf(error));
    });
    if (status !== 200 && !gone.signal.aborted)
      options.failed(text, request.socket.remoteAddress ?? 'a caller');
    const body = status === 500 ? 'the gateway failed' : text;
    const headers = { 'content-type': type, 'cache-control': 'no-store', connection: 'close' };
    response.writeHead(status, headers).end(`${body}\n`);
  });
  server.maxRequestsPerSocket = 1;
  // The oldest gives way. If the newest did, a caller could shut others out by holding connections.
  server.on('connection', (socket) => {
    unqueued.add(socket.once('close', () => unqueued.delete(socket)));
    const [oldest] = unqueued;
    if (oldest && unqueued.size > maxConnections) unqueued.delete(oldest.destroy());
  });

  await once(server.listen(options.port, bareHost(options)), 'listening').catch((error) => {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'the port is in use' : plainCause(error);
    throw new HushbusError(`cannot listen on ${hostAndPort(options)}: ${cause}`);
  });
  return {
    signerId: jose.thumbprintOf(signerJwk),
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}

/** A key's name may hold slashes, so this reads from the end. Only `adv` can go without an id. */
function routeOf(url: string) {
  const parts = url.split('/').filter(Boolean);
  const id = parts.at(-1) === 'adv' ? undefined : parts.pop();
  const action = parts.pop();
  return { path: parts.join('/'), action: parts.length > 0 ? action : undefined, id };
}

/** Undefined as soon as it is too long. */
async function bodyOf(request: IncomingMessage): Promise<Uint8Array | undefined> {
  let body = Buffer.alloc(0);
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    body = Buffer.concat([body, chunk]);
    if (body.length > maxBodyBytes) return undefined;
  }
  return body;
}

function failure(status: number, cause: string): Answer {
  return [status, 'text/plain; charset=utf-8', cause];
}
