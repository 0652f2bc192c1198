// What a reader and a client say to each other, in private, during a recovery or the use of a key.

import * as v from 'valibot';
import type { CryptoProvider, Signer } from '../crypto/provider.ts';
import { contentOf, isSigned, sign, signerOf } from '../log/envelope.ts';
import { actorName, anyBytes, bytes, count, listOf } from '../log/fields.ts';
import { maxBatch } from '../log/ids.ts';
import { maxClients } from './committee.ts';

export const shareService = 'shares';

export const saltBytes = 32;
/** The most that one use of a key takes in. */
export const maxInputBytes = 32 * 1024;

const useRequest = v.strictObject({
  client: actorName,
  use: count,
  epoch: count,
  salt: bytes(saltBytes),
  input: v.pipe(anyBytes, v.maxLength(maxInputBytes)),
  /** In the second round of a signature: who signs, each with its answer to the first. */
  signers: v.optional(
    listOf(v.strictObject({ client: actorName, commitment: bytes(64) }), maxClients),
  ),
});

export type UseRequest = v.InferOutput<typeof useRequest>;

/** At level 1 a request is for one recovery, in the form that the first release reads. */
const requestSchema = v.union([
  v.strictObject({ client: actorName, recovery: count, version: count }),
  v.strictObject({ client: actorName, recoveries: listOf(count, maxBatch), epoch: count }),
  useRequest,
]);

export type ShareRequest = v.InferOutput<typeof requestSchema>;

export const maxReasonLength = 400;

const oneAnswer = v.union([
  /** A share of a secret, or a client's part in a use. */
  v.strictObject({ share: anyBytes }),
  /** The key's purpose or policy forbids the use, so asking again will not help. */
  v.strictObject({ refused: v.pipe(v.string(), v.maxLength(1000)) }),
  v.strictObject({ declined: v.pipe(v.string(), v.maxLength(1000)) }),
]);

export type ShareAnswer = v.InferOutput<typeof oneAnswer>;

export function declined(reason: string): ShareAnswer {
  return { declined: shortened(reason) };
}

/** It never ends in half a character, which could not be encoded. */
export function shortened(reason: string): string {
  return reason.slice(0, maxReasonLength).replace(/\p{Cs}$/u, '');
}

/** A list has one answer for each recovery. One answer alone stands for them all. */
export const answerSchema = v.union([oneAnswer, listOf(oneAnswer, maxBatch)]);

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
