// From level 3, private requests travel in live sessions, of which the log holds nothing:
//
//   reader -> client  `opened`    a new hybrid key, signed with the reader's key in the roster
//   client -> reader  `accepted`  a secret encapsulated to it, signed with the client's
//   reader -> client  `request`   sealed under the session's next keys
//   client -> reader  `answer`    the same, or else a signed `ended`, and the reader starts again
//
// Any of them may be lost, so the reader repeats itself. Several processes may share the reader's
// name, so each message names its session. See domain/sharing/session-keys.ts for the keys.

import * as v from 'valibot';
import { asBuffer, concat, fromHex, toHex } from '../../../domain/bytes.ts';
import { isHybridKey } from '../../../domain/crypto/hybrid.ts';
import { aeadTagBytes } from '../../../domain/crypto/provider.ts';
import type { Entry } from '../../../domain/deployment/entry.ts';
import { traitsOf } from '../../../domain/deployment/outcome-kinds.ts';
import { anyBytes, count } from '../../../domain/log/fields.ts';
import { maxMessageBytes } from '../private-links.ts';

export const sessionIdBytes = 16;
const headBytes = sessionIdBytes + 4;
const session = v.pipe(v.string(), v.regex(/^[0-9a-f]{32}$/));

export const topics = {
  opened: (service: string) => `session.opened.${service}`,
  request: (service: string) => `session.request.${service}`,
  accepted: 'session.accepted',
  answer: 'session.answer',
  ended: 'session.ended',
};

export const openedSchema = v.object({ session, key: v.pipe(anyBytes, v.check(isHybridKey)) });
export const acceptedSchema = v.object({ session, encapsulation: anyBytes });
export const endedSchema = v.object({ session, number: count });

/** Names one request, and its answer. */
export interface ExchangeId {
  readonly session: string;
  readonly number: number;
}

export function framed({ session, number }: ExchangeId, sealed: Uint8Array): Uint8Array {
  const counter = Buffer.alloc(4);
  counter.writeUInt32BE(number);
  return concat([fromHex(session), counter, sealed]);
}

export function unframed(message: Uint8Array): (ExchangeId & { sealed: Uint8Array }) | undefined {
  const length = message.length - headBytes - aeadTagBytes;
  if (length < 0 || length > maxMessageBytes) return undefined;
  return {
    session: toHex(message.subarray(0, sessionIdBytes)),
    number: asBuffer(message).readUInt32BE(sessionIdBytes),
    sealed: message.subarray(headBytes),
  };
}

/**
 * New shares never travel under keys from before their round, so that ends `all` sessions. A change
 * of rights ends those `in-use`: it does not pause for a reader, who might never get through.
 */
export function sessionsEndedBy({ outcomes }: Entry): 'all' | 'in-use' | undefined {
  const endings = outcomes.map((each) => traitsOf(each).endsChannels);
  if (endings.includes('all')) return 'all';
  return endings.includes('open') ? 'in-use' : undefined;
}
