// One operator can stop a member that is not a client, and a member can stop itself. Each suspension
// stands alone, so no operator can lift another's. Only t operators can lift any.

import { sameBytes } from '../bytes.ts';
import { required } from '../errors.ts';
import { actorName, count, reason } from '../log/fields.ts';
import { type Member, roles, type Suspension } from '../log/roster.ts';
import { type EventContext, late, refused, rulesOver } from '../log/rule.ts';
import { withMember, withOutcome } from '../log/state.ts';
import { filterValues } from '../maps.ts';
import { checkSeated } from '../sharing/health-rules.ts';
import { withSharing } from '../sharing/state.ts';
import { withoutApprovals } from './approvals.ts';
import type { ChangeOf } from './change.ts';
import { withoutDealBy, withoutProposalsBy } from './enact-members.ts';
import type { JoiningState } from './joining-state.ts';
import { revoked } from './revocation.ts';
import type { GovernanceState } from './state.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    /** `actor` is the client whose operator acted, or the member itself. */
    suspended: { actor: string; member: string; reason?: string };
    /** `standing` are the makers of the suspensions that remain. */
    resumed: { actor: string; member: string; standing: readonly string[] };
  }
}

const rule = rulesOver<JoiningState>();

/** `admittedAt` keeps it from being stored again against the member's next keys. */
const byOperator = rule(
  'member.suspended',
  { member: actorName, admittedAt: count, reason },
  {
    from: ['client'],
    allowance: 'operator',
    // However much it has signed, an operator can stop a member for the first time.
    charge: ({ roster }, { member }, { name }) =>
      roster.get(member)?.resumedAt?.has(name) ? undefined : { allowance: 'answer' },
    signedBy: 'operator',
    needs: 'suspension',
    check(state, { member: name, admittedAt }, sender, { seen }) {
      const member = state.roster.get(name);
      if (!member || member.stopped === 'removed') return late(`${name} is not a member`);
      if (member.role === 'client')
        return refused(`${name} is a client. Run \`hushbus freeze ${name}\``);
      if (member.admittedAt !== admittedAt) return late(`${name} has been admitted again since`);
      if (suspensionBy(member, sender)) return late(`this operator has already suspended ${name}`);
      if (member.overruled?.some((key) => isKeyOf(sender, key))) {
        return refused(
          `the operators overruled this operator's suspension of ${name}. Ask another to suspend it`,
        );
      }
      if (seen < (member.resumedAt?.get(sender.name) ?? 0))
        return late(`${name} has been resumed since`);
      return checkSeated(state, sender);
    },
    evolve: (state, { member, reason }, at) => suspended(state, member, reason, at),
  },
);

const bySelf = rule(
  'self.suspended',
  { reason },
  {
    from: roles.filter((role) => role !== 'client'),
    allowance: 'other',
    needs: 'suspension',
    evolve: (state, { reason }, at) => suspended(state, at.sender.name, reason, at),
  },
);

const lifted = rule(
  'suspension.lifted',
  { member: actorName },
  {
    from: ['client'],
    allowance: 'operator',
    signedBy: 'operator',
    needs: 'suspension',
    check(state, { member: name }, sender, { seen }) {
      const member = state.roster.get(name);
      const own = member && suspensionBy(member, sender);
      if (!own || own.position > seen) return late(`this operator has not suspended ${name}`);
      return checkSeated(state, sender);
    },
    evolve(state, { member: name }, at) {
      const before = required(state.roster.get(name), 'the member');
      const own = suspensionBy(before, at.sender);
      const member = without(before, (each) => each === own, at);
      const standing = member.suspensions?.map(({ by }) => by) ?? [];
      return withOutcome(withMember(state, member), {
        kind: 'resumed',
        actor: at.sender.name,
        member: name,
        standing,
      });
    },
  },
);

export const suspensionRules = [byOperator, bySelf, lifted];

/** The suspension of this member that was made with the present key of this client's operator. */
export function suspensionBy({ suspensions }: Member, client: Member): Suspension | undefined {
  return suspensions?.find(({ operatorKey }) => operatorKey && isKeyOf(client, operatorKey));
}

export function overruled(
  state: GovernanceState,
  change: ChangeOf<'resume'>,
  at: EventContext,
): GovernanceState {
  const before = required(state.roster.get(change.member), 'the member');
  // If nothing stands, it was lifted meanwhile. A key that replaced the one that suspended is not barred.
  const keys = change.overrules.flatMap((client) => {
    const standing = before.suspensions?.filter(({ by }) => by === client) ?? [];
    const makers = standing.length > 0 ? standing : [state.roster.get(client)];
    return makers.flatMap((maker) => maker?.operatorKey ?? []);
  });
  const isNamed = (key?: Uint8Array) => keys.some((each) => key && sameBytes(each, key));
  const member = without(
    before,
    ({ by, operatorKey }) => change.overrules.includes(by) || isNamed(operatorKey),
    at,
  );
  const earlier = before.overruled?.filter((key) => !isNamed(key)) ?? [];
  return withMember(state, { ...member, overruled: [...earlier, ...keys] });
}

/** What it had asked for or begun may have been a thief's, so none of that goes on after it resumes. */
function suspended(
  before: JoiningState,
  name: string,
  reason: string | undefined,
  at: EventContext,
) {
  const { sender, position, time } = at;
  const member = required(before.roster.get(name), 'the member');
  const suspension = { by: sender.name, operatorKey: sender.operatorKey, position, time, reason };
  const suspensions = [...(member.suspensions ?? []), suspension];

  let state: GovernanceState = withOutcome(before, {
    kind: 'suspended',
    actor: sender.name,
    member: name,
    reason,
  });
  state = withMember(state, { ...member, suspensions, stopped: member.stopped ?? 'suspended' });
  state = revoked(state, { kind: 'suspension', member: name }, at);
  state = withoutApprovals(
    withoutProposalsBy(state, name),
    (each) => each.kind === 'recover' && each.reader === name,
  );
  state = withSharing(state, {
    requests: filterValues(state.sharing.requests, ({ reader }) => reader !== name),
  });
  const invitations = filterValues(
    before.invitations,
    (each) => each.inviter !== name || each.used !== undefined,
  );
  return { ...withoutDealBy(state, name, 'suspended', at), invitations };
}

function without(
  member: Member,
  isLifted: (each: Suspension) => boolean,
  { position }: EventContext,
): Member {
  const { suspensions: all = [] } = member;
  const left = all.filter((each) => !isLifted(each));
  const resumedAt = new Map(member.resumedAt);
  for (const { by } of all.filter(isLifted)) resumedAt.set(by, position);
  if (left.length > 0) return { ...member, resumedAt, suspensions: left };
  const stopped = member.stopped === 'suspended' ? undefined : member.stopped;
  return { ...member, resumedAt, suspensions: undefined, stopped };
}

function isKeyOf({ operatorKey }: Member, key: Uint8Array): boolean {
  return operatorKey !== undefined && sameBytes(operatorKey, key);
}
