import { useState } from 'preact/hooks';
import { listed } from '../../../domain/text.ts';
import type { ProposalView, View } from '../view.ts';
import { capitalised, number } from './format.ts';
import { Badge, Pager, Section, When, Words } from './parts.tsx';

const pageLength = 4;

/** It is on the page only while something waits. */
export function Approvals({ view: { proposals, threshold } }: { view: View }) {
  const [wanted, setStart] = useState(0);
  const all = Object.values(proposals).toSorted(
    (a, b) => Number(a.isApproved) - Number(b.isApproved) || b.id - a.id,
  );
  if (all.length === 0) return null;
  const start = wanted < all.length ? wanted : 0;
  const page = all.slice(start, start + pageLength);

  return (
    <Section title="Approvals" about="What waits for the operators, newest first.">
      {page.map((proposal) => (
        <Proposal key={proposal.id} proposal={proposal} needed={threshold} />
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

function Proposal({ proposal, needed }: { proposal: ProposalView; needed: number }) {
  const { id, proposer, change, approvals, isApproved, expiresAt } = proposal;
  return (
    <article class="proposal panel" aria-label={`Proposal ${id}`}>
      <header>
        <h3>
          Proposal {id}, by {proposer}
        </h3>
        <Badge tone={isApproved ? 'good' : 'warn'}>
          {isApproved ? 'Approved, not yet used' : `${approvals.length} of ${needed} approvals`}
        </Badge>
      </header>
      <p>{capitalised(change)}.</p>
      <p class="aside">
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
        {isApproved ? 'An operator takes that back with ' : 'Operators agree to it with '}
        <code>
          hushbus approve {id}
          {isApproved && ' --withdraw'}
        </code>
        .
      </p>
    </article>
  );
}
