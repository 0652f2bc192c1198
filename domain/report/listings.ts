// Parts of the state as scripts see them, in `status`, `list` and `audit`.

import { toHex } from '../bytes.ts';
import type { State } from '../deployment/state.ts';
import { partsOf } from '../governance/change.ts';
import type { Proposal } from '../governance/state.ts';
import { allows } from '../log/level.ts';
import { hasDeparted } from '../sharing/committee.ts';
import { approversOf, expiryOf, grantsIn } from '../sharing/grants.ts';
import { lookAlikes } from '../sharing/names.ts';
import { termsOf } from '../sharing/prefixes/prefixes.ts';
import { listEnds } from '../sharing/right-ends.ts';
import { currentSecrets } from '../sharing/state.ts';
import { describeParts, onOneLine } from './changes.ts';
import { describeAsReleased } from './legacy/open-proposal.ts';
import { briefStakesOf, entriesNaming } from './stakes.ts';

export interface SecretListing {
  readonly name: string;
  /** In bytes. */
  readonly size: number;
  /** Users and clients by name, and groups as `@NAME`. */
  readonly readers: readonly string[];
  /** For each of those whose right ends, when. */
  readonly ends?: Readonly<Record<string, string>>;
  readonly needsApproval: boolean;
  /** ISO 8601. */
  readonly dealtAt: string;
  readonly renewedAt?: string;
}

/** With `like`, only those whose names look like it. */
export function listSecrets(state: State, like?: string): SecretListing[] {
  const secrets = currentSecrets(state).filter(({ key }) => !key);
  const shown = like === undefined ? secrets : lookAlikes(secrets, like);
  return shown
    .map((secret) => ({ ...secret, ...termsOf(state, secret) }))
    .map(({ name, size, readers, needsApproval, dealtAt, renewedAt }) => ({
      name,
      size,
      readers,
      ends: listEnds(state, { kind: 'reader', of: name }, readers),
      needsApproval,
      dealtAt: new Date(dealtAt).toISOString(),
      renewedAt: renewedAt === undefined ? undefined : new Date(renewedAt).toISOString(),
    }));
}

export interface ProposalListing {
  readonly id: number;
  readonly proposer: string;
  /** The operator of the client `proposer` made it, and not that client. */
  readonly isOperators?: true;
  readonly change: string;
  /** Where it holds several changes, each of them. */
  readonly changes?: readonly string[];
  readonly reason?: string;
  readonly approvals: readonly string[];
  readonly rejections?: readonly string[];
  readonly madeAt?: string;
  readonly endsAt?: string;
  /** When its first approval lapses. */
  readonly expiresAt?: string;
}

/**
 * For the words of all changes together, in UTF-16 units. Anyone can propose, and a list that no
 * control message can carry would keep operators from suspending that member.
 */
const maxListedLength = 2_000_000;

export function listProposals(
  state: State,
  proposals: Iterable<Proposal> = state.proposals.values(),
): ProposalListing[] {
  const iso = (time = Infinity) =>
    Number.isFinite(time) ? new Date(time).toISOString() : undefined;
  const hasLife = allows(state, 'proposal-life');
  const all = [...proposals];
  const most = maxListedLength / all.reduce((sum, { change }) => sum + partsOf(change).length, 0);
  return all.map((proposal) => {
    const { id, proposer, isOperators, change, reason, rejections = [] } = proposal;
    const stakes = hasLife ? briefStakesOf(state, change) : [];
    const whole = hasLife ? describeParts(change, stakes) : [describeAsReleased(state, change)];
    const parts = whole.map((text) =>
      text.length <= most
        ? text
        : `${text.slice(0, most).replace(/\p{Cs}$/u, '')}… (\`hushbus approve ${id}\` shows all of it)`,
    );
    return {
      id,
      proposer,
      isOperators,
      change: onOneLine(change, parts),
      changes: change.kind === 'batch' ? parts : undefined,
      reason,
      approvals: approversOf(proposal),
      rejections: hasLife ? rejections : undefined,
      madeAt: iso(proposal.madeAt),
      endsAt: iso(proposal.ends),
      expiresAt: allows(state, 'approvals-end') ? iso(expiryOf(proposal)) : undefined,
    };
  });
}

export interface GroupListing {
  /** Without its @. */
  readonly name: string;
  readonly members: readonly string[];
  /** For each of those whose place in it ends, when. */
  readonly ends?: Readonly<Record<string, string>>;
  /** How many secrets name it as a reader. Before level 3, keys count among them. */
  readonly secrets: number;
  /** From level 3, the keys that name it as a user. */
  readonly keys?: readonly string[];
}

export function listGroups(state: State): GroupListing[] {
  return [...state.sharing.groups].map(([name, members]) => {
    const entries = entriesNaming(state, `@${name}`);
    const keys = allows(state, 'proposal-life')
      ? entries.flatMap((entry) => (entry.key ? entry.name : []))
      : undefined;
    const ends = listEnds(state, { kind: 'group', of: name }, members);
    return { name, members, ends, secrets: entries.length - (keys?.length ?? 0), keys };
  });
}

export type Committee = ReturnType<typeof committeeOf>;

export function committeeOf(state: State) {
  return {
    clients: [...state.sharing.seats.keys()],
    threshold: state.sharing.threshold,
    level: state.level,
    roles: [...state.roster.values()].map(({ name, role }) => ({ name, role })),
    /** The members whose own events count for nothing. */
    stopped: [...state.roster.values()]
      .filter(
        (each) => each.stopped || (allows(state, 'clients-depart') && hasDeparted(state, each)),
      )
      .map(({ name }) => name),
    /** The tokens that have not been used. */
    invitations: [...state.invitations.values()].flatMap(({ name, inviter, used }) =>
      used ? [] : { name, inviter },
    ),
    proposals: listProposals(state),
    grants: grantsIn(state).map((grant) => ({ id: grant.id, approvals: approversOf(grant) })),
    /** The public keys, in hex, by which a key's holder learns whose operator it is. */
    operatorKeys: [...state.roster.values()].flatMap(({ name, operatorKey }) =>
      operatorKey ? { client: name, key: toHex(operatorKey) } : [],
    ),
    groups: listGroups(state),
    dealers: state.sharing.dealers,
    prefixes: [...state.sharing.prefixes.keys()],
  };
}
