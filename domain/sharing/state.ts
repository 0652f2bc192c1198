import { required } from '../errors.ts';
import type { LogState } from '../log/state.ts';
import { derivedOnce, withEntry } from '../maps.ts';
import type { GroupName } from './group.ts';
import type { Groups } from './groups.ts';
import { maxSecrets } from './limits.ts';

export interface SharingState extends LogState {
  readonly drills: boolean;
  readonly sharing: Sharing;
}

/** The public side of sharing. Things are identified by the event that made them: see `idOf`. */
export interface Sharing {
  readonly threshold: number;
  /** The committee. */
  readonly seats: ReadonlyMap<string, Seat>;
  /** No index is ever given out twice. */
  readonly nextIndex: number;
  /** The round number: how many renewals and reshares have committed. */
  readonly epoch: number;
  readonly renewedAt: number;
  readonly secrets: ReadonlyMap<number, Secret>;
  readonly groups: Groups;
  readonly prefixes: ReadonlyMap<string, Prefix>;
  /** The users who may deal, beside the dealer. */
  readonly dealers: readonly string[];
  /** The last attempt that a quorum committed. */
  readonly lastCommit: number;
  /** Where the secrets or their commitments last changed. */
  readonly changedAt: number;
  /** Where a check of all shares was last asked for. */
  readonly verifyAt: number;
  /** Work is done in order. The attempt belongs to the first job. */
  readonly jobs: readonly Job[];
  readonly attempt?: Attempt;
  readonly requests: ReadonlyMap<number, ReadRequest>;
  /** Those that no request has used yet. One that is used moves into its request. */
  readonly grants: readonly Grant[];
  /** By key, and from level 3 by secret too. Here, it costs no copy of `secrets`. */
  readonly lastUses: ReadonlyMap<number, LastUse>;
  /** From level 3: by member, the time of its latest request that any client answered. */
  readonly lastUsesBy: ReadonlyMap<string, number>;
  /** The rights that have an end, each under its `rightKey`. */
  readonly rightEnds: ReadonlyMap<string, RightEnd>;
  readonly erasures: readonly Erasure[];
  /** The size limit of a contribution after each position. It only ever rises. */
  readonly contributionLimits: readonly { readonly since: number; readonly bytes: number }[];
}

/** The latest request that any client answered, by that client's clock. */
export interface LastUse {
  readonly user: string;
  readonly time: number;
}

/** A membership, a place among an entry's readers, or a place in a group. */
export interface Right {
  readonly kind: 'member' | 'reader' | 'group';
  /** A member. Among readers, it may be a group. */
  readonly holder: string;
  /** The name of the entry or the group. A replacement keeps the name, and so the end. */
  readonly of?: string;
}

export interface RightEnd extends Right {
  readonly time: number;
}

export interface Seat {
  readonly index: number;
  /** The secrets of which it has no valid share. */
  readonly lacks: readonly number[];
  /** It found some of those shares damaged. */
  readonly corrupt: boolean;
  /** The round of its signing key. It is behind after missing a renewal, until it is repaired. */
  readonly epoch: number;
  /** It left or fell silent, and is not waited for until it reports again. */
  readonly away: boolean;
  /** How far it had read the log when it last reported. */
  readonly reportedAt: number;
  readonly drilledAt: number;
}

/** What a dealer says of a secret, or its maker of a key. */
export interface Listing {
  readonly id: number;
  readonly name: string;
  readonly size: number;
  /** The member that dealt it. */
  readonly dealer: string;
  /** Set if it was restored: its dealer's mark for the entry of the backup. It may then have no readers. */
  readonly origin?: Uint8Array;
  /** The prefix under which it was asked for, if there was one. */
  readonly prefix?: string;
  /** Members and groups. A prefix adds its own: see `termsOf`. */
  readonly readers: readonly string[];
  readonly needsApproval: boolean;
  /** The secret that it is meant to replace. Until operators agree, nobody can recover it. */
  readonly replaces?: number;
  /** The SHA-256 of its ciphertext, which is in the event that its id gives. */
  readonly ciphertext?: Uint8Array;
  /** A key has no ciphertext. Its readers may use it, and nobody may recover it. */
  readonly key?: SharedKey;
  /** Only a key can be shared in another group than ristretto255. */
  readonly group?: GroupName;
}

/** Its purpose and policy mean nothing to the round machine. They belong to `domain/keys`. */
export interface SharedKey {
  readonly purpose: string;
  readonly policy?: object;
  /** It was once whole, on the machine of its `dealer`. */
  readonly isImported?: true;
  /** On its curve. It is known once t clients have proved their verifying shares, and never changes. */
  readonly publicKey?: Uint8Array;
  /** The certificate that it signed for itself, if its purpose has one. It never changes. */
  readonly certificate?: Uint8Array;
  /** Each client's share times the base point, for one version of the shares. */
  readonly verifying?: {
    readonly version: number;
    readonly shares: ReadonlyMap<string, Uint8Array>;
  };
}

export interface Secret extends Listing {
  /** The attempt that made its present polynomial. */
  readonly version: number;
  readonly commitments: Uint8Array;
  readonly firstCommitments: Uint8Array;
  readonly dealtAt: number;
  readonly renewedAt?: number;
  /** From level 3, where its readers last changed. A replacement from before would undo that. */
  readonly readersSince?: number;
  /** Its number among the values that its name has had. Absent where that is 1. */
  readonly revision?: number;
  /** Once it has been rolled back to: the highest number that its name had then. */
  readonly lastRevision?: number;
  /** Set while it is an old revision. */
  readonly retired?: Retirement;
}

/** A rule for the secrets whose names start with `name`. */
export interface Prefix {
  readonly name: string;
  readonly readers: readonly string[];
  readonly writers: readonly string[];
  /** How long an old revision is kept. */
  readonly keepMs: number;
  readonly needsApproval: boolean;
}

/** How a revision stopped being the present one. */
export interface Retirement {
  readonly cause: 'replaced' | 'deleted' | 'rolled-back';
  readonly by: string;
  readonly position: number;
  /** By the writer's clock, so it is only shown. */
  readonly time: number;
  /** It follows the prefix's rule, and stays if that is removed. */
  readonly keepMs: number;
  /** When each client first noticed it, by that client's own clock. */
  readonly noticedAt: ReadonlyMap<string, number>;
  /** The clients by whose clocks its time is up. */
  readonly dueFor: readonly string[];
}

export type Task =
  | { readonly kind: 'deal'; readonly deals: readonly Deal[] }
  | { readonly kind: 'generate'; readonly listing: Listing }
  | { readonly kind: 'renew' }
  | { readonly kind: 'repair' }
  | { readonly kind: 'reshare'; readonly threshold: number; readonly indices: Indices };

export interface Deal {
  readonly listing: Listing;
  /** To the scalar that the secret was encrypted with. */
  readonly commitment: Uint8Array;
}

/** Share indices, by client. */
export type Indices = ReadonlyMap<string, number>;

export interface Job {
  readonly id: number;
  /** In a repair, the client to be repaired. */
  readonly requester: string;
  readonly task: Task;
  /** Left out of further attempts. */
  readonly without: readonly string[];
  /** They have withdrawn once. A second time leaves them out. */
  readonly excused: readonly string[];
}

/** Who does what in one attempt. */
export interface Plan {
  readonly secrets: readonly number[];
  /** By place in `secrets`, for those that are not in ristretto255. Absent if there are none. */
  readonly groups?: ReadonlyMap<number, GroupName>;
  readonly threshold: number;
  readonly contributors: readonly string[];
  readonly recipients: Indices;
  /** The client being repaired. It gets blinded shares, and no sub-share. */
  readonly repairTarget?: { readonly name: string; readonly index: number };
}

export type Phase = 'join' | 'contribute' | 'blind' | 'acknowledge';

export interface Attempt extends Plan {
  readonly id: number;
  readonly kind: Task['kind'];
  /** The running hash where the attempt opened. */
  readonly opening: Uint8Array;
  readonly phase: Phase;
  /** The running hash where this phase opened, which covers all that went before. */
  readonly transcript: Uint8Array;
  /** Who has yet to act in this phase. */
  readonly awaited: readonly string[];
  readonly votes: readonly string[];
  /** The clients that find its requester to be asking too often. */
  readonly declined: readonly string[];
  /** Each joiner's keys, in the order of the contributors. */
  readonly keys: ReadonlyMap<string, readonly Uint8Array[]>;
  readonly contributions: ReadonlyMap<string, Contribution>;
  /** For each secret in turn, the commitments to the polynomial that the contributions so far make. */
  readonly combined: Uint8Array;
  /** The commitments that each awaited contributor has sent ahead of its contribution. */
  readonly slices?: ReadonlyMap<string, readonly Uint8Array[]>;
  /** By number, the slices of `combined` as they have become since the latest contribution. */
  readonly sliceSums?: ReadonlyMap<number, Uint8Array>;
  readonly blinded: ReadonlyMap<string, Uint8Array>;
  readonly acknowledgements: ReadonlyMap<string, { nextKey?: Uint8Array; time: number }>;
}

export interface Contribution {
  /** `threshold` points for each secret. */
  readonly commitments: Uint8Array;
  /** In the order of the recipients. */
  readonly sealed: readonly Uint8Array[];
}

/** A reader's open request to the clients: to recover a secret, or to use a key. */
export interface ReadRequest {
  readonly kind: 'recovery' | 'use';
  readonly id: number;
  readonly reader: string;
  readonly secret: number;
  readonly name: string;
  /** Made for this request. Its private half is only in the reader's memory. */
  readonly key: Uint8Array;
  /** The version of the share that each client last released. */
  readonly released: ReadonlyMap<string, number>;
  /** The reader has had t of one version. */
  readonly isComplete: boolean;
  /** The request ends when its grant does. */
  readonly grant?: Grant;
}

/** The operators' leave for one request. Its id is that of its proposal. */
export interface Grant {
  readonly id: number;
  readonly proposer: string;
  readonly reader: string;
  readonly secret: number;
  readonly name: string;
  /** For a key: what it may be used on. */
  readonly scope?: object;
  readonly approvals: readonly Approval[];
  /** Where it was given, or where the grant that it replaced was. */
  readonly heldSince: number;
}

export interface Approval {
  readonly client: string;
  readonly position: number;
  /** By the operator's clock. It binds from level 2. */
  readonly expires: number;
}

/** Shares that must go, and who has yet to say that they have. */
export interface Erasure {
  readonly id: number;
  readonly what: OldShares;
  readonly owing: readonly string[];
  /** While this many owe, their shares could still give the secret. */
  readonly threshold: number;
}

export type OldShares =
  /** Every share from before a reshare. */
  | { readonly kind: 'round'; readonly epoch: number }
  | {
      readonly kind: 'destroyed';
      readonly name: string;
      readonly change: 'delete' | 'replace';
      /** How many more the same decision destroyed. */
      readonly others?: number;
    };

export function foundedSharing(clients: string[], threshold: number, time: number): Sharing {
  return {
    threshold,
    seats: new Map(clients.map((name, k) => [name, newSeat(k + 1, 0)])),
    nextIndex: clients.length + 1,
    epoch: 0,
    renewedAt: time,
    secrets: new Map(),
    groups: new Map(),
    prefixes: new Map(),
    dealers: [],
    lastCommit: 0,
    changedAt: 0,
    verifyAt: 0,
    jobs: [],
    requests: new Map(),
    grants: [],
    lastUses: new Map(),
    lastUsesBy: new Map(),
    rightEnds: new Map(),
    erasures: [],
    contributionLimits: withRoomFor([], { size: clients.length, threshold, since: 0 }),
  };
}

export function newSeat(index: number, epoch: number): Seat {
  return { index, epoch, lacks: [], corrupt: false, away: true, reportedAt: 0, drilledAt: 0 };
}

export function withSharing<S extends SharingState>(state: S, change: Partial<Sharing>): S {
  return { ...state, sharing: { ...state.sharing, ...change } };
}

/** Does nothing for an actor that has no seat. */
export function withSeat<S extends SharingState>(state: S, name: string, change: Partial<Seat>): S {
  const { seats } = state.sharing;
  const seat = seats.get(name);
  if (!seat) return state;
  return withSharing(state, { seats: withEntry(seats, name, { ...seat, ...change }) });
}

export function withSecret<S extends SharingState>(state: S, secret: Secret): S {
  return withSharing(state, { secrets: withEntry(state.sharing.secrets, secret.id, secret) });
}

export function secretOf({ sharing }: SharingState, id: number | undefined): Secret {
  return required(id === undefined ? id : sharing.secrets.get(id), 'a secret');
}

export function seatOf({ sharing }: SharingState, name: string): Seat {
  return required(sharing.seats.get(name), `the seat of ${name}`);
}

/** The secrets and keys that are in force. */
export function currentSecrets({ sharing }: Pick<SharingState, 'sharing'>): Secret[] {
  return [...sharing.secrets.values()].filter(isInForce);
}

/** It is neither a replacement that awaits approval, nor an old revision. */
export function isInForce({ replaces, retired }: Pick<Secret, 'replaces' | 'retired'>): boolean {
  return replaces === undefined && retired === undefined;
}

export function secretNamed(state: SharingState, name: string): Secret | undefined {
  return revisionsOf(state, name).find(isInForce);
}

/** The present one, if there is one, and the old ones, in the order in which they were dealt. */
export function revisionsOf({ sharing }: SharingState, name: string): readonly Secret[] {
  return byName(sharing.secrets).get(name) ?? [];
}

/** Those of secrets and keys, and the deleted ones that still have an old revision. */
export function countNames({ sharing }: SharingState): number {
  return byName(sharing.secrets).size;
}

const byName = derivedOnce((secrets: Sharing['secrets']) => {
  const names = new Map<string, Secret[]>();
  for (const secret of secrets.values()) {
    if (secret.replaces !== undefined) continue;
    const known = names.get(secret.name);
    if (known) known.push(secret);
    else names.set(secret.name, [secret]);
  }
  return names;
});

/** Lets contributions be as large as this committee can need, with every secret being replaced. */
export function withRoomFor(
  limits: Sharing['contributionLimits'],
  { size, threshold, since }: { size: number; threshold: number; since: number },
): Sharing['contributionLimits'] {
  const bytes = 2 * maxSecrets * (32 * threshold + 64 * size) + 2048 * (size + 1);
  return bytes > (limits.at(-1)?.bytes ?? 0) ? [...limits, { since, bytes }] : limits;
}

/** Whether a round of this kind brings new shares into being. */
export function isCreating(kind: Task['kind']): boolean {
  return kind === 'deal' || kind === 'generate';
}

/** The secrets or the key that this task would add. */
export function listingsOf(task: Task): readonly Listing[] {
  if (task.kind === 'generate') return [task.listing];
  return task.kind === 'deal' ? task.deals.map(({ listing }) => listing) : [];
}

export function needsRepair({ sharing }: SharingState, seat: Seat): boolean {
  return seat.lacks.length > 0 || seat.epoch < sharing.epoch;
}
