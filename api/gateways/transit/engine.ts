// What `transit` does with a request, apart from HTTP.

import { createHash } from 'node:crypto';
import { HushbusError } from '../../../domain/errors.ts';
import { isOffered } from '../../../domain/keys/purposes/table.ts';
import { matchName } from '../../../domain/sharing/names.ts';
import { quoted } from '../../../domain/text.ts';
import { type UseOptions, usableKeys } from '../../keys/key-use.ts';
import { decryptFile, encryptFile } from '../age/files.ts';
import { transitKeys } from './keys.ts';

/** A failure of the kind `usage` is the caller's. Any other may pass. */
export interface Engine {
  encrypt(name: string, plaintext: Uint8Array): Promise<Uint8Array>;
  decrypt(name: string, file: Uint8Array): Promise<Uint8Array>;
}

/** Vault checks its seal by decrypting what it has just encrypted. That needs no client. */
export const sealCheckMs = 5000;
const maxRemembered = 64;

export function transitEngine(options: UseOptions): Engine {
  const knownKeys = transitKeys(options);
  // A replay may be needed, which should not wait for Vault's first request.
  knownKeys().catch(() => {});
  const justEncrypted = new Map<string, Uint8Array>();
  const underWay = new Map<string, Promise<Uint8Array>>();

  function remember(id: string, plaintext: Uint8Array): void {
    justEncrypted.set(id, plaintext);
    setTimeout(() => justEncrypted.delete(id), sealCheckMs).unref();
    const [oldest = id] = justEncrypted.keys();
    if (justEncrypted.size > maxRemembered) justEncrypted.delete(oldest);
  }

  async function throughClients(name: string, file: Uint8Array): Promise<Uint8Array> {
    const keys = (await usableKeys(options)).filter(({ listing }) => isOffered(listing, 'transit'));
    const named = keys.map((key) => ({ key, name: key.listing.name }));
    return decryptFile(options, chosen(named, name).key, file);
  }

  return {
    async encrypt(name, plaintext) {
      const { publicKey = '' } = chosen(await knownKeys(), name);
      const file = await encryptFile(publicKey, plaintext);
      remember(idOf(name, file), plaintext);
      return file;
    },

    /** A retry that overlaps its first try joins it. A later one finds the same open proposal. */
    async decrypt(name, file) {
      const id = idOf(name, file);
      const known = justEncrypted.get(id) ?? underWay.get(id);
      if (known) return known;
      const work = throughClients(name, file).finally(() => underWay.delete(id));
      underWay.set(id, work);
      return work;
    },
  };
}

function chosen<T extends { name: string }>(keys: readonly T[], name: string): T {
  const key = matchName(keys, name);
  if (key) return key;
  throw new HushbusError(
    `encryption key not found: no user here has a transit key named ${quoted(name)}`,
    'usage',
  );
}

function idOf(name: string, file: Uint8Array): string {
  return `${createHash('sha256').update(file).digest('hex')}/${name}`;
}
