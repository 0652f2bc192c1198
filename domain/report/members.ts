// Members, their suspensions and the ends of their rights, as `members` and `status` give them.

import type { GovernanceState } from '../governance/state.ts';
import type { Member, Role } from '../log/roster.ts';
import { hasDeparted } from '../sharing/committee.ts';
import { endOf } from '../sharing/right-ends.ts';
import type { SharingState } from '../sharing/state.ts';
import { listed } from '../text.ts';
import { describeSuspenders, describeTime } from './changes.ts';
import { describeReason } from './words/governance.ts';

/** Times are in ISO 8601. */
export interface MemberListing {
  readonly name: string;
  readonly role: Role;
  /** A user whose jobs run with a service token. */
  readonly isService?: true;
  /** Without their @. */
  readonly groups: readonly string[];
  /** `departed` is a client that has left the committee. `ended` will soon be `removed`. */
  readonly state: NonNullable<Member['stopped']> | 'active' | 'departed' | 'ended';
  readonly endsAt?: string;
  /** Its latest request for a secret or a key that a client answered. */
  readonly lastUsedAt?: string;
  readonly suspensions: readonly SuspensionListing[];
}

interface SuspensionListing {
  /** The client whose operator made it, or the member itself. */
  readonly by: string;
  readonly madeAt: string;
  readonly reason?: string;
  /** Whether enough clients are known to have read it. */
  readonly complete: boolean;
}

export function listMember(state: GovernanceState, member: Member, now: number): MemberListing {
  const { name, role, stopped } = member;
  const { groups, lastUsesBy } = state.sharing;
  const end = endOf(state, { kind: 'member', holder: name });
  const lastUse = lastUsesBy.get(name);
  const standing = end <= now ? 'ended' : (stopped ?? 'active');
  return {
    name,
    role,
    ...(member.isService && { isService: true }),
    groups: [...groups].flatMap(([group, members]) => (members.includes(name) ? group : [])),
    state: stopped !== 'removed' && hasDeparted(state, member) ? 'departed' : standing,
    endsAt: Number.isFinite(end) ? new Date(end).toISOString() : undefined,
    lastUsedAt: lastUse === undefined ? undefined : new Date(lastUse).toISOString(),
    suspensions: suspensionsOf(state, member),
  };
}

export function listSuspensions(state: GovernanceState) {
  return [...state.roster.values()].flatMap((member) =>
    suspensionsOf(state, member).map((each) => ({ member: member.name, ...each })),
  );
}

/** The soonest first. */
export function listRightEnds({ sharing }: SharingState) {
  return [...sharing.rightEnds.values()]
    .sort((a, b) => a.time - b.time)
    .map(({ time, ...right }) => ({ ...right, endsAt: new Date(time).toISOString() }));
}

/** Who suspended it, when and why, as a sentence. Undefined if nobody has. */
export function describeSuspension({
  name,
  suspensions,
}: {
  readonly name: string;
  readonly suspensions?: readonly { by: string; time: number; reason?: string }[];
}): string | undefined {
  const makers = suspensions?.map(
    ({ by, time, reason }) =>
      `by ${describeSuspenders(name, [by])} since ${describeTime(time - (time % 1000))}${describeReason(reason)}`,
  );
  return makers && `${name} is suspended ${listed(makers)}.`;
}

function suspensionsOf(
  { revocations }: GovernanceState,
  { suspensions = [] }: Member,
): SuspensionListing[] {
  return suspensions.map(({ by, time, reason, position }) => ({
    by,
    madeAt: new Date(time).toISOString(),
    reason,
    complete: revocations.every(({ id }) => id !== position),
  }));
}
