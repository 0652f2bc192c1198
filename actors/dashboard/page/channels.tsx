import { useState } from 'preact/hooks';
import type { HandshakeView, View } from '../view.ts';
import { capitalised, number, size } from './format.ts';
import { Badge, Empty, Icon, Pager, Section, Words } from './parts.tsx';

const pageLength = 4;

const states = {
  open: ['busy', 'Under way'],
  established: ['good', 'Established'],
  disputed: ['bad', 'Disputed'],
  failed: ['bad', 'Failed'],
} as const;

export function Channels({ handshakes }: Pick<View, 'handshakes'>) {
  const [wanted, setStart] = useState(0);
  const all = Object.values(handshakes).reverse();
  const start = wanted < all.length ? wanted : 0;
  const page = all.slice(start, start + pageLength);

  return (
    <Section
      title="Channels"
      about="TLS handshakes between actors. What they then say is not logged."
    >
      {all.length === 0 && (
        <Empty command="hushbus get db-key">
          There has been no handshake. Recovering a secret makes one with each client:
        </Empty>
      )}
      <div class="ladders">
        {page.map((handshake) => (
          <Ladder key={handshake.id} handshake={handshake} />
        ))}
      </div>
      {all.length > pageLength && (
        <Pager
          text={`${start + 1} to ${start + page.length} of the latest ${all.length}`}
          labels={['Newer', 'Older']}
          back={start > 0 && (() => setStart(start - pageLength))}
          forward={start + pageLength < all.length && (() => setStart(start + pageLength))}
        />
      )}
    </Section>
  );
}

function Ladder({ handshake }: { handshake: HandshakeView }) {
  const { id, client, server, service, state, flights, negotiated, transcript, failure } =
    handshake;
  const [tone, label] = states[state];
  return (
    <article class="ladder panel" aria-label={`Handshake of ${client} with ${server}`}>
      <header>
        <h3>
          <bdi>{service}</bdi> <small>from event {number(id)}</small>
        </h3>
        <Badge tone={tone}>{label}</Badge>
      </header>
      <div class="ends">
        <b>{client}</b>
        <b>{server}</b>
      </div>
      <ol>
        {Object.values(flights).map(({ fromClient, label, bytes }, k) => (
          <li
            key={k}
            class={`flight ${fromClient ? 'right' : 'left'} ${bytes > 0 ? 'busy' : 'bad'}`}
          >
            <span class="unseen">From {fromClient ? client : server}: </span>
            {label} {bytes > 0 && <small class="name">{size(bytes)}</small>}
          </li>
        ))}
      </ol>
      <ul class="chips" aria-label="Negotiated">
        {negotiated.map((name) => (
          <li key={name} class="chip">
            {name}
          </li>
        ))}
      </ul>
      {failure && (
        <p class="bad">
          <Icon name="bad" /> <Words text={`${capitalised(failure)}.`} />
        </p>
      )}
      {state === 'established' && (
        <p class="aside">
          Both ends signed the transcript <code title={transcript}>{transcript?.slice(0, 12)}</code>
          .
        </p>
      )}
    </article>
  );
}
