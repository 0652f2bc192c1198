// What a machine needs in order to join a deployment. All of it is public.
import { stringify } from 'smol-toml';
import * as v from 'valibot';
import { asBuffer } from '../domain/bytes.ts';
import { type Address, hostAndPort, parseAddress, type ServerAddress, urlOf } from './address.ts';
import { readSent, type SentFormat, sentText } from './sent-file.ts';
import { table } from './toml.ts';
import { formatVersion, listOf, scalar, serverUrl } from './values.ts';

interface Invitation {
  readonly founding: Uint8Array;
  readonly urls: readonly ServerAddress[];
  /** Where a cluster's servers meet, so that this machine too can write their files. */
  readonly routes?: readonly Address[] | undefined;
  /** The certificate of the servers' authority, in PEM. */
  readonly ca?: string | undefined;
}

const invitationFile = table({
  version: formatVersion,
  urls: listOf(serverUrl),
  routes: v.optional(listOf(scalar('HOST:PORT', (text) => parseAddress(text)))),
  ca: v.optional(v.string('a certificate in PEM')),
  founding: scalar('base64', (text): Uint8Array => Buffer.from(text, 'base64')),
});

const invitationFormat: SentFormat<typeof invitationFile> = {
  noun: 'invitation',
  schema: invitationFile,
  valuesOf: ({ founding, urls, routes = [], ca }) => [
    founding,
    ca?.replace(/\s/g, ''),
    ...urls.map(urlOf),
    ...routes.map(hostAndPort),
  ],
  remedy: "Ask the deployment's founder to send it again.",
};

/** Where a line that was wrapped at the space in "-----BEGIN CERTIFICATE-----" has lost it. */
const lostSpaces = /(?<=-----(?:BEGIN|END))(?=[A-Z])|(?<=TRUSTED|X509)(?=CERTIFICATE-----)/g;

export function invitationText({ founding, urls, routes = [], ca }: Invitation): string {
  const fields = {
    version: 1,
    urls: urls.map(urlOf),
    routes: routes.length > 0 ? routes.map(hostAndPort) : undefined,
    ca,
    founding: asBuffer(founding).toString('base64'),
  };
  const lines = ['# For `hushbus join`. It holds nothing private.', stringify(fields).trimEnd()];
  return sentText(invitationFormat, lines, {
    version: 1,
    founding,
    urls: [...urls],
    routes: [...routes],
    ca,
  });
}

export function readInvitation(path: string): Invitation {
  const { founding, urls, routes, ca } = readSent(path, invitationFormat);
  return { founding, urls, ...(routes && { routes }), ca: ca?.replace(lostSpaces, ' ') };
}
