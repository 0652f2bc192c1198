// All that a running process can be asked on its control socket. Both ends get their types here.
// The names are shared with every release, since a command may meet an actor of another.

import * as v from 'valibot';
import type { MixKey } from '../../../domain/cascade/onion.ts';
import { serviceName } from '../../../domain/channel/named/rules.ts';
import type { Committee, SecretListing } from '../../../domain/deployment/listings.ts';
import type { Status } from '../../../domain/deployment/status.ts';
import { changeSchema } from '../../../domain/governance/change.ts';
import { type JoinAnswer, joinRequest } from '../../../domain/governance/join-messages.ts';
import { invitationSchema } from '../../../domain/governance/joining-state.ts';
import type { Logins } from '../../../domain/governance/logins.ts';
import { keyRequestFields } from '../../../domain/keys/key-request.ts';
import type { KeyListing } from '../../../domain/keys/listing.ts';
import type { Body } from '../../../domain/log/envelope.ts';
import { actorName, anyBytes, bytes, count, login } from '../../../domain/log/fields.ts';
import type { Card } from '../../../domain/log/roster.ts';
import type { Behaviour } from '../../runtime/behaviour.ts';

const nothing = v.unknown();
const text = v.string();
const flag = v.optional(v.boolean());
const tunnel = { service: serviceName, timeoutMs: count };
const outbound = { ...tunnel, peer: actorName, port: count };

export const requests = {
  // Every actor.
  status: takes(nothing).gives<Status>(),
  list: takes(v.nullish(v.object({ like: text }))).gives<SecretListing[]>(),
  keys: takes(nothing).gives<KnownKey[]>(),
  renew: takes(nothing).gives<string>(),
  verify: takes(nothing).gives<Status>(),
  corrupt: takes(text).gives<number>(),
  checkpoint: takes(nothing).gives<{ name: string; events: number; length: number }>(),
  catchUp: takes(nothing).gives<null>(),
  secretId: takes(text).gives<number>(),
  readersOf: takes(text).gives<readonly string[]>(),
  committee: takes(nothing).gives<Committee>(),
  propose: takes(changeSchema).gives<number>(),
  approval: takes(v.object({ client: text, id: count })).gives<Unsigned>(),
  withdrawal: takes(v.object({ client: text, id: count })).gives<Unsigned>(),
  freezing: takes(text).gives<Unsigned>(),
  relay: takes(anyBytes).gives<{ missing: number; news?: string }>(),
  'tunnel.listen': takes(
    v.object({ ...tunnel, to: v.object({ host: text, port: count }), peers: v.array(actorName) }),
  ).gives<void>(),
  'tunnel.forward': takes(v.object(outbound)).gives<void>(),
  'tunnel.attach': takes(v.object({ ...outbound, seed: bytes(32) })).gives<void>(),
  /** Waits a while for them to differ from this JSON. */
  logins: takes(text).gives<Logins>(),
  join: takes(v.object({ login, request: joinRequest })).gives<JoinAnswer>(),
  // Before the founding, `up` answers these two.
  invite: takes(invitationSchema).gives<void>(),
  uninvite: takes(actorName).gives<void>(),

  // One role each.
  put: takes(
    v.object({
      name: text,
      bytes: anyBytes,
      readers: v.optional(v.array(text)),
      replace: flag,
      needsApproval: flag,
    }),
  ).gives<{ text: string; proposal?: number }>(),
  get: takes(v.object({ name: text, viaCascade: flag })).gives<Recovered>(),
  getAll: takes(v.array(text)).gives<{
    opened?: { bytes: Uint8Array; bad: string[] }[];
    proposals?: { name: string; proposal: number }[];
  }>(),
  'key.new': takes(
    v.object({ ...keyRequestFields, users: v.optional(keyRequestFields.users) }),
  ).gives<{ text: string; key: KeyListing }>(),
  'key.use': takes(v.object({ name: text, publicKey: bytes(32), input: anyBytes })).gives<
    { results: Uint8Array[]; bad: string[] } | { proposal: number }
  >(),
  directory: takes(nothing).gives<Directory>(),
  proxy: takes(nothing).gives<{ port?: number; problem?: string }>(),
  address: takes(nothing).gives<string>(),

  // An actor that runs on demand, which then makes way for another.
  retire: takes(nothing).gives<void>(),

  // `up`. An actor answers the first too.
  processes: takes(nothing).gives<Record<string, number>>(),
  enrol: takes(text).gives<void>(),
  restart: takes(nothing).gives<void>(),
  trouble: takes(nothing).gives<string | undefined>(),
};

export type RequestName = keyof typeof requests;
export type ArgumentOf<K extends RequestName> = v.InferOutput<(typeof requests)[K]['argument']>;
export type ResultOf<K extends RequestName> = ReturnType<
  NonNullable<(typeof requests)[K]['result']>
>;

export type Handlers = {
  [K in RequestName]?: (argument: ArgumentOf<K>, context: RequestContext) => Promise<ResultOf<K>>;
};

export interface RequestContext {
  /** Aborts when the caller's time is up or the caller leaves. The reason is a HushbusError. */
  readonly signal: AbortSignal;
  progress(text: string): void;
}

/** A behaviour that may answer requests, which start once the actor is in step with the log. */
export interface Responder extends Behaviour {
  readonly handlers?: Handlers;
}

/** What an operator must sign, and the key that the roster expects. */
interface Unsigned {
  readonly body: Body;
  readonly operatorKey?: Uint8Array;
}

/** `bad` names the clients that sent a bad share. A proposal must be approved first. */
export type Recovered = { bytes: Uint8Array; bad: string[] } | { proposal: number };

/** `members` are the key's users, with each group replaced by those in it. */
export interface KnownKey {
  readonly id: number;
  readonly listing: KeyListing;
  readonly members: readonly string[];
}

/** What a program needs from the log in order to open channels of its own as this user. */
export interface Directory {
  readonly deployment: string;
  readonly ownKey: Uint8Array;
  readonly mixes: readonly Card[];
  readonly keys: readonly MixKey[] | undefined;
}

function takes<A extends v.GenericSchema>(argument: A) {
  return { gives: <R>(): { argument: A; result?: () => R } => ({ argument }) };
}
