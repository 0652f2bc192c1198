import * as v from 'valibot';
import type { BackupState } from '../backup/state.ts';
import { scopeSchema } from '../keys/claims.ts';
import type { Approval, Grant } from '../sharing/state.ts';
import type { Change } from './change.ts';

export interface GovernanceState extends BackupState {
  readonly proposals: ReadonlyMap<number, Proposal>;
  /** From level 3: by client, what its operator has lately added to the log. */
  readonly operators: ReadonlyMap<string, OperatorAccount>;
  /** Rights that were taken away, while too few clients are known to have read that. */
  readonly revocations: readonly Revocation[];
}

export interface Proposal {
  readonly id: number;
  readonly proposer: string;
  /** The operator of the client `proposer` made it, and not that client. */
  readonly isOperators?: true;
  readonly reason?: string;
  /** By its maker's clock. Both are absent if it was made before level 3. */
  readonly madeAt?: number;
  readonly ends?: number;
  readonly change: Change;
  readonly approvals: readonly Approval[];
  /** The clients whose operators have rejected it. */
  readonly rejections?: readonly string[];
  /**
   * Where each operator last withdrew, and from level 3 last answered in any way. So nobody can store
   * its earlier answer again.
   */
  readonly withdrawnAt: ReadonlyMap<string, number>;
}

export interface OperatorAccount {
  /** What it had used of its allowance at `time`, which is the log's. */
  readonly bytes: number;
  readonly time: number;
  /** Where it last proposed, so that nobody can store that event again. */
  readonly proposedAt: number;
}

export interface Revocation {
  readonly id: number;
  readonly decision: Decision;
  /** The clients that have signed nothing since. */
  readonly owing: readonly string[];
  /** It holds once no more than this many owe. */
  readonly mayOwe: number;
}

/** What takes a right away. */
export type Decision =
  | { readonly kind: 'change'; readonly change: Change }
  | { readonly kind: 'withdrawal'; readonly proposal: number }
  | {
      readonly kind: 'freeze' | 'suspension' | 'new-key' | 'new-operator-key';
      readonly member: string;
    };

/** The proposal that gave this grant. */
export function proposalOf({
  id,
  proposer,
  approvals,
  secret,
  name,
  reader,
  ...grant
}: Grant): Proposal {
  const scope = v.parse(v.optional(scopeSchema), grant.scope);
  const change = { kind: 'recover', secret, name, reader, scope } as const;
  return { id, proposer, change, approvals, withdrawnAt: new Map() };
}
