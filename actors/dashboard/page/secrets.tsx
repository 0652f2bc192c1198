import { useMemo, useState } from 'preact/hooks';
import { type RecoveryView, recoveriesIn, type SecretView, type View } from '../view.ts';
import { number, size } from './format.ts';
import { Empty, Icon, Pager, Section, When, Words } from './parts.tsx';

const pageLength = 10;

export function Secrets({ view: { secrets, keys, recoveries } }: { view: View }) {
  const [search, setSearch] = useState('');
  const [wanted, setStart] = useState(0);
  const all = useMemo(() => Object.values(secrets).filter(({ id }) => !keys[id]), [secrets, keys]);
  const found = useMemo(
    () => all.filter(({ name }) => name.toLowerCase().includes(search.toLowerCase())),
    [all, search],
  );
  const start = wanted < found.length ? wanted : 0;
  const page = found.slice(start, start + pageLength);

  const tools = (all.length > pageLength || search !== '') && (
    <input
      type="search"
      aria-label="Find a secret"
      placeholder="Find a secret"
      value={search}
      onInput={(event) => {
        setSearch(event.currentTarget.value);
        setStart(0);
      }}
    />
  );

  return (
    <Section title="Secrets" about="What is kept, who may read it, and who has." tools={tools}>
      {all.length === 0 && (
        <Empty command="hushbus put db-key key.pem">No secret has been dealt. To deal one:</Empty>
      )}
      {all.length > 0 && page.length === 0 && <Empty>No secret has that in its name.</Empty>}
      {page.length > 0 && <Table secrets={page} recoveries={recoveries} />}
      {found.length > pageLength && (
        <Pager
          text={`${number(start + 1)} to ${number(start + page.length)} of ${number(found.length)}`}
          labels={['Previous', 'Next']}
          back={start > 0 && (() => setStart(start - pageLength))}
          forward={start + pageLength < found.length && (() => setStart(start + pageLength))}
        />
      )}
    </Section>
  );
}

function Table({
  secrets,
  recoveries,
}: {
  secrets: readonly SecretView[];
  recoveries: View['recoveries'];
}) {
  return (
    <div class="panel">
      <table>
        <thead>
          <tr>
            {['Name', 'Size', 'Readers', 'Last renewal', 'Recovered by'].map((title) => (
              <th key={title} scope="col">
                {title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {secrets.map((secret) => (
            <Row key={secret.id} secret={secret} recoveries={recoveriesIn(recoveries, secret.id)} />
          ))}
        </tbody>
      </table>
    </div>
  );
}

function Row({ secret, recoveries }: { secret: SecretView; recoveries: readonly RecoveryView[] }) {
  const { name, readers, needsApproval, renewedAt } = secret;
  return (
    <tr>
      <th scope="row">
        <bdi>{name}</bdi>
      </th>
      <td data-title="Size">{size(secret.size)}</td>
      <td data-title="Readers">
        <Words text={readers.join(', ')} />
        {needsApproval && (
          <small>
            <Icon name="lock" /> with approval
          </small>
        )}
      </td>
      <td data-title="Last renewal">
        {renewedAt === undefined ? <span class="none">not yet</span> : <When time={renewedAt} />}
      </td>
      <td data-title="Recovered by">
        {recoveries.length === 0 && <span class="none">nobody</span>}
        {recoveries.map(({ reader, time }) => (
          <div key={`${reader} ${time}`}>
            {reader}, <When time={time} />
          </div>
        ))}
      </td>
    </tr>
  );
}
