// The small pieces that every view is made of.
import type { ComponentChildren } from 'preact';
import { plainOrQuoted, quoted } from '../../../domain/text.ts';
import { dateAndTime, localTime } from './format.ts';

export type Tone = 'good' | 'warn' | 'bad' | 'busy' | 'quiet';

const ring = 'M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 0 0 0-12.5z';

/** Each tone has a shape of its own, so that none is told by colour alone. */
const shapes = {
  good: `${ring}M5.25 8.25l1.9 1.9l3.6-4`,
  warn: 'M8 2l6.5 11.5h-13zM8 6.5v3M8 11.5v.01',
  bad: 'M5.4 1.75h5.2l3.65 3.65v5.2l-3.65 3.65h-5.2l-3.65-3.65v-5.2zM6 6l4 4M10 6l-4 4',
  busy: 'M13.5 8a5.5 5.5 0 1 1-1.8-4.05M12.25 1.25v3h-3',
  quiet: `${ring}M5.5 8h5`,
  ahead: ring,
  lock: 'M3.5 7.25h9v6.5h-9zM5.5 7.25v-2.25a2.5 2.5 0 0 1 5 0v2.25',
  back: 'M10 3.5l-4.5 4.5l4.5 4.5',
  forward: 'M6 3.5l4.5 4.5l-4.5 4.5',
  past: `${ring}M8 4.5v3.75l2.25 1.5`,
  logo: 'M1 8h14M3.5 8v-4.5M8 8v-4.5M12.5 8v-4.5M5.75 8v4.5M10.25 8v4.5',
};

export function Icon({ name }: { name: keyof typeof shapes }) {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={shapes[name]} />
    </svg>
  );
}

export function Badge({ tone, children }: { tone: Tone; children: ComponentChildren }) {
  return (
    <span class={`badge ${tone}`}>
      <Icon name={tone} />
      {children}
    </span>
  );
}

export function Notice({ tone, children }: { tone: Tone; children: ComponentChildren }) {
  return (
    <div class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
      <Icon name={tone} />
      <p>{children}</p>
    </div>
  );
}

interface SectionProps {
  /** By default, the title in lower case. */
  readonly id?: string;
  readonly title: string;
  readonly about: string;
  readonly tools?: ComponentChildren;
  readonly children: ComponentChildren;
}

export function Section({ title, id = title.toLowerCase(), about, tools, children }: SectionProps) {
  return (
    <section id={id} aria-labelledby={`${id}-title`}>
      <header>
        <div>
          <h2 id={`${id}-title`}>
            <bdi>{title}</bdi>
          </h2>
          <p>{about}</p>
        </div>
        {tools && <div class="tools">{tools}</div>}
      </header>
      {children}
    </section>
  );
}

/** The placeholder for a view with nothing in it. `command` suggests how to add something. */
export function Empty({ children, command }: { children: ComponentChildren; command?: string }) {
  return (
    <div class="empty">
      <p>{children}</p>
      {command && <code>{command}</code>}
    </div>
  );
}

/** For an address that names something which the shown event does not have. */
export function Missing({ what, item }: { what: string; item: string }) {
  return <Empty>{`There is no ${what} ${quoted(item)} at this event.`}</Empty>;
}

export function Deleted({ name }: { name: string }) {
  return (
    <>
      <bdi>{plainOrQuoted(name)}</bdi> <span class="none">(deleted)</span>
    </>
  );
}

/** For hushbus's own sentences, in which commands stand between backquotes. */
export function WithCode({ text }: { text: string }) {
  return <>{text.split('`').map((piece, k) => (k % 2 ? <code key={k}>{piece}</code> : piece))}</>;
}

/** Text in which no line breaks inside a name such as client-2, and keys in hex are shortened. */
export function Words({ text }: { text: string }) {
  const pieces = text.split(/\b([a-z]{1,12}-\d{1,3}|[0-9a-f]{64})\b/);
  return (
    <>
      {pieces.map((piece, k) =>
        k % 2 ? (
          <span key={k} class={piece.length < 64 ? 'name' : 'key'}>
            {piece}
          </span>
        ) : (
          piece
        ),
      )}
    </>
  );
}

export function When({ time }: { time: number }) {
  return (
    <time dateTime={new Date(time).toISOString()} title={localTime(time)}>
      {dateAndTime(time)}
    </time>
  );
}

interface PagerProps {
  readonly text: string;
  readonly labels: readonly [back: string, forward: string];
  readonly back: (() => void) | false;
  readonly forward: (() => void) | false;
}

export function Pager({ text, labels, back, forward }: PagerProps) {
  return (
    <div class="pager">
      <span>{text}</span>
      <Button onClick={back}>{labels[0]}</Button>
      <Button onClick={forward}>{labels[1]}</Button>
    </div>
  );
}

interface ButtonProps {
  /** False while it can do nothing. It stays focusable, so a keyboard does not lose its place. */
  readonly onClick: (() => void) | false;
  readonly label?: string;
  readonly kind?: 'primary' | 'square';
  readonly children: ComponentChildren;
}

export function Button({ onClick, label, kind, children }: ButtonProps) {
  return (
    <button
      type="button"
      class={`button ${kind ?? ''}`}
      aria-label={label}
      aria-disabled={!onClick}
      onClick={onClick || undefined}
    >
      {children}
    </button>
  );
}
