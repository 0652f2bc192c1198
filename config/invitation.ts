// What a machine needs in order to join a deployment. All of it is public.
import { stringify } from 'smol-toml';
import * as v from 'valibot';
import { asBuffer } from '../domain/bytes.ts';
import { type Address, hostAndPort, parseAddress, type ServerAddress, urlOf } from './address.ts';
import { readSent, type SentFormat, sentText } from './toml/sent-file.ts';
import { strictTable } from './toml/toml.ts';
import { formatVersion, oneOrMore, scalar, serverUrl, storeSize } from './toml/values.ts';

interface Invitation {
  readonly founding: Uint8Array;
  readonly urls: readonly ServerAddress[];
  /** Where a cluster's servers meet, so that this machine too can write their files. */
  readonly routes?: readonly Address[] | undefined;
  /** The certificate of the servers' authority, in PEM. */
  readonly ca?: string | undefined;
  /** All machines must write the same limit, or the servers refuse to reload their files. */
  readonly maxFileStore?: string | undefined;
}

const invitationFile = strictTable({
  version: formatVersion,
  urls: oneOrMore(serverUrl),
  routes: v.optional(oneOrMore(scalar('HOST:PORT', (text) => parseAddress(text)))),
  ca: v.optional(v.string('a certificate in PEM')),
  max_file_store: v.optional(storeSize),
  founding: scalar('base64', (text): Uint8Array => Buffer.from(text, 'base64')),
});

const invitationFormat: SentFormat<typeof invitationFile> = {
  noun: 'invitation',
  schema: invitationFile,
  valuesOf: ({ founding, urls, routes = [], ca, max_file_store }) => [
    founding,
    ca?.replace(/\s/g, ''),
    ...urls.map(urlOf),
    ...routes.map(hostAndPort),
    ...(max_file_store ? [max_file_store] : []),
  ],
  remedy: "Ask the deployment's founder to send it again.",
};

/** Where a line that was wrapped at the space in "-----BEGIN CERTIFICATE-----" has lost it. */
const lostSpaces = /(?<=-----(?:BEGIN|END))(?=[A-Z])|(?<=TRUSTED|X509)(?=CERTIFICATE-----)/g;

export function invitationText(invitation: Invitation): string {
  const { founding, urls, routes = [], ca, maxFileStore: max_file_store } = invitation;
  const fields = {
    version: 1,
    urls: urls.map(urlOf),
    routes: routes.length > 0 ? routes.map(hostAndPort) : undefined,
    ca,
    max_file_store,
    founding: asBuffer(founding).toString('base64'),
  };
  const lines = ['# For `hushbus join`. It holds nothing private.', stringify(fields).trimEnd()];
  return sentText(invitationFormat, lines, {
    version: 1,
    founding,
    urls: [...urls],
    routes: [...routes],
    ca,
    max_file_store,
  });
}

export function readInvitation(path: string): Invitation {
  const { founding, urls, routes, ca, max_file_store } = readSent(path, invitationFormat);
  return {
    founding,
    urls,
    ...(routes && { routes }),
    ...(max_file_store && { maxFileStore: max_file_store }),
    ca: ca?.replace(lostSpaces, ' '),
  };
}
