import { useState } from 'preact/hooks';
import { approximately, listed, quoted } from '../../../../domain/text.ts';
import type { ProposalView } from '../../view.ts';
import { usePage } from '../context.ts';
import { capitalised } from '../format.ts';
import { Members, Paged } from '../lists.tsx';
import { Badge, When, Words } from '../parts.tsx';

/** What waits for the operators comes first, and the newest of that. */
export function Approvals() {
  const all = Object.values(usePage().view.proposals).toSorted(
    (a, b) => Number(a.isApproved) - Number(b.isApproved) || b.id - a.id,
  );
  return (
    <Paged name="approvals" items={all} length={4}>
      {(shown) => shown.map((proposal) => <Proposal key={proposal.id} proposal={proposal} />)}
    </Paged>
  );
}

function Proposal({ proposal }: { proposal: ProposalView }) {
  const { view, now } = usePage();
  const { id, proposer, isOperators, change, reason, madeAt, endsAt } = proposal;
  const { approvals, rejections = [], isApproved, expiresAt } = proposal;
  return (
    <article class="proposal panel" aria-label={`Proposal ${id}`}>
      <header>
        <h3>
          Proposal {id}, by {isOperators && 'the operator of '}
          <Members names={[proposer]} />
        </h3>
        <Badge tone={isApproved ? 'good' : 'warn'}>
          {isApproved
            ? 'Approved, not yet used'
            : `${approvals.length} of ${view.threshold} approvals`}
        </Badge>
      </header>
      <p>{capitalised(change)}.</p>
      <p class="aside">
        {madeAt && (
          <>
            {reason ? `Reason: ${quoted(reason)}. ` : 'No reason was given. '}
            Made {approximately(Math.max(0, now - Date.parse(madeAt)))} ago
            {endsAt && `, and ends in ${approximately(Math.max(0, Date.parse(endsAt) - now))}`}
            {'. '}
          </>
        )}
        {approvals.length > 0 && (
          <>
            <Words text={`Approved for ${listed(approvals)}`} />
            {expiresAt !== undefined && (
              <>
                , until <When time={expiresAt} />
              </>
            )}
            {'. '}
          </>
        )}
        {rejections.length > 0 && <Words text={`Rejected for ${listed(rejections)}.`} />}
      </p>
      <Command proposal={proposal} />
    </article>
  );
}

/** It names the client, since a folder may hold the keys of several operators. */
function Command({ proposal: { id, approvals, isApproved } }: { proposal: ProposalView }) {
  const [chosen, choose] = useState('');
  const clients = Object.values(usePage().view.clients)
    .map(({ name }) => name)
    .filter((name) => approvals.includes(name) === isApproved);
  const client = clients.includes(chosen) ? chosen : clients[0];
  if (!client) return null;
  return (
    <p class="command">
      <label>
        {isApproved ? 'To take it back' : 'To approve it'} as the operator of{' '}
        <select value={client} onChange={(event) => choose(event.currentTarget.value)}>
          {clients.map((name) => (
            <option key={name}>{name}</option>
          ))}
        </select>
      </label>
      <code>{`hushbus approve ${id} --as ${client}${isApproved ? ' --withdraw' : ''}`}</code>
    </p>
  );
}
