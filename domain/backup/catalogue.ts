// What opening a backup needs of the state in it. A backup outlives the release that took it, so
// this names as few fields as it can, and passes the others through.

import * as v from 'valibot';
import { pointBytes } from '../crypto/ristretto.ts';
import { decodeCanonical } from '../log/canonical.ts';
import { isPlain } from '../log/codec.ts';
import { actorName, anyBytes, count, hash } from '../log/fields.ts';
import { maxSecretBytes } from '../sharing/limits.ts';

/** Anyone can write a file whose hashes match, so the state is bounded before it is decoded. */
const stateLimits = { depth: 32, values: 50_000_000 };

const entrySchema = v.looseObject({
  id: count,
  name: v.string(),
  size: v.pipe(count, v.maxValue(maxSecretBytes)),
  readers: v.array(v.string()),
  needsApproval: v.boolean(),
  commitments: v.pipe(anyBytes, v.minLength(pointBytes)),
  group: v.optional(v.literal('P-256')),
  /** Its hash. A key has none. */
  ciphertext: v.optional(hash),
  key: v.optional(
    v.looseObject({
      purpose: v.string(),
      publicKey: v.optional(anyBytes),
      certificate: v.optional(anyBytes),
    }),
  ),
  /** Set on a replacement that operators had not approved. */
  replaces: v.optional(count),
  revision: v.optional(count),
  /** Set on an old revision. */
  retired: v.optional(v.unknown()),
});

const catalogueSchema = v.looseObject({
  deployment: v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/)),
  sharing: v.looseObject({
    threshold: v.pipe(count, v.minValue(2)),
    seats: v.map(actorName, v.looseObject({ index: v.pipe(count, v.minValue(1)) })),
    secrets: v.map(count, entrySchema),
  }),
});

/** A secret, a key, an old revision or a replacement that waits, as `sharing.secrets` had it. */
export type BackupEntry = v.InferOutput<typeof entrySchema>;

/** The whole state. The fields that this does not name are there too, unchecked. */
export type Catalogue = v.InferOutput<typeof catalogueSchema>;

export function readCatalogue(state: Uint8Array): Catalogue | undefined {
  if (!isPlain(state, stateLimits)) return undefined;
  const result = v.safeParse(catalogueSchema, decodeCanonical(state), { abortEarly: true });
  return result.success ? result.output : undefined;
}
