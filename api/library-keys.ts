// The uses of keys that the package exports, in the form in which it promises them.

import { isOffered } from '../domain/keys/purposes/table.ts';
import { folderOrToken } from './calling/service/service-folder.ts';
import { type CertificateRequest, certifyKey, signData } from './keys/key-signing.ts';
import { notForFiles, type UseOptions, usableKey } from './keys/key-use.ts';
import type { OpenOptions } from './library.ts';
import { fetchFounding } from './membership/first-use.ts';

interface KeyOptions {
  /** The user or client that asks. Default: the key's first user in the folder. */
  readonly as?: string;
  /** For the operators, if the use needs approval. Default: `$HUSHBUS_REASON`. */
  readonly reason?: string;
}

/** Every call throws a HushbusError that names the cause, such as a proposal that needs approval. */
export interface Keys {
  /** Opens an age file, binary or armored, with an `age` or `transit` key. */
  decrypt(name: string, file: Uint8Array | string, options?: KeyOptions): Promise<Uint8Array>;
  /** Signs with an `ssh-sign` key, as `ssh-keygen -Y sign` does. The default namespace is `file`. */
  sign(
    name: string,
    data: Uint8Array | string,
    options?: KeyOptions & { namespace?: string },
  ): Promise<string>;
  /** Signs with an `ssh-ca` key, and gives the line of a `-cert.pub` file. */
  certify(name: string, request: CertificateRequest, options?: KeyOptions): Promise<string>;
}

/** Reaches the actors of a folder. It holds nothing open, so there is nothing to close. */
export function openKeys({ dir, timeoutMs = 30_000 }: OpenOptions = {}): Keys {
  const caller = { dir: folderOrToken(dir), timeout: timeoutMs };
  if (!caller.dir.awaitsFounding()) caller.dir.requireDeployment();

  async function actingAs({ as, reason }: KeyOptions): Promise<UseOptions> {
    await fetchFounding(caller);
    return { as, reason, ...caller };
  }

  return {
    async decrypt(name, file, given = {}) {
      const options = await actingAs(given);
      const key = await usableKey(options, name);
      if (!isOffered(key.listing, 'age')) throw notForFiles(key.listing);
      return (await import('./gateways/age/files.ts')).decryptFile(options, key, file);
    },
    sign: async (name, data, { namespace = 'file', ...given } = {}) =>
      signData(await actingAs(given), name, data, namespace),
    certify: async (name, request, given = {}) => certifyKey(await actingAs(given), name, request),
  };
}
