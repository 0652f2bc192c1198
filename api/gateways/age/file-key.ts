// Has the clients unwrap the key of an age file.

import { required } from '../../../domain/errors.ts';
import { type Candidate, unwrap } from '../../../domain/keys/age/x25519.ts';
import { batchesOf } from '../../../domain/keys/input.ts';
import { agree, type UsableKey, type UseOptions } from '../../keys/key-use.ts';

/** Undefined if no candidate is for this key. It takes one use, and so one approval, for each 128. */
export async function unwrapFileKey(
  options: UseOptions,
  key: UsableKey,
  candidates: readonly Candidate[],
): Promise<Uint8Array | undefined> {
  for (const batch of batchesOf(candidates)) {
    const shares = batch.map(({ share }) => share);
    const secrets = await agree(options, key, shares);
    for (const [k, candidate] of batch.entries()) {
      const fileKey = unwrap(key.publicKey, candidate, required(secrets[k], 'a shared secret'));
      if (fileKey) return fileKey;
    }
  }
  return undefined;
}
