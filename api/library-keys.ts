// The uses of keys that the package exports, in the form in which it promises them.

import { Folder } from '../config/folder.ts';
import { HushbusError } from '../domain/errors.ts';
import { isForSigning } from '../domain/sharing/key-terms.ts';
import { quoted } from '../domain/text.ts';
import { type CertificateRequest, certifyKey, signData } from './key-signing.ts';
import { usableKey } from './key-use.ts';
import type { OpenOptions } from './library.ts';

/**
 * Every call throws a HushbusError that names the cause, such as a proposal that needs approval.
 * `as` is the user or client that asks. Default: the key's first user in the folder.
 */
export interface Keys {
  /** Opens an age file, binary or armored, with an `age` or `transit` key. */
  decrypt(name: string, file: Uint8Array | string, options?: { as?: string }): Promise<Uint8Array>;
  /** Signs with an `ssh-sign` key, as `ssh-keygen -Y sign` does. The default namespace is `file`. */
  sign(
    name: string,
    data: Uint8Array | string,
    options?: { namespace?: string; as?: string },
  ): Promise<string>;
  /** Signs with an `ssh-ca` key, and gives the line of a `-cert.pub` file. */
  certify(name: string, request: CertificateRequest, options?: { as?: string }): Promise<string>;
}

/** Reaches the actors of a folder. It holds nothing open, so there is nothing to close. */
export function openKeys({ dir, timeoutMs = 30_000 }: OpenOptions = {}): Keys {
  const caller = { dir: new Folder(dir), timeout: timeoutMs };
  caller.dir.requireDeployment();

  return {
    async decrypt(name, file, { as } = {}) {
      const options = { ...caller, as };
      const key = await usableKey(options, name);
      if (isForSigning(key.listing.purpose)) {
        throw new HushbusError(`${quoted(key.listing.name)} only signs`, 'usage');
      }
      return (await import('./age/files.ts')).decryptFile(options, key, file);
    },
    sign: (name, data, { namespace = 'file', as } = {}) =>
      signData({ ...caller, as }, name, data, namespace),
    certify: (name, request, { as } = {}) => certifyKey({ ...caller, as }, name, request),
  };
}
