import * as v from 'valibot';
import type { CryptoProvider } from '../crypto/provider.ts';
import type { Feature } from './level.ts';
import type { Member, Role } from './roster.ts';

/** All that there is to say about one type of event. `S` is the part of the state that it uses. */
interface Definition<S, E> {
  readonly from: readonly Role[];
  readonly allowance: Allowance;
  /** For an accepted event that costs other than its own bytes from `allowance`. Gets the state before. */
  charge?(state: S, event: E, sender: Member): Charge | undefined;
  /** The event means nothing before the level at which this starts. */
  readonly needs?: Feature;
  /** From level 2, the most bytes in its record, if that is more than `usualRecordBytes`. */
  readonly maxBytes?: number;
  /** A user gets the larger limit only while it may deal. */
  readonly isForDealers?: true;
  /**
   * By default the sender's current key signs, and the event extends its chain. The other two
   * stand outside any chain, so `check` must refuse a repeat.
   */
  readonly signedBy?: 'operator' | 'any-held-key';
  /** A client that has left the committee may still send it. */
  readonly isForDeparted?: true;
  /** Whether the event is allowed in this state. Keep it cheap: writers ask before they sign. */
  check?(state: S, event: E, sender: Member, claim: Claim): Refusal | undefined;
  evolve(state: S, event: E, at: EventContext): Partial<S>;
}

/**
 * What an accepted event's bytes count against. Clients mute a member that runs out. The fold
 * reads this only for what an operator signs.
 *
 * - `traffic`: the large allowance, for the work of users and mixes.
 * - `other`: the small allowance, for all else that a member writes unasked.
 * - `deal`: traffic, charged when the deal ends, unless it adds a secret of the dealer's.
 * - `answer`: nothing. `check` must refuse a repeat, and whatever calls for it must have been
 *   charged, or have come from operators.
 * - `operator`: the operator's own allowance, which from level 3 the fold itself keeps.
 */
export type Allowance = 'traffic' | 'other' | 'deal' | 'answer' | 'operator';

export interface Charge {
  /** In place of the rule's. */
  readonly allowance?: Allowance;
  /** The member that caused the event, and pays in place of the sender. */
  readonly payer?: string;
  /** Paid in advance for the answers that the event calls for. */
  readonly plusBytes?: number;
  /** The sender's first event of this type after this position is an `answer`. */
  readonly askedAt?: number;
}

/** What a sender signed about its own place and time, and what the log can set against that. */
export interface Claim {
  /** How many records it had read. */
  readonly seen: number;
  readonly time: number;
  /** The size of its record, or 0 before it is signed. */
  readonly bytes: number;
  /** A time that some honest client's clock has reached. */
  agreedTime(): number;
  readonly crypto: CryptoProvider;
}

/** Who wrote an event, and where it stands in the log. */
export interface EventContext extends Claim {
  readonly sender: Member;
  readonly position: number;
  /** The running hash of the log, this event included. */
  readonly hash: Uint8Array;
}

export interface Refusal {
  readonly reason: string;
  /** It lost a race, as honest events do. The audit does not warn of it. */
  readonly late?: boolean;
}

export function refused(reason: string): Refusal {
  return { reason };
}

export function late(reason: string): Refusal {
  return { reason, late: true };
}

export interface Rule<S, E extends { type: string }> extends Definition<S, E> {
  readonly type: string;
  readonly fields: v.ObjectEntries;
  /** Undefined unless the value fits the schema exactly. */
  parse(value: unknown): E | undefined;
}

export type EventOf<R> = R extends { parse(value: unknown): infer E } ? NonNullable<E> : never;

type Fields<T extends string, F extends v.ObjectEntries> = { type: T } & v.InferOutput<
  v.StrictObjectSchema<F, undefined>
>;

/** Gives the function with which a protocol defines its rules. */
export function rulesOver<S>() {
  return <const T extends string, F extends v.ObjectEntries>(
    type: T,
    fields: F,
    definition: Definition<S, Fields<T, F>>,
  ): Rule<S, Fields<T, F>> => {
    const schema = v.strictObject({ ...fields, type: v.literal(type) });
    // No field transforms its input, so a value that fits is its own output.
    const fits = (value: unknown): value is Fields<T, F> => v.is(schema, value);
    return { ...definition, type, fields, parse: (value) => (fits(value) ? value : undefined) };
  };
}
