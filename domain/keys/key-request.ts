// What someone asks for when they ask for a new key.

import * as v from 'valibot';
import { listOf } from '../log/fields.ts';
import { policySchema, purposes } from '../sharing/key-terms.ts';
import { maxReaders } from '../sharing/limits.ts';
import { readerName } from '../sharing/readers.ts';

export const keyRequestFields = {
  name: v.string(),
  purpose: v.picklist(purposes),
  users: listOf(readerName, maxReaders),
  needsApproval: v.boolean(),
  policy: v.optional(policySchema),
};

export type KeyRequest = v.InferOutput<v.StrictObjectSchema<typeof keyRequestFields, undefined>>;
