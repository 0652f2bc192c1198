// What a machine needs in order to join a deployment. All of it is public.
import { stringify } from 'smol-toml';
import * as v from 'valibot';
import { asBuffer } from '../domain/bytes.ts';
import { type ServerAddress, urlOf } from './address.ts';
import { readToml, table } from './toml.ts';
import { formatVersion, listOf, scalar, serverUrl } from './values.ts';

interface Invitation {
  readonly founding: Uint8Array;
  readonly urls: readonly ServerAddress[];
  /** The certificate of the servers' authority, in PEM. */
  readonly ca?: string | undefined;
}

const invitationFile = table({
  version: formatVersion,
  urls: listOf(serverUrl),
  ca: v.optional(v.string('a certificate in PEM')),
  founding: scalar('base64', (text) => Buffer.from(text, 'base64')),
});

export function invitationText({ founding, urls, ca }: Invitation): string {
  const fields = {
    version: 1,
    urls: urls.map(urlOf),
    ca,
    founding: asBuffer(founding).toString('base64'),
  };
  return `# For \`hushbus join\`. It holds nothing private.\n${stringify(fields)}`;
}

export function readInvitation(path: string): Invitation {
  return readToml(path, invitationFile);
}
