// The NATS servers of a deployment, and their configuration files.
import { existsSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { writePrivate } from '../bus/files/atomic-file.ts';
import { createNkey, publicNkeyOf } from '../bus/nkey.ts';
import { refusingConfig, serverConfig } from '../bus/server/config.ts';
import type { Logins } from '../domain/governance/logins.ts';
import { hostAndPort, listenAddressFor } from './address.ts';
import { cardsIn } from './card.ts';
import type { Config } from './config.ts';
import type { Folder } from './folder.ts';
import { readNkeySeed, writeNkeySeed } from './key-files.ts';
import { serverLogins } from './server-logins.ts';

/** Paths on a server's own machine, relative to the folder that it is started in. */
const serverFiles = { certFile: 'cert.pem', keyFile: 'key.pem', caFile: 'ca.pem' };
const usualRoutePort = 6222;

type OwnSettings = Omit<Parameters<typeof serverConfig>[0], 'dataFolder' | 'previous'>;

/** Writes the files for the server that `up` starts. One that would not change needs no room. */
export function writeOwnServerConfig(folder: Folder, settings: OwnSettings): void {
  const { usual, whenFull } = ownServerFiles(folder);
  const own = {
    dataFolder: folder.bus,
    previous: textIfAny(usual),
    cutter: cutterOf(folder, settings),
  };
  const texts = {
    [usual]: serverConfig({ ...settings, ...own }),
    [whenFull]: refusingConfig(basename(usual), { ...settings, dataFolder: folder.bus }),
  };
  for (const [path, text] of Object.entries(texts)) {
    if (text !== textIfAny(path)) writePrivate(path, text);
  }
}

export function ownServerFiles(folder: Folder): { usual: string; whenFull: string } {
  return { usual: join(folder.bus, 'nats.conf'), whenFull: join(folder.bus, 'nats-full.conf') };
}

/**
 * Writes a file for each server in `nats.urls`, and returns their paths. Several form a cluster.
 * `shutOut` names the members whose cards were deleted from this folder.
 */
export function writeServerConfigs(
  folder: Folder,
  { urls, routes, sync_interval: syncInterval, max_file_store: maxFileStore }: Config['nats'],
  logged: Logins,
): { paths: string[]; shutOut: string[] } {
  // The servers of a cluster must agree on every login's account, so one file speaks for all.
  const previous = textIfAny(join(folder.servers, 'nats-1.conf'));
  const deleted = deletedCards(folder, previous);
  const shutOut = logged.members.filter(({ login }) => login && deleted.has(login));
  const members = logged.members.filter((member) => !shutOut.includes(member));
  const logins = serverLogins(folder, { ...logged, members });
  const peers = urls.map(({ host }, index) => routes[index] ?? { host, port: usualRoutePort });

  const paths = urls.map((url, index) => {
    const serverName = `nats-${index + 1}`;
    const own = peers[index];
    const others = peers.filter((peer) => peer !== own).map(hostAndPort);
    const clustered = own && others.length > 0;

    const path = join(folder.servers, `${serverName}.conf`);
    const text = serverConfig({
      listen: hostAndPort(listenAddressFor(url)),
      dataFolder: 'data',
      ...logins,
      cutter: cutterOf(folder, logins),
      previous,
      syncInterval,
      maxFileStore,
      ...(url.tls && { tls: serverFiles }),
      ...(clustered && {
        cluster: { serverName, listen: hostAndPort(listenAddressFor(own)), routes: others },
      }),
    });
    writePrivate(path, text);
    return path;
  });
  return { paths, shutOut: shutOut.map(({ name }) => name) };
}

/**
 * Deleting a card shuts its login out, although the log lists it. To tell that from a card that was
 * never here, a file remembers every card's nkey. The first release wrote servers'
 * files from cards alone, so its last one stands in for that file.
 */
function deletedCards(folder: Folder, previous = ''): Set<string> {
  const path = join(folder.servers, 'cards-seen');
  const seen = (textIfAny(path) ?? previous).match(/\bU[A-Z2-7]{55}\b/g) ?? [];
  const present = cardsIn(folder).map(({ nkey }) => nkey);
  const title = '# The nkeys of the cards that have been in this folder. Version 1.';
  writePrivate(path, `${[title, ...new Set([...seen, ...present])].join('\n')}\n`);
  return new Set(seen.filter((nkey) => !present.includes(nkey)));
}

/** Its key is made when it is first wanted. A server must start even if the disk has no room for that. */
function cutterOf(folder: Folder, { users }: Pick<OwnSettings, 'users'>): string | undefined {
  try {
    if (!existsSync(folder.cutterNkey)) writeNkeySeed(folder.cutterNkey, createNkey().seed);
    const nkey = publicNkeyOf(readNkeySeed(folder.cutterNkey));
    // NATS refuses a file that has one nkey twice, and a card can name any.
    return [...users.values()].includes(nkey) ? undefined : nkey;
  } catch {
    return undefined;
  }
}

function textIfAny(path: string): string | undefined {
  return existsSync(path) ? readFileSync(path, 'utf8') : undefined;
}
