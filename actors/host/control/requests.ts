// All that a running process can be asked on its control socket. Both ends get their types here.
// The names are shared with every release, since a command may meet an actor of another.

import * as v from 'valibot';
import type { MixKey } from '../../../domain/cascade/onion.ts';
import { serviceName } from '../../../domain/channel/named/rules.ts';
import { changeSchema } from '../../../domain/governance/change.ts';
import { type JoinAnswer, joinRequest } from '../../../domain/governance/join-messages.ts';
import { invitationSchema } from '../../../domain/governance/joining-state.ts';
import type { Logins } from '../../../domain/governance/logins.ts';
import type { rightsIn } from '../../../domain/governance/restoring.ts';
import type { IssuedListing } from '../../../domain/keys/issued/listing.ts';
import { keyRequestFields, ownCertificate } from '../../../domain/keys/key-request.ts';
import type { KeyListing } from '../../../domain/keys/listing.ts';
import type { Body } from '../../../domain/log/envelope.ts';
import {
  actorName,
  anyBytes,
  bytes,
  count,
  login,
  origin,
  reason,
} from '../../../domain/log/fields.ts';
import type { Card } from '../../../domain/log/roster.ts';
import type { Stake } from '../../../domain/report/changes.ts';
import type { contentsOf, History } from '../../../domain/report/history.ts';
import type { Committee, SecretListing } from '../../../domain/report/listings.ts';
import type { MemberListing } from '../../../domain/report/members.ts';
import type { Status } from '../../../domain/report/status.ts';
import type { BackupStatus } from '../../../domain/report/words/backups.ts';
import type { Prefix } from '../../../domain/sharing/state.ts';
import type { Behaviour } from '../../runtime/behaviour.ts';
import type { Healer } from '../../runtime/loss-claims.ts';

const nothing = v.unknown();
const text = v.string();
const nameOrId = v.union([text, count]);
const flag = v.optional(v.boolean());
const tunnel = { service: serviceName, timeoutMs: count };
const outbound = { ...tunnel, peer: actorName, port: count };

const keyFields = { ...keyRequestFields, users: v.optional(keyRequestFields.users) };
const putFields = {
  name: text,
  bytes: anyBytes,
  readers: v.optional(v.array(text)),
  replace: flag,
  needsApproval: flag,
  origin,
};

export const requests = {
  // Every actor.
  status: takes(nothing).gives<Status>(),
  healers: takes(nothing).gives<Healer[]>(),
  list: takes(v.nullish(v.object({ like: text }))).gives<SecretListing[]>(),
  keys: takes(nothing).gives<KnownKey[]>(),
  prefixes: takes(nothing).gives<Prefix[]>(),
  rights: takes(nothing).gives<ReturnType<typeof rightsIn>>(),
  contents: takes(text).gives<ReturnType<typeof contentsOf>>(),
  /** `writers` are those who may write that name, if it is under a prefix. */
  history: takes(text).gives<{ history?: History; writers?: string[] }>(),
  delete: takes(count).gives<string>(),
  rollback: takes(v.object({ to: count, from: v.optional(count) })).gives<string>(),
  /** `position` is how far the log has been read, and `now` is by the actor's clock. */
  certificates: takes(text).gives<(IssuedListing & { position: number; now: number }) | null>(),
  'certificates.give-up': takes(v.object({ certificates: v.array(count), reason })).gives<null>(),
  renew: takes(nothing).gives<string>(),
  verify: takes(nothing).gives<Status>(),
  corrupt: takes(text).gives<number>(),
  checkpoint: takes(nothing).gives<{ name: string; events: number; length: number }>(),
  /** Has the actor mend its copy of the log, if the record at this offset is damaged. */
  checkRecord: takes(count).gives<null>(),
  catchUp: takes(nothing).gives<null>(),
  /** Has the actor fetch the latest segment that it lacks. False if it lacks none. */
  fetchSegment: takes(nothing).gives<boolean>(),
  /** The bus's messages before this sequence number are no longer needed there. */
  cutPoint: takes(nothing).gives<number>(),
  /** What a token carries, from level 3. */
  anchor: takes(nothing).gives<Uint8Array | null>(),
  secretId: takes(text).gives<number>(),
  readersOf: takes(text).gives<readonly string[]>(),
  committee: takes(nothing).gives<Committee>(),
  propose: takes(changeSchema).gives<number>(),
  cancel: takes(count).gives<void>(),
  stakes: takes(changeSchema).gives<Stake[]>(),
  /** Fails, with the cause, if any of these proposals has ended and not taken effect. */
  checkProposals: takes(v.array(count)).gives<void>(),
  members: takes(nothing).gives<KnownMember[]>(),
  suspendSelf: takes(nothing).gives<void>(),
  approval: takes(v.object({ client: text, id: count })).gives<Unsigned>(),
  withdrawal: takes(v.object({ client: text, id: count })).gives<Unsigned>(),
  freezing: takes(text).gives<Unsigned>(),
  /** Any event that an operator signs. The three above are for earlier releases. */
  draft: takes(v.object({ client: text, event: v.looseObject({ type: text }) })).gives<Unsigned>(),
  relay: takes(anyBytes).gives<{ missing: number; position: number; news?: string }>(),
  backups: takes(nothing).gives<BackupStatus>(),
  /** `failures` say why some clients gave no piece. `member` then gives the file, block by block. */
  'backup.take': takes(nothing).gives<{
    backup: number;
    member: string;
    failures: readonly string[];
  }>(),
  'backup.read': takes(count).gives<Uint8Array | null>(),
  'backup.written': takes(count).gives<void>(),
  'tunnel.listen': takes(
    v.object({ ...tunnel, to: v.object({ host: text, port: count }), peers: v.array(actorName) }),
  ).gives<void>(),
  'tunnel.forward': takes(v.object(outbound)).gives<void>(),
  'tunnel.attach': takes(v.object({ ...outbound, seed: bytes(32) })).gives<void>(),
  /** Serves the dashboard, until its caller leaves. It tells the address as progress. */
  'dashboard.show': takes(v.object({ port: v.optional(count), token: bytes(16) })).gives<void>(),
  /** Waits a while for them to differ from this JSON. */
  logins: takes(text).gives<Logins>(),
  join: takes(v.object({ login, request: joinRequest })).gives<JoinAnswer>(),
  // Before the founding, `up` answers these two.
  invite: takes(invitationSchema).gives<void>(),
  uninvite: takes(actorName).gives<void>(),

  // One role each.
  put: takes(v.object(putFields)).gives<{ text: string; proposal?: number }>(),
  /** Deals all of these in one round, or none. With `isTrial` it only says why it could not. */
  import: takes(v.object({ entries: v.array(v.object(putFields)), isTrial: flag })).gives<Dealt>(),
  /** With an id in place of a name, that very revision is read. */
  get: takes(v.object({ name: nameOrId, viaCascade: flag })).gives<Recovered>(),
  getAll: takes(v.array(nameOrId)).gives<{
    opened?: { bytes: Uint8Array; bad: string[] }[];
    proposals?: { name: string; proposal: number }[];
  }>(),
  'key.new': takes(v.object(keyFields)).gives<{ text: string; key: KeyListing }>(),
  /** `scalar` is the private key, little-endian. */
  'key.import': takes(
    v.object({ ...keyFields, scalar: bytes(32), origin, certificate: v.optional(ownCertificate) }),
  ).gives<{
    text: string;
    key: KeyListing;
  }>(),
  /** Logs the certificate that a key has signed for itself, unless it has one by now. */
  'key.certified': takes(v.object({ key: count, certificate: ownCertificate })).gives<KeyListing>(),
  'key.use': takes(v.object({ name: text, publicKey: anyBytes, input: anyBytes })).gives<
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
  /** Why the caller asks, in its own words. */
  readonly reason?: string;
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

/** A sentence for each secret, and the one proposal of those that replace outside any prefix. */
export interface Dealt {
  readonly texts: readonly string[];
  readonly proposal?: number;
}

/** `bad` names the clients that sent a bad share. A proposal must be approved first. */
export type Recovered = { bytes: Uint8Array; bad: string[] } | { proposal: number };

/** `members` are the key's users, with each group replaced by those in it. */
export interface KnownKey {
  readonly id: number;
  readonly listing: KeyListing;
  readonly members: readonly string[];
}

export interface KnownMember {
  readonly listing: MemberListing;
  readonly admittedAt: number;
  /** The clients whose operators' present keys have suspended it, and so can lift that. */
  readonly suspenders: readonly string[];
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
