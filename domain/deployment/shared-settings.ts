import * as v from 'valibot';
import { isRange } from '../cascade/proxy/exit-policy.ts';
import { listOf } from '../log/fields.ts';

/**
 * What the founder chose for every machine. It is in the founding event, so the deployment's id
 * covers it. A machine copies it into its own hushbus.toml as it joins, and the fold ignores it.
 */
export const sharedSettings = v.strictObject({
  profile: v.optional(v.picklist(['interactive', 'cautious'])),
  exitAllow: v.optional(listOf(v.pipe(v.string(), v.maxLength(64)), 256)),
});

export type SharedSettings = v.InferOutput<typeof sharedSettings>;

/** Ranges are checked here and not in the fold, which must not change with a library's parser. */
export function usable({ profile, exitAllow }: SharedSettings): SharedSettings {
  return { profile, exitAllow: exitAllow?.filter(isRange) };
}
