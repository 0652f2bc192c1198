// The keys of a machine that hosts the bus. Each PEM file holds a key and then its certificates,
// so that the two are replaced together.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writePrivate } from '../bus/files/atomic-file.ts';
import { createNkey } from '../bus/nkey.ts';
import {
  type Certified,
  certifyServer,
  isGoodForLong,
  makeAuthority,
} from '../bus/server/certificates.ts';
import { HushbusError } from '../domain/errors.ts';
import { type Address, bareHost, ownAddress } from './address.ts';
import { type Folder, pathExists } from './folder.ts';
import { readNkeySeed, writeNkeySeed } from './key-files.ts';

export interface HostPlace {
  /** Where the other machines reach it. */
  readonly address: Address;
  readonly listen: Address;
}

const authorityFile = (folder: Folder) => join(folder.host, 'authority.pem');
const nkeyFile = (folder: Folder) => join(folder.host, 'nkey');
export const serverKeyFile = (folder: Folder) => join(folder.host, 'server.pem');

/** Keeps any that are here. Gives the authority's certificate, in PEM. */
export function makeHostKeys(folder: Folder): string {
  if (!pathExists(nkeyFile(folder))) writeNkeySeed(nkeyFile(folder), createNkey().seed);
  const authority = read(authorityFile(folder)) ?? write(authorityFile(folder), makeAuthority());
  return authority.certificate;
}

/** The login with which the host answers tokens. */
export function hostNkeySeed(folder: Folder): string {
  return readNkeySeed(nkeyFile(folder));
}

/** Gives the server a new certificate if it needs one, and says whether it did. */
export function renewServerCertificate(
  folder: Folder,
  { address, listen }: HostPlace,
  now = Date.now(),
): boolean {
  const authority = read(authorityFile(folder));
  if (!authority) {
    throw new HushbusError(
      `${authorityFile(folder)} is missing or damaged. Run \`hushbus host HOST:PORT\` for a new key.`,
      'usage',
    );
  }
  const hosts = [...new Set([bareHost(address), bareHost(ownAddress(listen)), 'localhost'])];
  const present = read(serverKeyFile(folder));
  if (present && isGoodForLong(present, authority, hosts, now)) return false;
  write(serverKeyFile(folder), certifyServer(authority, hosts, now));
  return true;
}

function read(path: string): Certified | undefined {
  const text = pathExists(path) ? readFileSync(path, 'utf8') : '';
  const start = text.indexOf('-----BEGIN CERTIFICATE-----');
  return start > 0 ? { key: text.slice(0, start), certificate: text.slice(start) } : undefined;
}

function write(path: string, certified: Certified): Certified {
  writePrivate(path, certified.key + certified.certificate);
  return certified;
}
