// A backup is a file that holds each client's shares, encrypted by that client to a recipient whom
// the operators approved. The log holds the recipients, and who asked and answered, but no piece.

import type { SharingState } from '../sharing/state.ts';

export interface BackupState extends SharingState {
  /** Absent until operators first name a recipient. */
  readonly backups?: Backups;
}

export interface Backups {
  readonly recipients: readonly ApprovedRecipient[];
  /** By member, its latest request. A change of the recipients ends them all. */
  readonly requests: ReadonlyMap<string, BackupRequest>;
  readonly last?: LastBackup;
}

/** Without `client` it is for every client, now and later. */
export interface Recipient {
  readonly client?: string;
  readonly recipient: string;
}

export interface ApprovedRecipient extends Recipient {
  /** That of the client's operator at the time. The recipient does not pass to another. */
  readonly operatorKey?: Uint8Array;
}

export interface BackupRequest {
  readonly id: number;
  readonly time: number;
  /** Where the newest secret or key of that moment was requested. */
  readonly newest: number;
  /** By client, the hash of the state that its piece is bound to. */
  readonly answers: ReadonlyMap<string, Uint8Array>;
  readonly declined: readonly string[];
}

/** The latest backup that its taker says it wrote. */
export interface LastBackup extends Pick<BackupRequest, 'id' | 'time' | 'newest'> {
  readonly member: string;
}

export function backupsOf({ backups }: BackupState): Backups {
  return backups ?? { recipients: [], requests: new Map() };
}

export function withBackups<S extends BackupState>(state: S, change: Partial<Backups>): S {
  return { ...state, backups: { ...backupsOf(state), ...change } };
}
