import { required } from '../errors.ts';
import { quorum } from '../sharing/committee.ts';
import type { SharingState } from '../sharing/state.ts';
import type { Certificate, Handover, Signers } from './certificate.ts';

export const usualSnapshotEvery = 1000;

export interface SnapshotState extends SharingState {
  /** Present from level 3. */
  readonly snapshots?: Snapshots;
}

export interface Snapshots {
  /** The number of events after which the next is due. */
  readonly every: number;
  /** Where that count starts, and the bytes in the large events since. */
  readonly since: number;
  readonly bytes: number;
  readonly signers: Signers;
  /** The latest few, oldest first, whether or not enough clients have signed them. */
  readonly handovers: readonly Handover[];
  /** The snapshot that the clients are signing. */
  readonly open?: { readonly position: number; readonly votes: readonly Vote[] };
  readonly latest?: Certificate;
}

export interface Vote {
  readonly client: string;
  readonly digest: Uint8Array;
  /** Absent if it was not valid. */
  readonly signature?: Uint8Array;
}

export function firstSnapshots(state: SharingState, every = usualSnapshotEvery): Snapshots {
  const signers = { serial: 0, ...signersIn(state) };
  return { every, since: 0, bytes: 0, signers, handovers: [] };
}

/** A client that missed a renewal still has a key of the earlier period, so it is left out. */
export function signersIn({ sharing, roster }: SharingState): Omit<Signers, 'serial'> {
  const { seats, threshold, epoch } = sharing;
  const keys = [...seats]
    .filter(([, seat]) => seat.epoch === epoch)
    .map(([client]) => ({ client, key: required(roster.get(client), 'a client').key }));
  return { threshold, quorum: quorum(seats.size, threshold), keys };
}

export function snapshotsOf({ snapshots }: SnapshotState): Snapshots {
  return required(snapshots, 'the snapshots');
}

export function withSnapshots<S extends SnapshotState>(state: S, change: Partial<Snapshots>): S {
  return { ...state, snapshots: { ...snapshotsOf(state), ...change } };
}

export function isComplete({ signers, signatures }: Handover): boolean {
  return signatures.length >= signers.threshold;
}
