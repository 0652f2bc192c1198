// What a survey of the NATS servers calls for, in sentences.
import type { ServerSurvey } from '../../../bus/bus.ts';
import { approximately, listed } from '../../../domain/text.ts';

const dayMs = 86_400_000;
const warnWithinMs = 30 * dayMs;
/** Automatic renewal commonly happens with 30 days left, so only a later date is a trouble. */
const urgentWithinMs = 7 * dayMs;

export const noSurvey: ServerSurvey = { servers: [] };

export function serverOutages({ servers, replicas }: ServerSurvey): string[] {
  const down = servers.filter(({ problem }) => problem);
  const causes = down.map(({ url, problem }) => `${url} (${problem})`);
  const lost = replicas?.lost ?? [];
  const margin = describeMargin(
    replicas?.count ?? servers.length,
    Math.max(down.length, lost.length),
  );

  if (down.length > 0 && servers.length === 1) {
    return [`The NATS server takes no new connection. It is ${causes[0]}.`];
  }
  // A server that cannot be reached is usually the one that the cluster has lost.
  const outages = [
    down.length > 0 &&
      `${down.length} of ${servers.length} NATS servers ${isOrAre(down)} down, or out of reach from here. That is ${listed(causes)}.${margin}`,
    lost.length > down.length &&
      `${lost.length} of ${replicas?.count} NATS servers ${isOrAre(lost)} down, or cut off from the cluster. That is ${listed(lost)}.${margin}`,
  ];
  return outages.filter((outage) => outage !== false);
}

/** A connection that has gone silent is given up only after a while, but a new one fails at once. */
export function noServerIn({ servers }: ServerSurvey): string | undefined {
  if (!servers[0] || servers.some(({ problem }) => !problem)) return undefined;
  const urls = servers.map(({ url }) => url);
  return `cannot reach NATS at ${listed(urls, 'or')}: ${servers[0].problem}`;
}

/** The certificates that expire within 30 days of `wall`. */
export function expiringCertificates({ servers }: ServerSurvey, wall: number) {
  return servers.flatMap(({ url, expiresAt }) => {
    if (expiresAt === undefined || !(expiresAt - wall <= warnWithinMs)) return [];
    const leftMs = Math.max(0, expiresAt - wall);
    const day = new Date(expiresAt).toISOString().slice(0, 10);
    return {
      isUrgent: leftMs <= urgentWithinMs,
      text: `The certificate of NATS at ${url} expires in ${approximately(leftMs)}, on ${day}. No actor can connect after that: replace it, and send the server SIGHUP.`,
    };
  });
}

function describeMargin(count: number, down: number): string {
  const spare = Math.floor((count - 1) / 2) - down;
  if (count < 3 || spare > 0) return '';
  return spare === 0 ? ' The log stops if one more fails.' : ' The log needs a majority of them.';
}

function isOrAre(items: readonly unknown[]): string {
  return items.length === 1 ? 'is' : 'are';
}
