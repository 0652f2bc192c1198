import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writePrivate } from '../../bus/files/atomic-file.ts';
import { fromKeyFile } from '../../bus/files/key-file.ts';
import { freePort } from '../../bus/server/process.ts';
import { unlimitedStore } from '../../bus/stream-settings.ts';
import type { Address, ServerAddress } from '../../config/address.ts';
import { isLoopback, urlOf } from '../../config/address.ts';
import { readCard } from '../../config/card.ts';
import type { CascadeChoices } from '../../config/cascade.ts';
import { loadConfig } from '../../config/config.ts';
import { invitationText } from '../../config/invitation.ts';
import { writeServerConfigs } from '../../config/servers.ts';
import { caFileName } from '../../config/template.ts';
import { authoritiesIn } from '../../domain/channel/keys/authorities.ts';
import { HushbusError } from '../../domain/errors.ts';
import { checkCommittee } from '../../domain/sharing/committee.ts';
import { listed } from '../../domain/text.ts';
import { holdingFolder } from '../calling/folder-lock.ts';
import type { Caller } from '../calling/requests.ts';
import type { Headcount } from '../membership/founding.ts';
import { foundFromCards, foundOnThisMachine, refuseExisting } from '../membership/founding.ts';
import { foundingLogins } from '../membership/logins.ts';
import { adoptSshKey } from '../membership/operator-ssh-key.ts';

export interface InitOptions extends Caller, Headcount, CascadeChoices {
  readonly threshold: number;
  readonly natsPort?: number;
  readonly dashboardPort?: number;
  readonly natsUrl?: readonly ServerAddress[];
  readonly natsRoute?: readonly Address[];
  readonly natsCa?: string;
  readonly card?: readonly string[];
  readonly operatorSshKey?: readonly string[];
  readonly host?: Address;
  readonly listen?: Address;
  readonly invite?: readonly string[];
  readonly validFor?: number;
}

/** Founds a deployment, and gives its id. */
export async function initDeployment(options: InitOptions): Promise<string> {
  const { dir, threshold, dashboardPort, natsUrl: urls = [], natsRoute: routes = [] } = options;
  const cards = options.card?.map(readCard);
  const ca = options.natsCa === undefined ? undefined : readCertificates(options.natsCa);
  const clients = cards?.filter(({ member }) => member.role === 'client').length;
  const problem = checkCommittee(clients ?? options.clients, threshold) ?? checkServers(options);
  if (problem) throw new HushbusError(problem, 'usage');
  if ((options.operatorSshKey?.length ?? 0) > options.clients) {
    throw new HushbusError('give at most one --operator-ssh-key for each client', 'usage');
  }
  refuseExisting(dir);

  const nats =
    urls.length > 0
      ? { urls, routes, hasCa: ca !== undefined, maxFileStore: unlimitedStore }
      : { port: options.natsPort || (await freePort()) };
  const { socksPort, exitAllow, profile } = options;
  const plan = { threshold, nats, dashboardPort, socksPort, exitAllow, profile };

  return holdingFolder(dir, {}, async () => {
    const id = cards
      ? foundFromCards(options, plan, cards)
      : foundOnThisMachine(options, plan, options, await adoptSshKeys(options));
    if (ca) writePrivate(join(dir.root, caFileName), ca);

    if (urls.length > 0) {
      const { paths } = writeServerConfigs(dir, loadConfig(dir).nats, foundingLogins(dir));
      options.observer?.notice(`Start NATS with ${listed(paths)}.`);
      options.observer?.notice(
        `If every server runs NATS 2.10 or later, first set nats.sync_interval = "always" in ${dir.config} and run \`hushbus nats-config\`, so that a power cut loses no write.`,
      );
    }
    for (const url of urls.filter((url) => !url.tls && !isLoopback(url))) {
      options.observer?.notice(
        `Warning: ${urlOf(url)} has no TLS, so anyone on that network can read and disrupt the bus.`,
      );
    }
    if (cards) {
      writePrivate(
        dir.invitation,
        invitationText({
          founding: readFileSync(dir.founding),
          urls,
          routes,
          ca,
          maxFileStore: unlimitedStore,
        }),
      );
      options.observer?.notice(
        `Send ${dir.invitation} to each machine, and this id by another way, for \`hushbus join\`:`,
      );
    }
    return id;
  });
}

/** A key that is given for several clients is tried once. */
async function adoptSshKeys(options: InitOptions): Promise<Uint8Array[]> {
  const { operatorSshKey: paths = [] } = options;
  const ids: Uint8Array[] = [];
  for (const path of paths) {
    ids.push(ids[paths.indexOf(path)] ?? (await adoptSshKey(options, path, 'operator')));
  }
  return ids;
}

function checkServers({
  card,
  natsUrl = [],
  natsRoute = [],
  natsCa,
}: InitOptions): string | undefined {
  if (natsUrl.length === 0 && (card || natsCa)) {
    return `${card ? '--card' : '--nats-ca'} needs --nats-url, where every machine can reach NATS`;
  }
  if (natsUrl.length === 2)
    return 'a cluster of two stops when either does. Give one --nats-url, or three.';
  if (natsCa && natsUrl.some(({ tls }) => !tls))
    return '--nats-ca needs each --nats-url to start with tls://';
  if (natsRoute.length > 0) {
    return natsRoute.length === natsUrl.length
      ? undefined
      : 'give one --nats-route for each --nats-url';
  }
  const hosts = new Set(natsUrl.map(({ host }) => host));
  return hosts.size < natsUrl.length ? 'servers on one host need a --nats-route each' : undefined;
}

/** Only the certificates: they are passed on to every machine, and the file may also hold a key. */
function readCertificates(path: string): string {
  return fromKeyFile('--nats-ca', path, authoritiesIn);
}
