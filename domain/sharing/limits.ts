import { utf8 } from '../bytes.ts';

export const maxSecretBytes = 16 * 1024 * 1024;
export const maxSecrets = 10_000;
/** So that no user who deals can take all the room. */
export const maxSecretsOfUser = 1000;
/** Keys count among the secrets too. Each costs every client a proof after each renewal. */
export const maxKeys = 256;
/** For a user who may not deal. */
export const maxKeysOfUser = 16;
/** For one user. Every reader holds an open use's claims, and each signer a nonce for it. */
export const maxOpenUses = 32;
/** All its jobs share them. */
export const maxOpenUsesOfService = 256;
/** In one event, so that all are stored or none. An id has room for no more. */
export const maxImported = 4096;
export const maxImportBytes = 4 * 1024 * 1024;
export const maxPrefixes = 256;
export const maxKeepMs = 100 * 365 * 86_400_000;
/** Present and old revisions together, so that no prefix's writers can take all the room. */
export const maxRevisionsOfPrefix = 5000;
/** So that a user who writes several prefixes cannot take it either. */
export const maxRevisionsOfUser = 5000;
export const maxReaders = 1000;
export const maxGroups = 1000;
export const maxNameBytes = 200;

export function checkSecretName(name: string): string | undefined {
  const { length } = utf8(name);
  if (length === 0) return 'a secret needs a name';
  if (length > maxNameBytes) return `a name has at most ${maxNameBytes} bytes, not ${length}`;
  if (/^\ufeff|\p{Cs}/u.test(name)) {
    return 'a name must be valid Unicode, and not start with a byte-order mark';
  }
  return undefined;
}

export function checkSecretSize(size: number): string | undefined {
  return size > maxSecretBytes ? 'a secret has at most 16 MiB' : undefined;
}
