import { useState } from 'preact/hooks';
import { counted } from '../../../domain/text.ts';
import type { KeyView, UseView, View } from '../view.ts';
import { capitalised, number } from './format.ts';
import { Badge, Icon, Pager, Section, When, Words } from './parts.tsx';

const pageLength = 4;

/** It is on the page only once there is a key. */
export function Keys({ view: { keys, threshold, clients } }: { view: View }) {
  const [wanted, setStart] = useState(0);
  const all = Object.values(keys);
  if (all.length === 0) return null;
  const start = wanted < all.length ? wanted : 0;
  const page = all.slice(start, start + pageLength);

  return (
    <Section title="Keys" about="Made in shares and used in shares, so no machine holds one.">
      {page.map((key) => (
        <Key key={key.id} shown={key} needed={threshold} holders={Object.keys(clients).length} />
      ))}
      {all.length > pageLength && (
        <Pager
          text={`${number(start + 1)} to ${number(start + page.length)} of ${number(all.length)}`}
          labels={['Previous', 'Next']}
          back={start > 0 && (() => setStart(start - pageLength))}
          forward={start + pageLength < all.length && (() => setStart(start + pageLength))}
        />
      )}
    </Section>
  );
}

function Key({ shown, needed, holders }: { shown: KeyView; needed: number; holders: number }) {
  const { name, purpose, publicKey, users, needsApproval, policy, proofs, renewedAt } = shown;
  const uses = Object.values(shown.uses).toSorted((a, b) => b.id - a.id);
  const tone = proofs < needed ? 'bad' : proofs < holders ? 'warn' : 'good';

  return (
    <article class="shared-key panel" aria-label={`Key ${name}`}>
      <header>
        <h3>
          <bdi>{name}</bdi> <span class="purpose">{purpose}</span>
        </h3>
        <Badge tone={tone}>
          {proofs} of {holders} shares proved{proofs < needed && `, ${needed} needed`}
        </Badge>
      </header>
      <dl>
        <dt>Public key</dt>
        <dd>{publicKey ? <code>{publicKey}</code> : <span class="none">not known yet</span>}</dd>
        <dt>Users</dt>
        <dd>
          <Words text={users.join(', ')} />
          {needsApproval && (
            <small>
              <Icon name="lock" /> with approval
            </small>
          )}
        </dd>
        {policy && (
          <>
            <dt>Signs</dt>
            <dd>{capitalised(policy)}</dd>
          </>
        )}
        <dt>Last renewal</dt>
        <dd>
          {renewedAt === undefined ? <span class="none">not yet</span> : <When time={renewedAt} />}
        </dd>
        <dt>Latest uses</dt>
        <dd>
          {uses.length === 0 && <span class="none">none</span>}
          {uses.map((use) => (
            <Use key={use.id} use={use} />
          ))}
        </dd>
      </dl>
    </article>
  );
}

function Use({ use: { user, time, what, parts, isDone, refusal } }: { use: UseView }) {
  return (
    <p>
      <Words text={user} />, <When time={time} />, to {what}.{' '}
      {!isDone && parts > 0 && <Badge tone="warn">Only {counted(parts, 'part')} logged</Badge>}{' '}
      {refusal && (
        <>
          <Badge tone="warn">{isDone ? 'Done, though a client refused' : 'Refused'}</Badge> because{' '}
          {refusal}.
        </>
      )}
    </p>
  );
}
