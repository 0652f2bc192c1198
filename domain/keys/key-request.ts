// What someone asks for when they ask for a new key.

import * as v from 'valibot';
import { anyBytes, listOf } from '../log/fields.ts';
import { maxReaders } from '../sharing/limits.ts';
import { readerName } from '../sharing/readers.ts';
import { policySchema, purposeNames } from './purposes/table.ts';

/** The certificate that a key signed for itself. */
export const ownCertificate = v.pipe(anyBytes, v.maxLength(24 * 1024));

export const keyRequestFields = {
  name: v.string(),
  purpose: v.picklist(purposeNames),
  users: listOf(readerName, maxReaders),
  needsApproval: v.boolean(),
  policy: v.optional(policySchema),
};

export type KeyRequest = v.InferOutput<v.StrictObjectSchema<typeof keyRequestFields, undefined>>;
