import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { messageOf } from '../../../domain/errors.ts';
import { type Facets, type Frame, type Grade, isProblem, type Topic } from '../view.ts';
import { capitalised, day, number, timeOfDay } from './format.ts';
import { Badge, Empty, Pager, Section, type Tone, Words } from './parts.tsx';
import type { Session } from './session.ts';
import type { SearchResult, TimelineCache } from './timeline-cache.ts';

const pageLength = 50;

const topics: Record<Topic, string> = {
  secrets: 'Deals and recoveries',
  keys: 'Keys and their uses',
  rounds: 'Sharing rounds',
  health: 'Health and drills',
  governance: 'Proposals',
  cascade: 'Cascade',
  channels: 'Channels',
  log: 'Checkpoints and other',
};

const kinds = new Map<string, (facets: Facets) => boolean>([
  ['All kinds', () => true],
  ['Results', ({ grade }) => grade === 'result' || isProblem(grade)],
  ['Problems', ({ grade }) => isProblem(grade)],
]);
for (const [topic, title] of Object.entries(topics))
  kinds.set(title, (each) => each.topic === topic);

export const gradeTones: Partial<Record<Grade, Tone>> = {
  warning: 'warn',
  refused: 'warn',
  blame: 'bad',
  alarm: 'bad',
};

interface TimelineProps {
  readonly cache: TimelineCache;
  readonly session: Session;
  readonly position: number;
}

export function Timeline({ cache, session, position }: TimelineProps) {
  const [actor, setActor] = useState('');
  const [kind, setKind] = useState('All kinds');
  /** Where each page that was turned to begins. */
  const [pageStarts, setPageStarts] = useState<number[]>([]);
  const [found, setFound] = useState<SearchResult | string>({ frames: [], total: -1 });
  const list = useRef<HTMLOListElement>(null);
  const upTo = Math.min(pageStarts.at(-1) ?? position, position);

  const actors = useMemo(() => {
    const names = cache.summaries.flatMap(({ tallies }) =>
      tallies.flatMap((each) => each.actor ?? []),
    );
    return [...new Set(names)].sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
  }, [cache, cache.length]);

  useEffect(() => setPageStarts([]), [actor, kind, session.sought]);
  useEffect(() => void list.current?.scrollTo(0, 0), [pageStarts]);
  useEffect(() => {
    let isWanted = true;
    const matches = (each: Facets) => (!actor || each.actor === actor) && !!kinds.get(kind)?.(each);
    cache
      .find(matches, upTo, pageLength)
      .catch(messageOf)
      .then((result) => isWanted && setFound(result));
    return () => {
      isWanted = false;
    };
  }, [cache, actor, kind, upTo]);

  const tools = (
    <>
      <select aria-label="Actor" value={actor} onChange={(e) => setActor(e.currentTarget.value)}>
        <option value="">All actors</option>
        {actors.map((name) => (
          <option key={name}>{name}</option>
        ))}
      </select>
      <select aria-label="Kind" value={kind} onChange={(e) => setKind(e.currentTarget.value)}>
        {[...kinds.keys()].map((title) => (
          <option key={title}>{title}</option>
        ))}
      </select>
    </>
  );

  const { frames = [], total = -1 } = typeof found === 'string' ? {} : found;
  const skipped = pageStarts.length * pageLength;
  const next = (frames.at(-1)?.position ?? 0) - 1;
  return (
    <Section title="Timeline" about="Choose an event to see the page as it was then." tools={tools}>
      {typeof found === 'string' && <Empty>Cannot load these events: {found}</Empty>}
      {total === 0 && <Empty>No such event, up to event {number(upTo)}.</Empty>}
      {frames.length > 0 && (
        <>
          <ol class="events panel" ref={list}>
            {withDays(frames).map((line) =>
              typeof line === 'string' ? (
                <li class="day">{line}</li>
              ) : (
                <Event key={line.position} frame={line} session={session} />
              ),
            )}
          </ol>
          <Pager
            text={`${number(skipped + 1)} to ${number(skipped + frames.length)} of ${number(skipped + total)}`}
            labels={['Newer', 'Older']}
            back={pageStarts.length > 0 && (() => setPageStarts(pageStarts.slice(0, -1)))}
            forward={total > frames.length && (() => setPageStarts([...pageStarts, next]))}
          />
        </>
      )}
    </Section>
  );
}

/** Puts each day's date before its events. */
function withDays(frames: readonly Frame[]): (Frame | string)[] {
  let last: string | undefined;
  return frames.flatMap((frame) => {
    if (frame.time === undefined || day(frame.time) === last) return [frame];
    last = day(frame.time);
    return [last, frame];
  });
}

function Event({ frame, session }: { frame: Frame; session: Session }) {
  const { position, time, text, outcomes = [], grade } = frame;
  const tone = gradeTones[grade];
  return (
    <li class={`event ${grade} ${tone ?? ''}`} aria-current={position === session.sought}>
      <div class="stamp">
        <button
          type="button"
          aria-label={`Replay to event ${position}`}
          onClick={() => session.seek(position)}
        >
          {number(position)}
        </button>
        {time !== undefined && <time>{timeOfDay(time)}</time>}
      </div>
      <div>
        {tone && <Badge tone={tone}>{capitalised(grade)}</Badge>}
        {outcomes.map((outcome) => (
          <p key={outcome} class="outcome">
            <Words text={outcome} />
          </p>
        ))}
        {!outcomes.includes(text) && (
          <p>
            <Words text={text} />
          </p>
        )}
      </div>
    </li>
  );
}
