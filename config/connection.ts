import { existsSync } from 'node:fs';
import { readAuthorities } from '../bus/link.ts';
import { NatsBus, type NatsBusOptions } from '../bus/nats-bus.ts';
import { publicNkeyOf, signWithNkey } from '../bus/nkey.ts';
import { auditorName } from '../bus/subjects.ts';
import { HushbusError } from '../domain/errors.ts';
import type { Role } from '../domain/log/roster.ts';
import { ownAddress, urlOf } from './address.ts';
import type { Config } from './config.ts';
import type { Folder } from './folder.ts';
import { readNkeySeed } from './key-files.ts';

/** How a local actor, or the auditor, reaches the bus. */
export function busOptions(folder: Folder, { nats }: Config, name: string): NatsBusOptions {
  if (nats.ca_file && !existsSync(nats.ca_file)) {
    throw new HushbusError(
      `${folder.config}: nats.ca_file must name a file, and ${nats.ca_file} is none.`,
      'usage',
    );
  }
  // The link would only keep retrying with a file that it cannot use.
  if (nats.ca_file) readAuthorities(nats.ca_file);

  return {
    urls: urlsOf(nats),
    name,
    nkeySeed: readNkeySeed(name === auditorName ? folder.auditorNkey : folder.nkey(name)),
    caFile: nats.ca_file,
    replicas: nats.replicas ?? (nats.urls.length >= 3 ? 3 : 1),
  };
}

/** A bus for reading the log. A machine with no auditor's nkey borrows one of its actors'. */
export function openReadingBus(folder: Folder, config: Config): NatsBus {
  const name = existsSync(folder.auditorNkey) ? auditorName : folder.localActors()[0];
  return new NatsBus({ ...busOptions(folder, config, name ?? auditorName), readOnly: true });
}

export function cutterOptions(folder: Folder, { nats }: Config) {
  return { urls: urlsOf(nats), nkeySeed: readNkeySeed(folder.cutterNkey), caFile: nats.ca_file };
}

function urlsOf(nats: Config['nats']): string[] {
  return nats.listen ? [urlOf({ ...ownAddress(nats.listen), tls: true })] : memberUrls(nats);
}

/** Where members other than the host find the bus. */
export function memberUrls({ urls, port }: Config['nats']): string[] {
  return urls.length > 0 ? urls.map(urlOf) : [`nats://127.0.0.1:${port}`];
}

/** The logins that this actor can vouch for in the log. A server for one machine needs none there. */
export function loginsHeldBy(folder: Folder, { nats }: Config, name: string, role: Role) {
  const held = (path: string, isAuditor: boolean) => {
    const seed = readNkeySeed(path);
    const sign = (message: Uint8Array) => signWithNkey(seed, message);
    return { login: publicNkeyOf(seed), isAuditor, sign };
  };
  if (nats.urls.length === 0) return [];
  const hasAuditor = role === 'dealer' && existsSync(folder.auditorNkey);
  return [held(folder.nkey(name), false), ...(hasAuditor ? [held(folder.auditorNkey, true)] : [])];
}
