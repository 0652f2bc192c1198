import type { Phase } from '../../../../domain/sharing/state.ts';
import { listed } from '../../../../domain/text.ts';
import type { RoundView } from '../../view.ts';
import { Badge, Icon, Words } from '../parts.tsx';

const maxNamed = 5;

interface Step {
  readonly phase: Phase;
  readonly title: string;
  readonly about: string;
}

const contributions = {
  deal: 'The dealer seals a share to each client.',
  generate: 'Each deals the others a sharing of a random number.',
  renew: 'Each deals the others a sharing of zero.',
  repair: 'Helpers deal masks that cancel at the lost share.',
  reshare: 'Old clients share out their own shares.',
};

export function stepsOf({ kind, repairTarget }: RoundView): Step[] {
  const blind: Step = {
    phase: 'blind',
    title: 'Blind',
    about: `Helpers send ${repairTarget} their masked shares.`,
  };
  const stored = repairTarget
    ? `${repairTarget} rebuilds and checks its share.`
    : 'Each checks its new share, and stores it.';
  return [
    { phase: 'join', title: 'Join', about: 'Each publishes keys for this round alone.' },
    { phase: 'contribute', title: 'Contribute', about: contributions[kind] },
    ...(repairTarget ? [blind] : []),
    { phase: 'acknowledge', title: 'Acknowledge', about: stored },
  ];
}

export function Round({ round }: { round: RoundView }) {
  const { end, awaited, task } = round;
  const steps = stepsOf(round);
  const reached = end?.committed
    ? steps.length
    : steps.findIndex(({ phase }) => phase === round.phase);
  const current = end ? 'bad' : 'busy';
  const who = awaited.length > maxNamed ? `${awaited.length} clients` : listed(awaited);

  return (
    <div class="round panel">
      <header>
        <h3>
          {end ? 'Latest round' : 'Under way'}: {task}
        </h3>
        <Badge tone={end?.committed ? 'good' : current}>
          {end ? (end.committed ? 'Committed' : 'Failed') : 'Running'}
        </Badge>
      </header>
      <ol>
        {steps.map(({ phase, title, about }, k) => {
          const shape = k < reached ? 'good' : k === reached ? current : 'ahead';
          return (
            <li key={phase} class={shape} aria-current={k === reached ? 'step' : undefined}>
              <b>
                <Icon name={shape} />
                {title}
              </b>
              <Words text={about} />
            </li>
          );
        })}
      </ol>
      <p>
        <Words text={end ? `${end.text}.` : `Waiting for ${who}.`} />
      </p>
    </div>
  );
}
