import { useMemo, useState } from 'preact/hooks';
import { messageOf } from '../../../domain/errors.ts';
import type { Condition } from '../../../domain/sharing/condition.ts';
import { counted } from '../../../domain/text.ts';
import type { ClientView, RoundView, View } from '../view.ts';
import { Commitment, usePoints } from './commitment.tsx';
import { capitalised } from './format.ts';
import { Badge, Button, Section, type Tone } from './parts.tsx';
import { Round, stepsOf } from './round.tsx';
import type { Session } from './session.ts';

const tones: Record<Condition, Tone> = {
  valid: 'good',
  corrupt: 'bad',
  stale: 'warn',
  offline: 'quiet',
  excluded: 'bad',
};

export function Clients({ view, session }: { view: View; session: Session }) {
  const { secrets, round } = view;
  const [chosen, choose] = useState(0);
  const [isAsking, setAsking] = useState(false);
  const all = useMemo(() => Object.values(secrets), [secrets]);
  const options = useMemo(
    () =>
      all.map(({ id, name }) => (
        <option key={id} value={id}>
          {name}
        </option>
      )),
    [all],
  );
  const secret = secrets[chosen] ?? all[0];
  const now = usePoints(secret?.commitments);
  const first = usePoints(secret?.firstCommitments);

  function handlerFor(action: 'corrupt' | 'renew', client?: string): (() => void) | false {
    if (!session.isPresent || isAsking) return false;
    return () => {
      setAsking(true);
      session.fail(undefined);
      session
        .act?.(action, client)
        .catch((error) => session.fail(`Not done: ${messageOf(error)}`))
        .finally(() => setAsking(false));
    };
  }

  const tools = (
    <>
      {secret && (
        <label>
          Shares of
          <select value={secret.id} onChange={(event) => choose(Number(event.currentTarget.value))}>
            {options}
          </select>
        </label>
      )}
      {session.act && (
        <Button kind="primary" onClick={handlerFor('renew')}>
          Renew now
        </Button>
      )}
    </>
  );

  return (
    <Section
      title="Clients"
      about="Each holds a share. Only the public commitment to it is shown."
      tools={tools}
    >
      <div class="cards">
        {Object.values(view.clients).map((client) => (
          <Card
            key={client.index}
            client={client}
            view={view}
            now={now}
            first={secret && client.index < secret.dealtBelow ? first : undefined}
            corrupt={session.act && handlerFor('corrupt', client.name)}
          />
        ))}
      </div>
      {round && <Round round={round} />}
    </Section>
  );
}

interface CardProps {
  readonly client: ClientView;
  readonly view: View;
  readonly now: Uint8Array | undefined;
  readonly first: Uint8Array | undefined;
  /** Undefined where there are no drills. */
  readonly corrupt: (() => void) | false | undefined;
}

function Card({ client, view, now, first, corrupt }: CardProps) {
  const { name, index, condition, epoch } = client;
  const none = <span class="none">{now ? 'joined later' : 'no share yet'}</span>;
  const isStolen = view.thefts.some((theft) => theft.name === name && !theft.isStopped);
  const tone = isStolen ? 'bad' : tones[condition];
  return (
    <article class={`card panel ${tone}`} aria-label={name}>
      <header>
        <h3>{name}</h3>
        <Badge tone={tone}>{isStolen ? 'Alarm' : capitalised(condition)}</Badge>
      </header>
      <dl>
        <dt>Now, round {epoch}</dt>
        <dd>{now ? <Commitment points={now} index={index} /> : none}</dd>
        <dt>As first dealt</dt>
        <dd class="first">{first ? <Commitment points={first} index={index} /> : none}</dd>
      </dl>
      <p class="doing">
        {isStolen
          ? 'Its folder was copied'
          : (roleInRound(view.round, name) ?? noteOn(client, view))}
      </p>
      {corrupt !== undefined && (
        <Button onClick={corrupt} label={`Corrupt ${name}`}>
          Corrupt
        </Button>
      )}
    </article>
  );
}

function roleInRound(round: RoundView | undefined, name: string): string | undefined {
  if (!round || round.end) return undefined;
  if (round.repairTarget === name) {
    const steps = stepsOf(round);
    const step = steps.findIndex(({ phase }) => phase === round.phase) + 1;
    return `Repair: step ${step} of ${steps.length}`;
  }
  if (!round.members.includes(name)) return undefined;
  const doing = {
    deal: 'Receiving a share',
    generate: 'Making a key',
    renew: 'Renewing its shares',
    repair: `Helping ${round.repairTarget}`,
    reshare: 'Resharing',
  };
  return doing[round.kind];
}

function noteOn(client: ClientView, view: View): string {
  const { condition, stopped, drilling, epoch, lacks, index } = client;
  if (stopped) return `${capitalised(stopped)} until readmitted`;
  if (condition === 'offline') return 'Not answering';
  if (drilling) return 'Drill under way';
  if (epoch < view.epoch) return `Missed round ${view.epoch}`;
  if (lacks === 0) return `Share number ${index}`;
  return `${counted(lacks, 'share')} ${condition === 'corrupt' ? 'damaged' : 'missing'}`;
}
