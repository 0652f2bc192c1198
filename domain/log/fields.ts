// The schemas that events are made of.
import * as v from 'valibot';
import { maxReasonLength } from '../text.ts';

export const anyBytes = v.custom<Uint8Array>((value) => value instanceof Uint8Array, 'not bytes');

export function bytes(length: number): v.GenericSchema<Uint8Array> {
  return v.pipe(anyBytes, v.length(length));
}

export const hash = bytes(32);

/** See `Listing.origin`. */
export const origin = v.optional(bytes(16));

export const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));

/** Milliseconds since 1970, up to the year 9999. */
export const time = v.pipe(count, v.maxValue(253_402_300_799_999));

/** Why someone did something, in their own words. Nothing vouches for it. */
export const reason = v.optional(v.pipe(v.string(), v.maxLength(maxReasonLength)));

/** Safe as it stands in a subject, a path and a terminal. */
export const actorName = v.pipe(v.string(), v.regex(/^[a-z][a-z0-9-]{0,31}$/));

/** The public half of an nkey, with which an actor logs in to NATS. */
export const login = v.pipe(v.string(), v.regex(/^U[A-Z2-7]{55}$/));

export function listOf<S extends v.GenericSchema>(
  item: S,
  maxLength: number,
): v.GenericSchema<v.InferInput<S>[], v.InferOutput<S>[]> {
  return v.pipe(v.array(item), v.maxLength(maxLength));
}
