// What a reader and a client say to each other, in private, during a recovery.
import * as v from 'valibot';
import type { CryptoProvider, Signer } from '../crypto/provider.ts';
import { contentOf, isSigned, sign, signerOf } from '../log/envelope.ts';
import { actorName, anyBytes, count } from '../log/fields.ts';

export const shareService = 'shares';

const requestSchema = v.strictObject({ client: actorName, recovery: count, version: count });
type ShareRequest = v.InferOutput<typeof requestSchema>;

export const answerSchema = v.union([
  v.strictObject({ share: anyBytes }),
  v.strictObject({ declined: v.pipe(v.string(), v.maxLength(1000)) }),
]);

/**
 * Signed with the key made for this recovery. A thief of the reader's folder therefore cannot
 * collect on a recovery that operators approved and the reader began.
 */
export function signShareRequest(key: Signer, request: ShareRequest): Uint8Array {
  return sign(key, 'recovery', request);
}

export function openShareRequest(
  crypto: CryptoProvider,
  bytes: Uint8Array,
): (ShareRequest & { key: Uint8Array }) | undefined {
  const request = isSigned(crypto, 'recovery', bytes) ? contentOf(requestSchema, bytes) : undefined;
  return request && { ...request, key: signerOf(bytes) };
}
