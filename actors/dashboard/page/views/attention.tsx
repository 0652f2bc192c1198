// What needs a person. Alarms are not here, since they stand above every view.
import type { ComponentChildren } from 'preact';
import { approximately, counted, plainOrQuoted, quoted } from '../../../../domain/text.ts';
import type { CertificateView, MemberView, View } from '../../view.ts';
import { type Page, usePage } from '../context.ts';
import { Link, Members, Paged } from '../lists.tsx';
import { Icon, Section, WithCode } from '../parts.tsx';
import { Approvals } from './approvals.tsx';

const soonMs = 7 * 86_400_000;

/** How many things wait, for the menu. */
export function countConcerns(page: Page): number {
  return countWaiting(page.view) + concernsOf(page).length;
}

export function Attention() {
  const page = usePage();
  const [waiting, concerns] = [countWaiting(page.view), concernsOf(page)];
  const approvals = `${counted(waiting, 'proposal')} ${waiting === 1 ? 'waits' : 'wait'} for approval.`;
  const nothing = 'No approval is waiting, nobody is suspended, and no right is about to end.';
  const about = waiting > 0 ? approvals : concerns.length > 0 ? 'No approval is waiting.' : nothing;
  return (
    <Section id="attention" title="Needs attention" about={about}>
      <Approvals />
      <Paged name="concerns" items={concerns} length={6}>
        {(shown) =>
          shown.length > 0 && (
            <ul class="concerns panel warn">
              {shown.map((concern, k) => (
                <li key={k}>
                  <Icon name="warn" />
                  <p>{concern}</p>
                </li>
              ))}
            </ul>
          )
        }
      </Paged>
    </Section>
  );
}

export function Suspension({ member, suspension }: SuspensionProps) {
  const { by, madeAt, reason, complete } = suspension;
  const age = approximately(Math.max(0, usePage().now - Date.parse(madeAt)));
  return (
    <>
      <Members names={[member]} /> was suspended {age} ago, by{' '}
      {by === member ? 'itself' : `the operator of ${by}`}.{reason && ` Reason: ${quoted(reason)}.`}
      {!complete && ' Too few clients have read that yet.'}
    </>
  );
}

interface SuspensionProps {
  readonly member: string;
  readonly suspension: MemberView['suspensions'][number];
}

function countWaiting({ proposals }: View): number {
  return Object.values(proposals).filter(({ isApproved }) => !isApproved).length;
}

function concernsOf({ view, now }: Page): ComponentChildren[] {
  const suspensions = Object.values(view.members).flatMap(({ name, state, suspensions }) =>
    (state === 'removed' ? [] : suspensions).map((each) => (
      <Suspension key={each.by} member={name} suspension={each} />
    )),
  );
  const rights = view.ends
    .filter(({ time }) => time > now && time < now + soonMs)
    .map((right) => <EndingRight key={right.time} right={right} />);
  const issued = Object.values(view.certificates).filter(({ id }) => !view.openRequests[id]);
  const ending = endingCertificates(issued, now);
  const backup = view.backup && view.backup.dueAt <= now ? view.backup.advice : [];
  return [
    ...suspensions,
    ...rights,
    ...(ending.length > 0 ? [<EndingCertificates key="certificates" ending={ending} />] : []),
    ...backup.map((text) => <WithCode key={text} text={text} />),
  ];
}

function EndingRight({ right: { kind, holder, of = '', time } }: { right: View['ends'][number] }) {
  const what = { member: 'membership', group: `place in @${of}`, reader: `right to ${quoted(of)}` };
  return (
    <>
      The {what[kind]} of <Members names={[holder]} /> ends in {approximately(time - usePage().now)}
      .
    </>
  );
}

/** The soonest first. One is left out once its subject has a later one from the same authority. */
function endingCertificates(all: readonly CertificateView[], now: number): CertificateView[] {
  const latest = new Map<string, CertificateView>();
  const good = all.filter(({ revoked, isIncomplete }) => !revoked && !isIncomplete);
  for (const each of good.sort((a, b) => a.ends - b.ends)) {
    latest.set(JSON.stringify([each.authority, each.subject]), each);
  }
  return [...latest.values()]
    .filter(({ ends }) => ends > now && ends < now + soonMs)
    .sort((a, b) => a.ends - b.ends);
}

function EndingCertificates({ ending: [first, ...others] }: { ending: CertificateView[] }) {
  const { now } = usePage();
  if (!first) return null;
  return (
    <>
      The certificate for{' '}
      <Link view="certificates" item={first.id}>
        <bdi>{plainOrQuoted(first.subject)}</bdi>
      </Link>{' '}
      ends in {approximately(first.ends - now)}
      {others.length > 0 && (
        <>
          , and <Link view="certificates">{counted(others.length, 'other')}</Link> within a week
        </>
      )}
      .
    </>
  );
}
