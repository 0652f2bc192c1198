import { once } from 'node:events';
import { createServer } from 'node:http';
import type { ServerSurvey } from '../../../bus/bus.ts';
import { codeOf, HushbusError, messageOf } from '../../../domain/errors.ts';
import type { Actor } from '../../runtime/actor.ts';
import { healthProblemOf, metricsOf } from './metrics.ts';
import { type ActorSurvey, watchActors, watchServers } from './watch.ts';

const maxConnections = 64;
const silenceMs = 10_000;

/** Serves /metrics and /health until the actor stops. It changes nothing and asks for no login. */
export async function serveMonitoring(actor: Actor, host: string, port: number): Promise<void> {
  const actors = watchActors(actor);
  const servers = watchServers(actor);
  const server = createServer((request, response) => {
    const [status, body] = answer(actor, actors(), servers(), request.url?.split('?')[0]);
    response.writeHead(status, {
      'content-type': 'text/plain; version=0.0.4; charset=utf-8',
      'x-content-type-options': 'nosniff',
    });
    response.end(body);
  });
  server.maxConnections = maxConnections;
  server.setTimeout(silenceMs);

  try {
    await once(server.listen({ host, port, signal: actor.stopping }), 'listening');
  } catch (error) {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'the port is in use' : messageOf(error);
    throw new HushbusError(`cannot serve metrics on ${host} port ${port}: ${cause}`);
  }
}

function answer(
  actor: Actor,
  actors: ActorSurvey,
  servers: ServerSurvey,
  path: string | undefined,
): [status: number, body: string] {
  if (path === '/metrics') return [200, metricsOf(actor, actors, servers)];
  if (path !== '/health') return [404, 'There are /metrics and /health.\n'];

  const problem = healthProblemOf(actor, actors);
  return problem ? [503, `${problem}\n`] : [200, 'ok\n'];
}
