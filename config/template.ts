import { toHex } from '../domain/bytes.ts';
import { type Address, hostAndPort, type ServerAddress, urlOf } from './address.ts';
import { type CascadeChoices, cascadeText } from './cascade.ts';

export interface Choices extends CascadeChoices {
  readonly deployment: Uint8Array;
  /** Every actor is on this machine, which is for trying things out. */
  readonly trial: boolean;
  readonly nats: OwnServer | OtherServers;
  readonly dashboardPort?: number | undefined;
}

interface OwnServer {
  readonly port: number;
}

export interface OtherServers {
  readonly urls: readonly ServerAddress[];
  readonly routes: readonly Address[];
  /** The servers' authority is in the folder, under `caFileName`. */
  readonly hasCa: boolean;
  readonly maxFileStore?: string | undefined;
  /** This machine is the host, and its server listens here. */
  readonly listen?: Address | undefined;
}

export const caFileName = 'nats-ca.pem';

/** The text of a new hushbus.toml. */
export function configText({
  deployment,
  trial,
  nats,
  dashboardPort = 0,
  ...cascade
}: Choices): string {
  return `# Settings for the actors in this folder. Restart them after a change.
version = 1

# The hash of the founding event. Actors refuse any other deployment's log.
deployment = "${toHex(deployment)}"

# "native" (node:crypto) or "noble" (portable and slower).
provider = "native"

# Whether \`hushbus corrupt\` may damage shares here.
drills = ${trial}

# "debug", "info", "warn", "error" or "silent".
log_level = "${trial ? 'warn' : 'info'}"

[sharing]
renew_every = "24h"
round_timeout = "10s"

${cascadeText(cascade)}

[dashboard]
# On loopback. With 0 the system picks one, which \`hushbus status\` shows.
port = ${dashboardPort}

[nats]
${'port' in nats ? ownServer(nats) : otherServers(nats)}
`;
}

function ownServer({ port }: OwnServer): string {
  return `# \`hushbus up\` starts a server on this loopback port, unless urls names others.
port = ${port}
# urls = ["tls://nats.example.org:4222"]`;
}

export function otherServers({ urls, routes, hasCa, maxFileStore, listen }: OtherServers): string {
  return [
    `urls = ${JSON.stringify(urls.map(urlOf))}`,
    ...(routes.length > 0 ? [`routes = ${JSON.stringify(routes.map(hostAndPort))}`] : []),
    ...(hasCa ? [`ca_file = "${caFileName}"`] : []),
    ...(maxFileStore ? [`max_file_store = "${maxFileStore}"`] : []),
    ...(listen
      ? [
          '# This machine is the host: `hushbus up` runs the server here.',
          `listen = "${hostAndPort(listen)}"`,
        ]
      : []),
  ].join('\n');
}
