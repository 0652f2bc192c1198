// What one destination has been told. It is written whole before and after each notice is sent, so
// a watcher that is killed at any moment misses none, and repeats at most one.

import * as v from 'valibot';
import { recordFile } from '../../../config/record-file.ts';
import { count, hash } from '../../../domain/log/fields.ts';

const text = v.string();

const notice = v.object({
  position: count,
  time: text,
  kind: text,
  level: v.optional(v.picklist(['warning', 'alarm'])),
  text,
  proposal: v.optional(count),
  reason: v.optional(text),
  command: v.optional(text),
});

const schema = v.object({
  /** The last event whose notices are sent or in `unsent`, and the running hash after it. */
  place: v.optional(v.object({ position: count, hash })),
  unsent: v.array(notice),
  /** The alarms that no event records, and that have been told. */
  alarms: v.array(text),
});

export type Cursor = v.InferOutput<typeof schema>;

export const cursorFile = recordFile(
  'watch cursor',
  schema,
  'Delete it to start again from what waits now.',
);
