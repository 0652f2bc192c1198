// What a token's holder and the host say to each other, before the founding and after it.
import * as v from 'valibot';
import { actorName, anyBytes, bytes, count, listOf } from '../log/fields.ts';
import { cardSchema, maxMembers } from '../log/roster.ts';

/** With no card it only asks whether the token is still good, and changes nothing. */
export const joinRequest = v.strictObject({
  signed: v.optional(v.strictObject({ card: cardSchema, signature: bytes(64) })),
});

export const joinAnswer = v.variant('kind', [
  v.object({ kind: v.literal('open') }),
  /** By another card than the one sent, if any was. */
  v.object({
    kind: v.literal('used'),
    fingerprint: v.pipe(v.string(), v.regex(/^[0-9a-f-]{1,64}$/)),
  }),
  v.object({ kind: v.literal('refused'), reason: v.pipe(v.string(), v.maxLength(500)) }),
  v.object({
    kind: v.literal('taken'),
    /** Who has yet to join before the deployment is founded. */
    awaited: listOf(actorName, maxMembers),
    founding: v.optional(anyBytes),
    proposal: v.optional(count),
  }),
]);

export type JoinRequest = v.InferOutput<typeof joinRequest>;
export type JoinAnswer = v.InferOutput<typeof joinAnswer>;
