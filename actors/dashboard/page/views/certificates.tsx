import { intermediateMark } from '../../../../domain/report/words/certificates.ts';
import { approximately, plainOrQuoted } from '../../../../domain/text.ts';
import type { CertificateView } from '../../view.ts';
import { type Page, usePage } from '../context.ts';
import { capitalised } from '../format.ts';
import { Link, Members, Properties, Table } from '../lists.tsx';
import { Badge, Deleted, Empty, Missing, Notice, Section, When } from '../parts.tsx';

/** The soonest to end come first. */
export function liveCertificates({ view, now }: Page): CertificateView[] {
  return Object.values(view.certificates)
    .filter(({ ends }) => ends > now)
    .sort((a, b) => a.ends - b.ends);
}

export function CertificateList() {
  const page = usePage();
  const certificates = liveCertificates(page);
  return (
    <Section
      title="Certificates"
      about="All that have not ended, the soonest to end first. The timeline has the earlier ones."
    >
      <Unlisted users={page.view.unlisted} />
      {certificates.length === 0 && <Empty>No certificate is valid at this time.</Empty>}
      <CertificateTable certificates={certificates} />
    </Section>
  );
}

export function Unlisted({ users }: { users: readonly string[] }) {
  if (users.length === 0) return null;
  return (
    <Notice tone="warn">
      <b>Not every certificate is listed.</b> The log's register had no room for some of those of{' '}
      <Members names={users} />. The timeline has them.
    </Notice>
  );
}

export function CertificateTable(props: {
  certificates: readonly CertificateView[];
  none?: string;
}) {
  return (
    <Table
      name="certificates"
      rows={props.certificates}
      none={props.none}
      columns={{
        Subject: (certificate) => (
          <span>
            <Link view="certificates" item={certificate.id}>
              <bdi>{plainOrQuoted(certificate.subject) || '""'}</bdi>
            </Link>
            {intermediateMark(certificate)}
          </span>
        ),
        Authority: (each) => <Authority certificate={each} />,
        'Asked for by': ({ user }) => <Members names={[user]} />,
        Ends: ({ ends }) => <When time={ends} />,
        State: (each) => <Standing certificate={each} />,
      }}
    />
  );
}

export function Certificate({ item }: { item: string }) {
  const { view, now, session } = usePage();
  const certificate = view.certificates[Number(item)];
  if (!certificate) return <Missing what="live certificate" item={item} />;

  const { id, subject, user, serial, fingerprint, issuedAt, ends, revoked } = certificate;
  const properties = {
    State: (
      <>
        <Standing certificate={certificate} />{' '}
        {revoked && `${capitalised(revoked)}. Servers accept it until they have the new list.`}
      </>
    ),
    Kind:
      certificate.isIntermediate && 'An intermediate authority. What it issues is not in the log.',
    Authority: <Authority certificate={certificate} />,
    'Asked for by': <Members names={[user]} />,
    Serial: <code>{serial}</code>,
    'Its key': <code>{plainOrQuoted(fingerprint)}</code>,
    Issued: issuedAt !== undefined && id > (view.unreadTo ?? 0) && <When time={issuedAt} />,
    Ends: (
      <>
        <When time={ends} />
        {ends > now && `, in ${approximately(ends - now)}`}
      </>
    ),
    Request: id > (view.unreadTo ?? 0) && (
      <a
        href={session.route.with({ top: id, older: undefined, actor: user, kind: undefined }).hash}
      >
        Show event {id} in the timeline
      </a>
    ),
  };
  return (
    <Section id="certificate" title={plainOrQuoted(subject) || '""'} about={`Certificate ${id}.`}>
      <div class="panel padded">
        <Properties of={properties} />
      </div>
    </Section>
  );
}

function Authority({ certificate: { authority, isOrphan } }: { certificate: CertificateView }) {
  return isOrphan ? <Deleted name={authority} /> : <Link view="keys" item={authority} />;
}

function Standing({ certificate }: { certificate: CertificateView }) {
  const { view, now } = usePage();
  const { id, ends, revoked, isIncomplete } = certificate;
  if (ends <= now) return <Badge tone="quiet">Ended</Badge>;
  if (revoked) return <Badge tone="quiet">Revoked</Badge>;
  if (isIncomplete || view.openRequests[id]) return <Badge tone="warn">Incomplete</Badge>;
  // Its request is among the events that are not here, so it may have been incomplete.
  if (id <= (view.unreadTo ?? 0)) return <Badge tone="quiet">Not ended</Badge>;
  return <Badge tone="good">Valid</Badge>;
}
