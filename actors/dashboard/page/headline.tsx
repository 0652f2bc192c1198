// The top of the page: what a reader must know before anything else.

import { describeTheft, type Findings, headlineOf } from '../../../domain/report/headline.ts';
import type { VerdictWords, View } from '../view.ts';
import { usePage } from './context.ts';
import { number } from './format.ts';
import { Icon, Notice } from './parts.tsx';
import type { PageSession } from './session.ts';
import { conditionOn, whyUnknown } from './standing.ts';

export function VerdictPanel({ verdict }: { verdict: VerdictWords }) {
  const { clean, headline, notes, checkpoint, doubtfulFrom } = verdict;
  const tone = clean ? 'good' : 'bad';
  return (
    <section class={`verdict ${tone}`} aria-label="Verdict">
      <Icon name={tone} />
      <div>
        <h2>{headline}</h2>
        {notes.map((line) => (
          <p key={line}>{line}</p>
        ))}
        {doubtfulFrom && <p>Trust nothing that is shown from event {number(doubtfulFrom)} on.</p>}
        {checkpoint && <small>{checkpoint}</small>}
      </div>
    </section>
  );
}

export function Notices({ session }: { session: PageSession }) {
  const { link, pulse, shown } = session;
  return (
    <div class="notices">
      {link === 'lost' && (
        <Notice tone="bad">
          <b>The dashboard does not answer.</b> This is the last that it showed. Is{' '}
          <code>hushbus up</code> or <code>hushbus dashboard</code> running? The page reconnects by
          itself.
        </Notice>
      )}
      {link === 'stale' && (
        <Notice tone="warn">
          <b>The dashboard has sent nothing for several seconds.</b> This is the last that it
          showed, and anything may have changed since.
        </Notice>
      )}
      {link === 'denied' && (
        <Notice tone="bad">
          <b>The dashboard turned this page away.</b> This browser lacks its present token, or too
          many pages are open. Open the address that <code>hushbus dashboard</code> prints, and this
          page will follow.
        </Notice>
      )}
      {pulse?.lag && (
        <Notice tone="warn">
          <b>The dashboard is behind the log:</b> {pulse.lag}
        </Notice>
      )}
      {pulse?.alarms.map((text) => (
        <Notice key={text} tone="bad">
          <b>Alarm:</b> {text}
        </Notice>
      ))}
      {[...(pulse?.causes ?? []), ...(pulse?.troubles ?? []), ...(pulse?.warnings ?? [])].map(
        (text) => (
          <Notice key={text} tone="warn">
            {text}
          </Notice>
        ),
      )}
      {shown?.view.thefts.map(({ name, position, isStopped }) => (
        <Notice key={name} tone="bad">
          <b>Alarm at event {number(position)}:</b> someone else has a copy of the folder of {name}.
          Run{' '}
          <code>
            hushbus {isStopped ? 'admit' : 'freeze'} {name}
          </code>
          .
        </Notice>
      ))}
      {Object.entries(shown?.view.alarms ?? {}).map(([position, text]) => (
        <Notice key={position} tone="bad">
          <b>Alarm at event {number(Number(position))}:</b> {text}.
        </Notice>
      ))}
    </div>
  );
}

export function Headline() {
  const { view, session } = usePage();
  const { threshold, clients } = view;
  const conditions = Object.values(clients)
    .map((client) => conditionOn(session, client))
    .filter((condition) => condition !== 'unknown');
  const { text, tone, safety } = headlineOf(threshold, conditions, findingsOf(view, session));
  const { sought, shown } = session;
  const position = number(shown?.frame.position ?? 0);

  return (
    <div class={`overview ${tone}`}>
      <p class={`eyebrow ${sought === undefined ? '' : 'past'}`}>
        <Icon name="past" />
        {session.isPresent ? 'Now' : `At event ${position}`}, in round {view.epoch}
      </p>
      <p class="safety" role="status">
        <Icon name={tone} />
        {/* The rest of it is in a notice below. */}
        <span>{text.replace(/\. .*/, '.')}</span>
      </p>
      {text !== safety && <p class="aside">{safety}</p>}
    </div>
  );
}

/** A replay or a report has only what the log says. */
function findingsOf({ thefts, alarms }: View, session: PageSession): Findings {
  const present = session.isPresent ? session.pulse : undefined;
  // Nothing ever clears these, so they must not hide what is wrong now.
  const aboutMixes = Object.values(alarms).map((text) => `ALARM: ${text}.`);
  return {
    cutOff: whyUnknown(session),
    alarms: [...thefts.map(describeTheft), ...(present?.alarms ?? [])],
    causes: present?.causes ?? [],
    troubles: [...(present?.troubles ?? []), ...aboutMixes],
  };
}
