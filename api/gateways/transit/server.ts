// The part of Vault's HTTP API that its own transit seal and sops call, on loopback.

import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { unlessRefused } from '../../../domain/crypto/provider.ts';
import { codeOf, HushbusError, messageOf, plainCause } from '../../../domain/errors.ts';
import * as bodies from '../../../domain/keys/transit.ts';
import type { Engine } from './engine.ts';
import { isToken } from './token.ts';

export interface TransitOptions {
  /** 0 takes any free port. */
  readonly port: number;
  readonly token: string;
  /** Hears why a request that had the token could not be served for now. */
  unavailable(cause: string): void;
}

interface Answer {
  readonly status: number;
  readonly body: { data: object } | { errors: string[] };
}

/** A mount and a key's name may both hold slashes, so the mount ends at the first operation. */
const routePattern = /^\/v1\/[^?]+?\/(encrypt|decrypt)\/([^?]+)(.*)/;

const maxConnections = 256;
const maxAtOnce = 64;
/** For a whole request to arrive. */
const arrivalMs = 10_000;

export async function serveTransit(engine: Engine, options: TransitOptions) {
  let atOnce = 0;

  async function answer(request: IncomingMessage): Promise<Answer> {
    if (!isToken(options.token, tokenIn(request))) return failure(403, 'permission denied');

    const route = routePattern.exec(request.url ?? '');
    const name = route && unlessRefused(() => decodeURIComponent(route[2] ?? ''));
    if (!name) return failure(404, 'only /v1/MOUNT/encrypt/KEY and decrypt/KEY are served');
    if (request.method !== 'PUT' && request.method !== 'POST') {
      return failure(405, 'unsupported operation');
    }
    if (atOnce >= maxAtOnce) return failure(429, `${maxAtOnce} requests are under way`);

    atOnce++;
    try {
      const body = await bodyOf(request);
      if (!body) return failure(413, `the body exceeds ${bodies.maxBodyBytes} bytes`);
      bodies.checkHeaders(request.headers);
      bodies.checkFields(new URLSearchParams(route[3]));
      const data =
        route[1] === 'encrypt'
          ? bodies.encryptedData(await engine.encrypt(name, bodies.plaintextIn(body)))
          : bodies.decryptedData(await engine.decrypt(name, bodies.fileIn(body)));
      return { status: 200, body: { data } };
    } catch (error) {
      if (!(error instanceof HushbusError)) return failure(500, messageOf(error));
      if (error.kind === 'usage') return failure(400, error.message);
      options.unavailable(error.message);
      return failure(503, error.message);
    } finally {
      atOnce--;
    }
  }

  const limits = {
    requestTimeout: arrivalMs,
    headersTimeout: arrivalMs,
    connectionsCheckingInterval: 1000,
  };
  const server = createServer(limits, async (request, response) =>
    reply(response, await answer(request)),
  );
  server.maxConnections = maxConnections;
  await once(server.listen(options.port, '127.0.0.1'), 'listening').catch((error: unknown) => {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'the port is in use' : plainCause(error);
    throw new HushbusError(`cannot listen on 127.0.0.1:${options.port}: ${cause}`);
  });

  const address = server.address();
  return {
    port: typeof address === 'object' && address ? address.port : options.port,
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}

function tokenIn({ headers }: IncomingMessage): string {
  return String(headers['x-vault-token'] ?? headers.authorization?.replace(/^Bearer /, '') ?? '');
}

/** Undefined if it is too long. The rest is read and dropped, so that the caller hears the answer. */
async function bodyOf(request: IncomingMessage): Promise<Uint8Array | undefined> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request) {
    bytes += chunk.length;
    if (bytes <= bodies.maxBodyBytes) chunks.push(chunk);
  }
  return bytes <= bodies.maxBodyBytes ? Buffer.concat(chunks) : undefined;
}

function failure(status: number, cause: string): Answer {
  return { status, body: { errors: [cause] } };
}

function reply(response: ServerResponse, { status, body }: Answer): void {
  response.writeHead(status, { 'content-type': 'application/json', 'cache-control': 'no-store' });
  response.end(`${JSON.stringify(body)}\n`);
}
