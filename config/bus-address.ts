// Where a folder's actors find the bus, for a deployment that one of its own machines hosts.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writePrivate } from '../bus/files/atomic-file.ts';
import { readAuthorities } from '../bus/link.ts';
import { pinOf } from '../bus/pin.ts';
import { HushbusError } from '../domain/errors.ts';
import { decodeText } from '../domain/text-encoding.ts';
import type { Address } from './address.ts';
import { type Config, configSchema } from './config.ts';
import type { Folder } from './folder.ts';
import { caFileName, type OtherServers, otherServers } from './template.ts';
import type { Token } from './token.ts';
import { parseToml } from './toml/toml.ts';

/** A key of [nats] that says where the bus is, with a list that may run over several lines. */
const addressLine =
  /^[ \t]*(?:(?:port|urls|routes|ca[_-]file|replicas|listen)[ \t]*=[ \t]*(?:\[(?:"[^"]*"|'[^']*'|[^\]"'])*\])?|# (?:This machine is the host|`hushbus up` starts a server|urls =)).*\n?/gim;

export const authorityPath = (folder: Folder) => join(folder.root, caFileName);

/** Undefined if the team runs its own servers, or `up` runs one for this machine alone. */
export function hostOf({ nats, deployment }: Config): Token | undefined {
  const [address, ...others] = nats.urls;
  const pin = nats.ca_file && pinOf(readAuthorities(nats.ca_file));
  return address && others.length === 0 && pin ? { address, pin, deployment } : undefined;
}

export function hostedAt(address: Address, listen?: Address): OtherServers {
  return { urls: [{ ...address, tls: true }], routes: [], hasCa: true, listen };
}

/** Changes the bus's address in hushbus.toml and the authority beside it, and nothing else. */
export function pointAt(folder: Folder, servers: OtherServers, authority: string): void {
  const before = `${decodeText(readFileSync(folder.config)).replaceAll('\r\n', '\n').trimEnd()}\n`;
  const lines = otherServers(servers);
  const table = /^[ \t]*\[[ \t]*nats[ \t]*\].*\n((?:(?![ \t]*\[[ \t]*[a-z]).*\n)*)/im;
  const text = table.test(before)
    ? before.replace(
        table,
        (_, body: string) => `[nats]\n${lines}\n${body.replace(addressLine, '')}`,
      )
    : `${before}\n[nats]\n${lines}\n`;

  const remedy = `Put its settings for NATS under a heading [nats], and try again.`;
  parseToml(
    text,
    configSchema,
    () => new HushbusError(`cannot change ${folder.config}. ${remedy}`, 'usage'),
  );
  writePrivate(authorityPath(folder), authority);
  writePrivate(folder.config, text);
}
