// How each of the configured servers stands. An actor is connected to only one of them, and a
// server takes a new certificate without breaking its connections, so each is dialled anew.
import type { ClusterInfo } from 'nats';
import { messageOf } from '../domain/errors.ts';
import { printable } from '../domain/text.ts';
import type { ServerSurvey } from './bus.ts';
import type { NatsLink } from './link.ts';
import { streamInfo } from './stream.ts';

const dialMs = 2000;
/** TCP, the greeting and TLS, with room to spare. */
const dialRoundTrips = 5;
/** Replicas answer their leader every second. */
const replicaSilenceNs = 5e9;

export async function surveyServers(link: NatsLink): Promise<ServerSurvey> {
  const { session } = link;
  const timeoutMs = dialMs + dialRoundTrips * (session?.traffic.delayMs ?? 0);
  const reports = link.urls.map(async (url) => {
    try {
      const { socket, expiresAt } = await link.dial(url, timeoutMs);
      // Not at once, or the server would log a handshake that was cut short.
      socket.destroySoon();
      return { url, expiresAt };
    } catch (error) {
      return { url, problem: messageOf(error) };
    }
  });
  const info = session?.nats.info?.cluster ? streamInfo(session).catch(() => {}) : undefined;
  return { servers: await Promise.all(reports), replicas: replicasIn((await info)?.cluster) };
}

function replicasIn(cluster: ClusterInfo | undefined): ServerSurvey['replicas'] {
  if (!cluster?.replicas) return undefined;
  const lost = cluster.replicas.filter(
    ({ offline, active }) => offline || active > replicaSilenceNs,
  );
  return {
    count: cluster.replicas.length + 1,
    lost: lost.map(({ name }) => printable(String(name).slice(0, 64))),
  };
}
