// Parts of the state as scripts see them, in `status`, `list` and `audit`.

import { toHex } from '../bytes.ts';
import type { Change } from '../governance/change.ts';
import { describeProposal } from '../governance/change.ts';
import type { Proposal } from '../governance/state.ts';
import { approversOf, expiryOf } from '../governance/state.ts';
import { lookAlikes } from '../sharing/names.ts';
import { currentSecrets } from '../sharing/state.ts';
import type { State } from './state.ts';

export interface SecretListing {
  readonly name: string;
  /** In bytes. */
  readonly size: number;
  /** Users and clients by name, and groups as `@NAME`. */
  readonly readers: readonly string[];
  readonly needsApproval: boolean;
  /** ISO 8601. */
  readonly dealtAt: string;
  readonly renewedAt?: string;
}

/** With `like`, only those whose names look like it. */
export function listSecrets(state: State, like?: string): SecretListing[] {
  const secrets = currentSecrets(state).filter(({ key }) => !key);
  return (like === undefined ? secrets : lookAlikes(secrets, like)).map(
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

export function listProposals(
  state: State,
  proposals: Iterable<Proposal> = state.proposals.values(),
) {
  return [...proposals].map((proposal) => {
    const { id, proposer, change } = proposal;
    const expiry = expiryOf(proposal);
    const lapses = state.level >= 2 && Number.isFinite(expiry);
    return {
      id,
      proposer,
      change: describeProposal(change, stakeOf(state, change)),
      approvals: approversOf(proposal),
      expiresAt: lapses ? new Date(expiry).toISOString() : undefined,
    };
  });
}

export interface GroupListing {
  /** Without its @. */
  readonly name: string;
  readonly members: readonly string[];
  /** How many secrets name it as a reader. */
  readonly secrets: number;
}

export function listGroups(state: State): GroupListing[] {
  const { groups } = state.sharing;
  const counts = new Map<string, number>();
  for (const { readers } of groups.size > 0 ? currentSecrets(state) : []) {
    for (const reader of readers) counts.set(reader, (counts.get(reader) ?? 0) + 1);
  }
  return [...groups].map(([name, members]) => ({
    name,
    members,
    secrets: counts.get(`@${name}`) ?? 0,
  }));
}

function stakeOf(state: State, change: Change) {
  if (change.kind === 'group') return listGroups(state).find(({ name }) => name === change.name);
  return 'secret' in change ? state.sharing.secrets.get(change.secret) : undefined;
}

export type Committee = ReturnType<typeof committeeOf>;

export function committeeOf(state: State) {
  return {
    clients: [...state.sharing.seats.keys()],
    threshold: state.sharing.threshold,
    level: state.level,
    roles: [...state.roster.values()].map(({ name, role }) => ({ name, role })),
    proposals: listProposals(state),
    /** The public keys, in hex, by which a key's holder learns whose operator it is. */
    operatorKeys: [...state.roster.values()].flatMap(({ name, operatorKey }) =>
      operatorKey ? { client: name, key: toHex(operatorKey) } : [],
    ),
    groups: listGroups(state),
    dealers: state.sharing.dealers,
  };
}
