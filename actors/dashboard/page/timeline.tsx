import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { messageOf } from '../../../domain/errors.ts';
import { type Facets, type Grade, isProblem, type TimelineFrame, type Topic } from '../view.ts';
import { usePage } from './context.ts';
import { capitalised, day, number, timeOfDay } from './format.ts';
import { Badge, Empty, Pager, Section, type Tone, Words } from './parts.tsx';
import type { Changes } from './route.ts';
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

/** By the word that the address has for each. */
const kinds = new Map<string, { title: string; matches(facets: Facets): boolean }>([
  ['', { title: 'All kinds', matches: () => true }],
  ['results', { title: 'Results', matches: ({ grade }) => grade === 'result' || isProblem(grade) }],
  ['problems', { title: 'Problems', matches: ({ grade }) => isProblem(grade) }],
]);
for (const [topic, title] of Object.entries(topics))
  kinds.set(topic, { title, matches: (each) => each.topic === topic });

export const gradeTones: Partial<Record<Grade, Tone>> = {
  warning: 'warn',
  incomplete: 'warn',
  refused: 'warn',
  blame: 'bad',
  alarm: 'bad',
};

/**
 * The list starts at the event that is shown. Turning a page or choosing an event pins its `top`,
 * so that it stays in place while the log grows or the page is replayed.
 */
export function Timeline({ cache, position }: { cache: TimelineCache; position: number }) {
  const { session } = usePage();
  const { route } = session;
  const actor = route.member ?? route.text('actor') ?? '';
  const kind = kinds.has(route.text('kind') ?? '') ? (route.text('kind') ?? '') : '';
  const top = Math.min(route.number('top') ?? position, cache.length);
  const older = route.number('older') ?? 0;
  const [found, setFound] = useState<SearchResult | string>({ frames: [], total: -1 });
  const list = useRef<HTMLOListElement>(null);
  const isLive = session.link === 'live';

  useEffect(() => void list.current?.scrollTo(0, 0), [actor, kind, older]);
  useEffect(() => {
    let isWanted = true;
    const matches = (each: Facets) =>
      (!actor || membersIn(each).includes(actor)) && !!kinds.get(kind)?.matches(each);
    cache
      .find(matches, top, pageLength, older * pageLength)
      .catch(messageOf)
      .then((result) => isWanted && setFound(result));
    return () => {
      isWanted = false;
    };
  }, [cache, actor, kind, top, older, isLive]);

  const { frames = [], total = -1 } = typeof found === 'string' ? {} : found;
  const skipped = older * pageLength;
  const isPinned = top < position || older > 0;
  const newer = older > 1 || (older === 1 && route.number('at'));
  return (
    <Section
      id="timeline"
      title={route.member ? 'Activity' : 'Timeline'}
      about="Choose an event to see the page as it was then."
      tools={<Filters cache={cache} actor={actor} kind={kind} />}
    >
      {typeof found === 'string' && <Empty>Cannot load these events: {found}</Empty>}
      {total >= 0 && frames.length === 0 && (
        <Empty>No such event, up to event {number(top)}.</Empty>
      )}
      {frames.length > 0 && (
        <ol class="events panel" ref={list}>
          {withDays(frames).map((line) =>
            typeof line === 'string' ? (
              <li class="day">{line}</li>
            ) : (
              <Event key={line.position} frame={line} top={top} />
            ),
          )}
        </ol>
      )}
      {(frames.length > 0 || isPinned) && (
        <Pager
          text={
            frames.length > 0
              ? `${number(skipped + 1)} to ${number(skipped + frames.length)} of ${number(total)}`
              : ''
          }
          labels={['Newer', 'Older']}
          back={
            isPinned &&
            (() =>
              session.go({
                older: older > 1 ? older - 1 : undefined,
                top: newer ? top : undefined,
              }))
          }
          forward={total > skipped + frames.length && (() => session.go({ top, older: older + 1 }))}
        />
      )}
    </Section>
  );
}

function membersIn({ actor, about = [] }: Facets): readonly string[] {
  return actor === undefined ? about : [actor, ...about];
}

function Filters({ cache, actor, kind }: { cache: TimelineCache; actor: string; kind: string }) {
  const { session } = usePage();
  const actors = useMemo(() => {
    const names = cache.summaries.flatMap(({ tallies }) => tallies.flatMap(membersIn));
    return [...new Set(names)].sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
  }, [cache, cache.length]);
  const filter = (changes: Changes) => session.go({ ...changes, top: undefined, older: undefined });

  return (
    <>
      {!session.route.member && (
        <select
          aria-label="Actor"
          value={actor}
          onChange={(e) => filter({ actor: e.currentTarget.value })}
        >
          <option value="">All actors</option>
          {actors.map((name) => (
            <option key={name}>{name}</option>
          ))}
        </select>
      )}
      <select
        aria-label="Kind"
        value={kind}
        onChange={(e) => filter({ kind: e.currentTarget.value })}
      >
        {[...kinds].map(([value, { title }]) => (
          <option key={value} value={value}>
            {title}
          </option>
        ))}
      </select>
    </>
  );
}

/** Puts each day's date before its events. */
function withDays(frames: readonly TimelineFrame[]): (TimelineFrame | string)[] {
  let last: string | undefined;
  return frames.flatMap((frame) => {
    if (frame.time === undefined || day(frame.time) === last) return [frame];
    last = day(frame.time);
    return [last, frame];
  });
}

function Event({ frame, top }: { frame: TimelineFrame; top: number }) {
  const { session } = usePage();
  const { position, time, text, outcomes = [], grade } = frame;
  const tone = gradeTones[grade];
  return (
    <li class={`event ${grade} ${tone ?? ''}`} aria-current={position === session.sought}>
      <div class="stamp">
        <button
          type="button"
          aria-label={`Replay to event ${position}`}
          onClick={() => session.go({ at: position, top })}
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
