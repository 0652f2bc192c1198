import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { join } from 'node:path';
import { makeFolder } from '../../bus/files/atomic-file.ts';
import { HushbusError, messageOf } from '../../domain/errors.ts';
import { printable } from '../../domain/text.ts';
import type { Handlers } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { folderDisk } from '../runtime/storage/disk.ts';
import { listen } from './address.ts';
import { documentFor } from './document.ts';
import { Feed } from './feed.ts';
import { checkRequest } from './guard.ts';

const maxConnections = 128;
const silenceMs = 90_000;
const actionMs = 60_000;

interface DashboardOptions {
  /** The actor's own folder. */
  readonly folder: string;
  /** 0 means any. */
  readonly port: number;
  /** By default, the one that the actor's folder keeps. */
  readonly token?: string;
  readonly drills: boolean;
  /** Ends the serving. */
  readonly signal: AbortSignal;
}

type Route = (query: URLSearchParams, response: ServerResponse) => unknown;

/** Gives the page's address, token included. */
export async function serveDashboard(
  actor: Actor,
  handlers: Handlers,
  options: DashboardOptions,
): Promise<string> {
  const routes = routesOf(actor, handlers, options);
  const server = createServer();
  server.maxConnections = maxConnections;
  server.setTimeout(silenceMs);
  const { url, token } = await listen(server, actor.world, options.port, options.token);

  server.on('request', (request, response) => {
    answer(request, response, routes, token).catch((error) => {
      if (response.headersSent) response.destroy();
      else reply(response, error instanceof HushbusError ? 409 : 500, messageOf(error));
    });
  });
  const close = () => server.close().closeAllConnections();
  if (options.signal.aborted) close();
  else options.signal.addEventListener('abort', close);
  return url;
}

async function answer(
  request: IncomingMessage,
  response: ServerResponse,
  routes: ReadonlyMap<string, Route>,
  token: string,
): Promise<unknown> {
  response.setHeader('content-security-policy', "default-src 'none'; frame-ancestors 'none'");
  response.setHeader('x-content-type-options', 'nosniff');
  response.setHeader('cross-origin-resource-policy', 'same-origin');
  response.setHeader('referrer-policy', 'same-origin');
  response.setHeader('cache-control', 'no-store');

  const [path, search] = (request.url ?? '').split('?');
  const query = new URLSearchParams(search);
  const denial = checkRequest(request, query.get('token'), token);
  // The page holds no data, and a browser that has been given the token before remembers it.
  if (denial?.[0] === 401 && request.method === 'GET' && path === '/')
    return sendPage(response, 401);
  if (denial) return reply(response, ...denial);

  const route = routes.get(`${request.method} ${path}`);
  return route ? route(query, response) : reply(response, 404, 'There is no such page.');
}

function routesOf(
  actor: Actor,
  { corrupt, renew }: Handlers,
  { folder, drills, signal }: DashboardOptions,
): Map<string, Route> {
  const timeline = join(folder, 'timeline');
  makeFolder(timeline);
  const mayAct = drills && actor.state.drills;
  const feed = new Feed(actor, folderDisk(timeline), mayAct, signal);

  async function act(
    response: ServerResponse,
    handler: typeof corrupt | typeof renew,
    client = '',
  ): Promise<void> {
    if (!mayAct) return reply(response, 403, 'Drills are off, so the dashboard only reads.');
    const wanted = new AbortController();
    const late = new HushbusError(`it did not finish in ${actionMs / 1000} s`);
    const cancel = actor.world.clock.after(actionMs, () => wanted.abort(late));
    response.on('close', () => {
      cancel();
      wanted.abort(new HushbusError('the page was closed'));
    });
    await handler?.(client, { signal: wanted.signal, progress: () => {} });
    reply(response, 200, 'Done.');
  }

  const routes: Record<string, Route> = {
    'GET /': (_, response) => sendPage(response, 200),
    'GET /feed': (_, response) =>
      feed.isFull ? reply(response, 503, 'Too many pages are open.') : feed.join(response),
    'GET /chapter'(query, response) {
      const packed = feed.builder.chapter(Number(query.get('first')));
      if (!packed) return reply(response, 404, 'That part of the timeline is not ready.');
      response.writeHead(200, { 'content-type': 'application/gzip' }).end(packed);
    },
    'POST /corrupt': (query, response) => act(response, corrupt, query.get('client') ?? ''),
    'POST /renew': (_, response) => act(response, renew),
  };
  return new Map(Object.entries(routes));
}

function sendPage(response: ServerResponse, status: number): void {
  const { policy, start, end } = documentFor('dashboard');
  response.setHeader('content-security-policy', `${policy}; frame-ancestors 'none'`);
  response.writeHead(status, { 'content-type': 'text/html; charset=utf-8' });
  response.end(`${start}<noscript>The dashboard needs JavaScript.</noscript>\n${end}`);
}

function reply(response: ServerResponse, status: number, text: string): void {
  response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8' });
  response.end(`${printable(text)}\n`);
}
