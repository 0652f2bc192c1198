import { useMemo } from 'preact/hooks';
import { positionOf } from '../../../../domain/log/ids.ts';
import { accessesTo } from '../../../../domain/report/exposure/accesses.ts';
import { plainOrQuoted } from '../../../../domain/text.ts';
import type { RevisionView, View } from '../../view.ts';
import { usePage } from '../context.ts';
import { size } from '../format.ts';
import { Link, Members, Properties, Table } from '../lists.tsx';
import { Badge, Empty, Missing, Section, When } from '../parts.tsx';
import { Readers, readersOf, Tallies } from './reads.tsx';

const readsShown = 3;

/** One revision for each name: the present one, or of a deleted secret the latest that is kept. */
export function useSecrets({ secrets, revisions }: View): RevisionView[] {
  return useMemo(() => {
    const old = Object.values(revisions).filter(({ state }) => state === 'old');
    const all = [...old.sort((a, b) => a.revision - b.revision), ...Object.values(secrets)];
    const byName = new Map(all.filter(({ isKey }) => !isKey).map((each) => [each.name, each]));
    const { compare } = new Intl.Collator('en', { numeric: true });
    return [...byName.values()].sort((a, b) => compare(a.name, b.name));
  }, [secrets, revisions]);
}

export function SecretList() {
  const secrets = useSecrets(usePage().view);
  return (
    <Section title="Secrets" about="What is kept, who may read it, and who has.">
      {secrets.length === 0 && (
        <Empty command="hushbus put db-key key.pem">No secret has been dealt. To deal one:</Empty>
      )}
      <SecretTable secrets={secrets} />
    </Section>
  );
}

export function SecretTable({ secrets }: { secrets: readonly RevisionView[] }) {
  return (
    <Table
      name="secrets"
      rows={secrets}
      columns={{
        Name: ({ name }) => <Link view="secrets" item={name} />,
        Size: (secret) =>
          secret.retired ? <Badge tone="quiet">Deleted</Badge> : size(secret.size),
        Readers: (secret) => <Readers {...secret} />,
        'Latest reads': ({ id }) => <LatestReads id={id} />,
      }}
    />
  );
}

function LatestReads({ id }: { id: number }) {
  const reads = accessesTo(usePage().accesses, id)
    .flatMap(({ member, complete, incomplete }) => [
      ...(complete ? [{ member, ...complete, isComplete: true }] : []),
      ...(incomplete ? [{ member, ...incomplete, isComplete: false }] : []),
    ])
    .sort((a, b) => b.position - a.position);
  if (reads.length === 0) return <NoReads id={id} />;
  return (
    <>
      {reads.slice(0, readsShown).map(({ member, position, time = 0, isComplete }) => (
        <div key={`${member} ${position} ${isComplete}`}>
          <Members names={[member]} />, <When time={time} />{' '}
          {!isComplete && <Badge tone="warn">Incomplete</Badge>}
        </div>
      ))}
    </>
  );
}

function NoReads({ id }: { id: number }) {
  const { unreadTo = 0 } = usePage().view;
  return <span class="none">{positionOf(id) > unreadTo ? 'none' : 'none in these events'}</span>;
}

export function Secret({ item }: { item: string }) {
  const { view, accesses } = usePage();
  const shown = useSecrets(view).find(({ name }) => name === item);
  if (!shown) return <Missing what="secret" item={item} />;

  const revisions = [...Object.values(view.secrets), ...Object.values(view.revisions)]
    .filter(({ name }) => name === item)
    .sort((a, b) => positionOf(b.id) - positionOf(a.id));
  const reads = revisions.flatMap((revision) =>
    accessesTo(accesses, revision.id).map((access) => ({ ...access, revision })),
  );
  const renewedAt = view.secrets[shown.id]?.renewedAt;
  const properties = {
    Size: shown.retired ? <Badge tone="quiet">Deleted</Badge> : size(shown.size),
    Readers: <Readers {...shown} />,
    'Last renewal': renewedAt !== undefined && <When time={renewedAt} />,
  };

  return (
    <Section
      id="secret"
      title={plainOrQuoted(item)}
      about="A secret. Its value is never shown here."
    >
      <div class="panel padded">
        <Properties of={properties} />
      </div>
      <h3>Revisions</h3>
      <Table
        name="revisions"
        rows={revisions}
        columns={{
          Revision: (each) => <RevisionState revision={each} />,
          Size: (each) => size(each.size),
          Written: ({ writer = '', dealtAt }) => (
            <>
              <Members names={[writer]} />, <When time={dealtAt} />
            </>
          ),
          Displaced: ({ retired }) =>
            retired ? <Retirement {...retired} /> : <span class="none">no</span>,
        }}
      />
      <h3>Who may read it</h3>
      <Table
        name="readers"
        rows={[...readersOf(view, shown)]}
        none="Nobody."
        columns={{
          Member: ([name]) => <Members names={[name]} />,
          Through: ([name, groups]) =>
            [...(shown.readers.includes(name) ? ['its own name'] : []), ...groups].join(', '),
        }}
      />
      <h3>Who has read it</h3>
      {reads.length === 0 && <NoReads id={revisions.at(-1)?.id ?? shown.id} />}
      <Table
        name="reads"
        rows={reads}
        columns={{
          Member: ({ member }) => <Members names={[member]} />,
          Value: ({ revision }) => <RevisionState revision={revision} />,
          Reads: (access) => <Tallies noun="read" {...access} />,
        }}
      />
    </Section>
  );
}

export function RevisionState({ revision: { revision, state } }: { revision: RevisionView }) {
  if (state === 'waiting') return <>a replacement that awaits approval</>;
  return <>{`revision ${revision} (${state})`}</>;
}

function Retirement({ cause, by, keptUntil }: NonNullable<RevisionView['retired']>) {
  return (
    <>
      {cause.replace('-', ' ')} by <Members names={[by]} />, and kept until{' '}
      <When time={keptUntil} />
    </>
  );
}
