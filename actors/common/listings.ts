// Parts of the state as scripts see them, in `status`, `list` and `audit`.
import { describeChange } from '../../domain/governance/change.ts';
import type { State } from '../../domain/log/state.ts';
import { currentSecrets } from '../../domain/sharing/state.ts';

export interface SecretListing {
  readonly name: string;
  /** In bytes. */
  readonly size: number;
  readonly readers: readonly string[];
  readonly needsApproval: boolean;
  /** ISO 8601. */
  readonly dealtAt: string;
  readonly renewedAt?: string;
}

export function listSecrets(state: State): SecretListing[] {
  return currentSecrets(state).map(
    ({ name, size, readers, needsApproval, dealtAt, renewedAt }) => ({
      name,
      size,
      readers,
      needsApproval,
      dealtAt: new Date(dealtAt).toISOString(),
      renewedAt: renewedAt === undefined ? undefined : new Date(renewedAt).toISOString(),
    }),
  );
}

export function listProposals({ proposals }: State) {
  return [...proposals.values()].map((each) => ({ ...each, change: describeChange(each.change) }));
}
