import { useMemo } from 'preact/hooks';
import { thinned } from '../chapter-summary.ts';
import type { TimelineFrame } from '../view.ts';
import { dateAndTime, number } from './format.ts';
import { Button, Icon, Notice } from './parts.tsx';
import type { PageSession } from './session.ts';
import { gradeTones } from './timeline.tsx';
import type { TimelineCache } from './timeline-cache.ts';

const maxMarks = 60;

interface SliderProps {
  readonly cache: TimelineCache;
  readonly session: PageSession;
  readonly frame: TimelineFrame;
}

export function Slider({ cache, session, frame }: SliderProps) {
  const { sought, link, failure } = session;
  const { first, length } = cache;
  const position = sought ?? frame.position;
  const marks = useMemo(() => {
    const all = cache.summaries.flatMap((each) => each.marks);
    return thinned(all, (length - first + 1) / maxMarks);
  }, [cache, first, length]);

  return (
    <footer class="slider">
      {failure && (
        <div class="failure">
          <Notice tone="bad">{failure}</Notice>
          <Button onClick={() => session.fail(undefined)}>Dismiss</Button>
        </div>
      )}
      <p class="place">
        <b>
          Event {number(position)} <span>of {number(length)}</span>
        </b>
        <small>{frame.time === undefined ? 'no signed time' : dateAndTime(frame.time)}</small>
      </p>
      <div class="track">
        <div class="marks" aria-hidden="true">
          {marks.map(({ position, grade }) => (
            <span
              key={position}
              class={gradeTones[grade]}
              style={{ left: `${(100 * (position - first)) / Math.max(length - first, 1)}%` }}
            >
              <Icon name={gradeTones[grade] ?? 'warn'} />
            </span>
          ))}
        </div>
        <input
          type="range"
          aria-label="Replay to event"
          aria-valuetext={`Event ${position} of ${length}`}
          min={first}
          max={length}
          value={sought ?? length}
          onInput={(event) => session.seek(event.currentTarget.valueAsNumber)}
        />
      </div>
      <div class="steps">
        <Button
          kind="square"
          label="Previous event"
          onClick={position > first && (() => session.seek(position - 1))}
        >
          <Icon name="back" />
        </Button>
        <Button
          kind="square"
          label="Next event"
          onClick={sought !== undefined && (() => session.seek(position + 1))}
        >
          <Icon name="forward" />
        </Button>
        <Button kind="primary" onClick={sought !== undefined && (() => session.seek())}>
          {link === 'report' ? 'To the end' : 'Go live'}
        </Button>
      </div>
    </footer>
  );
}
