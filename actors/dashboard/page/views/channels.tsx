import type { HandshakeView } from '../../view.ts';
import { usePage } from '../context.ts';
import { capitalised, number, size } from '../format.ts';
import { Paged } from '../lists.tsx';
import { Badge, Empty, Icon, Section, Words } from '../parts.tsx';

const states = {
  open: ['busy', 'Under way'],
  established: ['good', 'Established'],
  disputed: ['bad', 'Disputed'],
  failed: ['bad', 'Failed'],
} as const;

export function Channels() {
  const all = Object.values(usePage().view.handshakes).reverse();
  return (
    <Section
      title="Channels"
      about="The latest TLS handshakes between actors. What they then say is not logged."
    >
      {all.length === 0 && (
        <Empty command="hushbus channel --help">
          There has been no handshake. A tunnel over the bus makes one:
        </Empty>
      )}
      <Paged name="channels" items={all} length={4}>
        {(shown) => (
          <div class="ladders">
            {shown.map((handshake) => (
              <Ladder key={handshake.id} handshake={handshake} />
            ))}
          </div>
        )}
      </Paged>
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
