// From a key to the plugin's identity for it, and back.

import { isAbsolute } from 'node:path';
import { Folder } from '../../../config/folder.ts';
import { fromHex, sameBytes, toHex } from '../../../domain/bytes.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { encodeIdentity, type PluginIdentity } from '../../../domain/keys/age/identity.ts';
import { isOffered } from '../../../domain/keys/purposes/table.ts';
import { quoted } from '../../../domain/text.ts';
import type { Caller } from '../../calling/requests.ts';
import { folderOrToken } from '../../calling/service/service-folder.ts';
import {
  notForFiles,
  type UsableKey,
  type UseOptions,
  usableKey,
  usableKeys,
} from '../../keys/key-use.ts';
import { findKey, keysOf } from '../../keys/keys.ts';
import { fetchFounding } from '../../membership/first-use.ts';

/** What to put in the file for age's `-i`. */
export async function identityFile(caller: Caller, given: string): Promise<string> {
  const { name, purpose, point, publicKey } = (await findKey(caller, given)).listing;
  if (!isOffered({ purpose }, 'age')) {
    const { message } = notForFiles({ name, purpose });
    throw new HushbusError(`${message}, so it has no age identity`, 'usage');
  }
  if (!point) {
    throw new HushbusError(`too few clients have yet proved their shares of ${quoted(name)}`);
  }

  const folder = caller.dir.root;
  const line = encodeIdentity({ publicKey: fromHex(point), folder });
  const place = caller.dir.inProcess ? 'for a service token' : `in ${quoted(folder)}`;
  const about = `The hushbus key ${quoted(name)}, ${place}. Nothing here is secret.`;
  return `# ${about}\n# public key: ${publicKey}\n${line}\n`;
}

/**
 * Uses the service token, if there is one. Otherwise it looks in `preferred`, and then in the
 * identity's own folder. age runs a plugin in the temporary folder, where anyone can plant files,
 * so a relative path is never followed.
 */
export async function keyOfIdentity(
  { publicKey, folder }: PluginIdentity,
  settings: Omit<UseOptions, 'dir'>,
  preferred = '',
): Promise<{ options: UseOptions; key: UsableKey }> {
  const causes: string[] = [];
  const paths = [...new Set([preferred, folder].filter((each) => isAbsolute(each)))];
  const folders = process.env.HUSHBUS_TOKEN
    ? [folderOrToken()]
    : paths.map((path) => new Folder(path));
  for (const dir of folders) {
    const options = { ...settings, dir };
    try {
      return { options, key: await keyIn(options, publicKey) };
    } catch (error) {
      if (!(error instanceof HushbusError)) throw error;
      causes.push(error.message);
    }
  }
  throw new HushbusError([...new Set(causes)].join('; '));
}

async function keyIn(options: UseOptions, publicKey: Uint8Array): Promise<UsableKey> {
  await fetchFounding(options);
  if (!options.dir.hasDeployment()) {
    throw new HushbusError(
      `there is no deployment in ${options.dir.root}. Set HUSHBUS_DIR, or run \`hushbus key identity\` on this machine`,
    );
  }

  const key = (await usableKeys(options)).find((each) => sameBytes(each.publicKey, publicKey));
  if (key) return key;

  const listing = (await keysOf(options)).find(({ point }) => point === toHex(publicKey));
  // This says who can use it.
  if (listing) return usableKey(options, listing.name);
  throw new HushbusError(`the deployment in ${options.dir.place} has no such key. Was it deleted?`);
}
