import { useMemo, useState } from 'preact/hooks';
import { messageOf } from '../../../../domain/errors.ts';
import { describeTolerance } from '../../../../domain/report/safety.ts';
import type { Condition } from '../../../../domain/sharing/condition.ts';
import { counted, plainOrQuoted } from '../../../../domain/text.ts';
import type { ClientView, RoundView, View } from '../../view.ts';
import { usePage } from '../context.ts';
import { capitalised } from '../format.ts';
import { Link } from '../lists.tsx';
import { Badge, Button, Section, type Tone } from '../parts.tsx';
import { conditionOn, whyUnknown } from '../standing.ts';
import { Commitment, type Points, usePoints } from './commitment.tsx';
import { Round, stepsOf } from './round.tsx';

const tones: Record<Condition | 'unknown', Tone> = {
  unknown: 'quiet',
  valid: 'good',
  corrupt: 'bad',
  stale: 'warn',
  offline: 'quiet',
  excluded: 'bad',
};

export function Clients() {
  const { view, session } = usePage();
  const { secrets, round } = view;
  const [isAsking, setAsking] = useState(false);
  const all = useMemo(() => Object.values(secrets), [secrets]);
  const options = useMemo(
    () =>
      all.map(({ id, name }) => (
        <option key={id} value={id}>
          {plainOrQuoted(name)}
        </option>
      )),
    [all],
  );
  const secret = secrets[session.route.number('share') ?? 0] ?? all[0];
  const clients = Object.values(view.clients);
  const valid = clients.filter((each) => conditionOn(session, each) === 'valid');
  const now = usePoints(secret?.commitments, secret?.group);
  const first = usePoints(secret?.firstCommitments, secret?.group);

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
          <select
            value={secret.id}
            onChange={(event) => session.go({ share: event.currentTarget.value })}
          >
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
        {clients.map((client) => (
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
      {!whyUnknown(session) && (
        <p class="aside">
          {describeTolerance(clients.length, view.threshold, valid.length, view.sharedKeys)}
        </p>
      )}
      {round && <Round round={round} />}
    </Section>
  );
}

interface CardProps {
  readonly client: ClientView;
  readonly view: View;
  readonly now: Points | undefined;
  readonly first: Points | undefined;
  /** Undefined where there are no drills. */
  readonly corrupt: (() => void) | false | undefined;
}

function Card({ client, view, now, first, corrupt }: CardProps) {
  const { name, index, epoch } = client;
  const condition = conditionOn(usePage().session, client);
  const none = <span class="none">{now ? 'joined later' : 'no share yet'}</span>;
  const isStolen = view.thefts.some((theft) => theft.name === name && !theft.isStopped);
  const tone = isStolen ? 'bad' : tones[condition];
  return (
    <article class={`card panel ${tone}`} aria-label={name}>
      <header>
        <h3>
          <Link view="members" item={name} />
        </h3>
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
          : (roleInRound(view.round, name) ?? noteOn(client, condition, view))}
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

function noteOn(client: ClientView, condition: Condition | 'unknown', view: View): string {
  const { stopped, drilling, epoch, lacks, index } = client;
  if (stopped) return `${capitalised(stopped)} until readmitted`;
  if (condition === 'unknown') return 'Cannot be seen from here';
  if (condition === 'offline') return 'Not answering';
  if (drilling) return 'Drill under way';
  if (epoch < view.epoch) return `Missed round ${view.epoch}`;
  if (lacks === 0) return `Share number ${index}`;
  return `${counted(lacks, 'share')} ${condition === 'corrupt' ? 'damaged' : 'missing'}`;
}
