import { useMemo } from 'preact/hooks';
import { counted } from '../../../../domain/text.ts';
import type { CascadeView } from '../../view.ts';
import { usePage } from '../context.ts';
import { number, size } from '../format.ts';
import { Badge, Empty, Section } from '../parts.tsx';
import { isSilent, whyUnknown } from '../standing.ts';
import { Plot } from './plot.tsx';

const idle = { anonymitySet: 0, smallestCohort: 0 };
const rate = (value: number) => `${number(value)}/s`;
const byteSteps = Array.from({ length: 53 }, (_, power) => 2 ** power);
const percent = (value: number) => `${value}%`;

export function Cascade() {
  const { view, session } = usePage();
  const { mixes, open, samples } = view.cascade;
  const isUnknown = whyUnknown(session) !== undefined;
  // A mix that does not answer stops the cascade, whatever the log says.
  const isBroken = mixes.some((name) => isSilent(session, name));
  return (
    <Section title="Cascade" about="Streams pass through every mix, in batches of equal cells.">
      {mixes.length === 0 ? (
        <Empty>This deployment has no mixes, so it has no cascade.</Empty>
      ) : (
        <div class="panel">
          <ol class="chain" aria-label="The chain of mixes">
            <li class="end">Users</li>
            {mixes.map((name, k) => (
              <li key={name}>
                <b>{name}</b>
                {isUnknown ? (
                  <Badge tone="quiet">Unknown</Badge>
                ) : (
                  <MixState channels={open[k]} isOffline={isSilent(session, name)} />
                )}
              </li>
            ))}
            <li class="end">Destinations</li>
          </ol>
          {!isUnknown && <Anonymity {...(isBroken ? idle : view.cascade)} />}
          <Plots samples={samples} />
        </div>
      )}
    </Section>
  );
}

function MixState({ channels, isOffline }: { channels: number | undefined; isOffline: boolean }) {
  if (isOffline) return <Badge tone="bad">Offline</Badge>;
  if (channels === undefined) return <Badge tone="quiet">No key yet</Badge>;
  if (channels === 0) return <Badge tone="quiet">Idle</Badge>;
  return <Badge tone="good">{counted(channels, 'channel')}</Badge>;
}

function Anonymity({ anonymitySet, smallestCohort }: typeof idle) {
  const smallest = smallestCohort < anonymitySet ? ` Some channel has only ${smallestCohort}.` : '';
  const meaning = [
    'No channel is open.',
    'A user alone has no anonymity.',
    `A stream hides among these, by the first mix's count.${smallest}`,
  ][Math.min(anonymitySet, 2)];

  return (
    <p class="anonymity">
      <b>Anonymity set</b>
      <Badge tone={anonymitySet > 1 ? 'good' : anonymitySet === 1 ? 'warn' : 'quiet'}>
        {counted(anonymitySet, 'user')}
      </Badge>
      <span>{meaning}</span>
    </p>
  );
}

function Plots({ samples }: Pick<CascadeView, 'samples'>) {
  const { times, rates, replies, paddings } = useMemo(() => {
    const times = Object.keys(samples)
      .map(Number)
      .sort((a, b) => a - b);
    const column = (k: number) => times.map((time) => samples[time]?.[k] ?? 0);
    return { times, rates: column(0), replies: column(1), paddings: column(2) };
  }, [samples]);

  if (times.length === 0) {
    return <p class="plots none">Plots appear once the mixes have summarised a round.</p>;
  }
  return (
    <div class="plots">
      <Plot title="Round rate" times={times} values={rates} format={rate} />
      <Plot title="Reply size" times={times} values={replies} format={size} steps={byteSteps} />
      <Plot title="Padding" times={times} values={paddings} format={percent} max={100} />
    </div>
  );
}
