import { required } from '../errors.ts';
import type { LogState } from '../log/state.ts';
import { withEntry } from '../maps.ts';
import type { Groups } from './groups.ts';
import type { KeyTerms } from './key-terms.ts';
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
  readonly recoveries: ReadonlyMap<number, Recovery>;
  /** By key, the latest use in which any client took part. Here, it costs no copy of `secrets`. */
  readonly lastUses: ReadonlyMap<number, { readonly user: string; readonly time: number }>;
  readonly erasures: readonly Erasure[];
  /** The size limit of a contribution after each position. It only ever rises. */
  readonly contributionLimits: readonly { readonly since: number; readonly bytes: number }[];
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
  /** Members and groups: see `checkReader`. */
  readonly readers: readonly string[];
  readonly needsApproval: boolean;
  /** The secret that it is meant to replace. Until operators agree, nobody can recover it. */
  readonly replaces?: number;
  /** Where the event with its ciphertext starts in a log file. */
  readonly offset: number;
  /** A key has no ciphertext. Its readers may use it, and nobody may recover it. */
  readonly key?: KeyTerms;
}

export interface Secret extends Listing {
  /** The attempt that made its present polynomial. */
  readonly version: number;
  readonly commitments: Uint8Array;
  readonly firstCommitments: Uint8Array;
  readonly dealtAt: number;
  readonly renewedAt?: number;
  /** Readers whom operators have allowed one recovery. */
  readonly granted: readonly string[];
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
  readonly blinded: ReadonlyMap<string, Uint8Array>;
  readonly acknowledgements: ReadonlyMap<string, { nextKey?: Uint8Array; time: number }>;
}

export interface Contribution {
  /** `threshold` points for each secret. */
  readonly commitments: Uint8Array;
  /** In the order of the recipients. */
  readonly sealed: readonly Uint8Array[];
}

/** The recovery of a secret, or the use of a key. */
export interface Recovery {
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
  readonly use?: Use;
}

export interface Use {
  /** To the input, with a salt that only the user and the clients see. */
  readonly commitment: Uint8Array;
  /** How many points it decrypts. */
  readonly points?: number;
  /** The certificate that it signs, as `describeCertificate` gives it. */
  readonly certificate?: string;
  /** Why each client that refused did so. */
  readonly refusals: ReadonlyMap<string, string>;
}

/** Shares that must go, and who has yet to say that they have. */
export interface Erasure {
  readonly id: number;
  readonly what: string;
  readonly owing: readonly string[];
  /** While this many owe, their shares could still give the secret. */
  readonly threshold: number;
}

export function foundedSharing(clients: string[], threshold: number, time: number): Sharing {
  return {
    threshold,
    seats: new Map(clients.map((name, k) => [name, newSeat(k + 1, 0)])),
    nextIndex: clients.length + 1,
    epoch: 0,
    renewedAt: time,
    secrets: new Map(),
    groups: new Map(),
    dealers: [],
    lastCommit: 0,
    changedAt: 0,
    verifyAt: 0,
    jobs: [],
    recoveries: new Map(),
    lastUses: new Map(),
    erasures: [],
    contributionLimits: withRoomFor([], { size: clients.length, threshold, since: 0 }),
  };
}

export function newSeat(index: number, epoch: number): Seat {
  return { index, epoch, lacks: [], corrupt: false, away: true, reportedAt: 0, drilledAt: 0 };
}

export function withSharing(state: SharingState, change: Partial<Sharing>): SharingState {
  return { ...state, sharing: { ...state.sharing, ...change } };
}

/** Does nothing for an actor that has no seat. */
export function withSeat(state: SharingState, name: string, change: Partial<Seat>): SharingState {
  const { seats } = state.sharing;
  const seat = seats.get(name);
  if (!seat) return state;
  return withSharing(state, { seats: withEntry(seats, name, { ...seat, ...change }) });
}

export function withSecret(state: SharingState, secret: Secret): SharingState {
  return withSharing(state, { secrets: withEntry(state.sharing.secrets, secret.id, secret) });
}

export function secretOf({ sharing }: SharingState, id: number | undefined): Secret {
  return required(id === undefined ? id : sharing.secrets.get(id), 'a secret');
}

export function seatOf({ sharing }: SharingState, name: string): Seat {
  return required(sharing.seats.get(name), `the seat of ${name}`);
}

/** The secrets and keys that are in force. */
export function currentSecrets({ sharing }: SharingState): Secret[] {
  return [...sharing.secrets.values()].filter(({ replaces }) => replaces === undefined);
}

export function secretNamed(state: SharingState, name: string): Secret | undefined {
  for (const secret of state.sharing.secrets.values()) {
    if (secret.name === name && secret.replaces === undefined) return secret;
  }
  return undefined;
}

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
