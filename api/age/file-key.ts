// Has the clients unwrap the key of an age file.

import { required } from '../../domain/errors.ts';
import { type Candidate, unwrap } from '../../domain/keys/age/x25519.ts';
import { maxPoints } from '../../domain/sharing/key-terms.ts';
import { agree, type UsableKey, type UseOptions } from '../key-use.ts';

/** Undefined if no candidate is for this key. It takes one use, and so one approval, for each 128. */
export async function unwrapFileKey(
  options: UseOptions,
  key: UsableKey,
  candidates: readonly Candidate[],
): Promise<Uint8Array | undefined> {
  for (let start = 0; start < candidates.length; start += maxPoints) {
    const batch = candidates.slice(start, start + maxPoints);
    const shares = batch.map(({ share }) => share);
    const secrets = await agree(options, key, shares);
    for (const [k, candidate] of batch.entries()) {
      const fileKey = unwrap(key.publicKey, candidate, required(secrets[k], 'a shared secret'));
      if (fileKey) return fileKey;
    }
  }
  return undefined;
}
