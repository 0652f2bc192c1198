import { provingMs } from '../../../../domain/keys/condition.ts';
import { accessesTo } from '../../../../domain/report/exposure/accesses.ts';
import { counted, plainOrQuoted } from '../../../../domain/text.ts';
import type { KeyView, UseView } from '../../view.ts';
import { usePage } from '../context.ts';
import { capitalised } from '../format.ts';
import { Link, Members, Paged, Properties, Table } from '../lists.tsx';
import { Badge, Empty, Missing, Section, When } from '../parts.tsx';
import { CertificateTable, liveCertificates } from './certificates.tsx';
import { Readers, Tallies } from './reads.tsx';

export function KeyList() {
  const keys = Object.values(usePage().view.keys);
  return (
    <Section title="Keys" about="Each is used in shares, so that no machine holds it.">
      {keys.length === 0 && (
        <Empty command="hushbus key new files --for age">There is no key. To make one:</Empty>
      )}
      <KeyCards keys={keys} />
    </Section>
  );
}

export function KeyCards({ keys }: { keys: readonly KeyView[] }) {
  return (
    <Paged name="keys" items={keys} length={4}>
      {(shown) => shown.map((key) => <Card key={key.id} shown={key} />)}
    </Paged>
  );
}

export function Key({ item }: { item: string }) {
  const page = usePage();
  const key = Object.values(page.view.keys).find(({ name }) => name === item);
  if (!key) return <Missing what="key" item={item} />;

  const certificates = liveCertificates(page).filter(
    ({ authority, isOrphan }) => authority === item && !isOrphan,
  );
  return (
    <Section id="key" title={plainOrQuoted(item)} about="A key in shares.">
      <Card shown={key} />
      <h3>Who has used it</h3>
      <Table
        name="users"
        rows={accessesTo(page.accesses, key.id)}
        none="Nobody, in these events."
        columns={{
          Member: ({ member }) => <Members names={[member]} />,
          Uses: (access) => <Tallies noun="use" {...access} />,
        }}
      />
      {certificates.length > 0 && <h3>Its certificates that have not ended</h3>}
      <CertificateTable certificates={certificates} />
    </Section>
  );
}

function Card({ shown }: { shown: KeyView }) {
  const { name, purpose, publicKey, users, needsApproval, policy, importedFrom, renewedAt } = shown;
  const uses = Object.values(shown.uses).toSorted((a, b) => b.id - a.id);
  const properties = {
    'Public key': publicKey ? <code>{publicKey}</code> : <span class="none">not known yet</span>,
    Imported: importedFrom && `It was once whole on the machine of ${importedFrom}.`,
    Users: <Readers readers={users} needsApproval={needsApproval} />,
    Signs: policy && capitalised(policy),
    'Last renewal':
      renewedAt === undefined ? <span class="none">not yet</span> : <When time={renewedAt} />,
    'Latest uses':
      uses.length > 0 ? (
        uses.map((use) => <Use key={use.id} use={use} />)
      ) : (
        <span class="none">none</span>
      ),
  };
  return (
    <article class="panel padded" aria-label={`Key ${name}`}>
      <header>
        <h3>
          <Link view="keys" item={name} /> <span class="purpose">{purpose}</span>
        </h3>
        <Proofs shown={shown} />
      </header>
      <Properties of={properties} />
    </article>
  );
}

/** After each round the clients prove their new shares, which takes a moment and is no fault. */
function Proofs({ shown: { proofs, dealtAt, renewedAt = dealtAt } }: { shown: KeyView }) {
  const { view, now } = usePage();
  const [needed, holders] = [view.threshold, Object.keys(view.clients).length];
  const isProving = Math.abs(now - renewedAt) <= provingMs;
  const tone = proofs === holders ? 'good' : isProving ? 'busy' : proofs < needed ? 'bad' : 'warn';
  return (
    <Badge tone={tone}>
      {proofs} of {holders} shares proved{proofs < needed && `, ${needed} needed`}
    </Badge>
  );
}

function Use({ use: { user, time, what, parts, isDone, refusal } }: { use: UseView }) {
  return (
    <p>
      <Members names={[user]} />, <When time={time} />, to {what}.{' '}
      {!isDone && parts > 0 && (
        <Badge tone="warn">Incomplete: {counted(parts, 'part')} logged</Badge>
      )}{' '}
      {refusal && (
        <>
          <Badge tone="warn">{isDone ? 'Done, though a client refused' : 'Refused'}</Badge> because{' '}
          {refusal}.
        </>
      )}
    </p>
  );
}
