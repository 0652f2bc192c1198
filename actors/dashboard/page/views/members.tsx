import { counted } from '../../../../domain/text.ts';
import type { MemberView } from '../../view.ts';
import { usePage } from '../context.ts';
import { capitalised } from '../format.ts';
import { Link, Members, Properties, Table } from '../lists.tsx';
import { Badge, Missing, Section, type Tone, When } from '../parts.tsx';
import { Suspension } from './attention.tsx';
import { Exposure } from './exposure.tsx';
import { Groups } from './groups.tsx';
import { readersOf } from './reads.tsx';

const tones: Record<MemberView['state'], Tone> = {
  active: 'good',
  suspended: 'warn',
  muted: 'warn',
  frozen: 'bad',
  excluded: 'bad',
  ended: 'quiet',
  departed: 'quiet',
  removed: 'quiet',
};

/** People come first. */
const roleOrder = ['user', 'operator', 'dealer', 'client', 'mix', 'dashboard'];

export function MemberList() {
  return (
    <>
      <Section title="Members" about="Every machine and service in the roster.">
        <MemberTable members={Object.values(usePage().view.members)} />
      </Section>
      <Groups />
    </>
  );
}

export function MemberTable({ members }: { members: readonly MemberView[] }) {
  return (
    <Table
      name="members"
      rows={members.toSorted((a, b) => roleOrder.indexOf(a.role) - roleOrder.indexOf(b.role))}
      columns={{
        Name: ({ name }) => <Link view="members" item={name} />,
        Role: roleOf,
        State: (member) => <Standing member={member} />,
        Groups: ({ groups }) => groupsOf(groups),
        'Last use': (member) => <LastUse member={member} />,
      }}
    />
  );
}

export function Member({ item }: { item: string }) {
  const { view } = usePage();
  const member = Object.values(view.members).find(({ name }) => name === item);
  if (!member) return <Missing what="member" item={item} />;

  const { name, groups, endsAt, suspensions } = member;
  const open = Object.values(view.secrets).filter((each) => readersOf(view, each).has(name));
  const keys = open.filter(({ isKey }) => isKey).length;
  const properties = {
    Role: roleOf(member),
    State: <Standing member={member} />,
    Suspended:
      suspensions.length > 0 &&
      suspensions.map((each) => (
        <p key={each.by}>
          <Suspension member={name} suspension={each} />
        </p>
      )),
    Groups: groupsOf(groups),
    'Named for': `${counted(open.length - keys, 'secret')} and ${counted(keys, 'key')}`,
    Ends: endsAt && <When time={Date.parse(endsAt)} />,
    'Last use': <LastUse member={member} />,
  };
  return (
    <>
      <Section id="member" title={name} about="A member. The timeline shows its activity.">
        <div class="panel padded">
          <Properties of={properties} />
        </div>
      </Section>
      <Exposure member={member} />
    </>
  );
}

function roleOf({ role, isService }: MemberView): string {
  return isService ? 'service' : role;
}

function groupsOf(groups: readonly string[]) {
  if (groups.length === 0) return <span class="none">none</span>;
  return <Members names={groups.map((group) => `@${group}`)} />;
}

/** It tells of rights, and not of whether the member is running. */
function Standing({ member: { state, endsAt } }: { member: MemberView }) {
  const { now } = usePage();
  const hasEnded = state !== 'removed' && Date.parse(endsAt ?? '') <= now;
  const standing = hasEnded ? 'ended' : state;
  if (standing === 'active') return <>active</>;
  return <Badge tone={tones[standing]}>{capitalised(standing)}</Badge>;
}

function LastUse({ member }: { member: MemberView }) {
  const { members, lastUses } = usePage().view;
  const time = lastUses[Object.values(members).indexOf(member)];
  return time === undefined ? <span class="none">none known</span> : <When time={time} />;
}
