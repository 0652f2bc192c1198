import type { ComponentChildren } from 'preact';
import { usePage } from './context.ts';
import { capitalised } from './format.ts';
import { Badge, Icon, type Tone } from './parts.tsx';
import { viewNames } from './route.ts';
import type { FeedStatus, PageSession } from './session.ts';
import { countConcerns } from './views/attention.tsx';

const links: Record<FeedStatus, [Tone, string]> = {
  connecting: ['busy', 'Connecting'],
  live: ['good', 'Live'],
  stale: ['warn', 'Stale'],
  lost: ['bad', 'Disconnected'],
  denied: ['bad', 'Disconnected'],
  report: ['quiet', 'Audit report'],
};

export function Masthead(props: { session: PageSession; children?: ComponentChildren }) {
  const { link, shown, sought, pulse } = props.session;
  let [tone, label] = links[link];
  if (link === 'live' && pulse?.lag) [tone, label] = ['warn', 'Behind'];
  if (link === 'live' && sought !== undefined) [tone, label] = ['quiet', 'Replay'];
  const id = shown?.view.deployment;

  return (
    <header class="masthead">
      <div class="brand">
        <Icon name="logo" />
        <h1>hushbus</h1>
        {id && <code title={`Deployment ${id}`}>{id.slice(0, 12)}</code>}
      </div>
      {props.children}
      <Badge tone={tone}>{label}</Badge>
    </header>
  );
}

export function Menu() {
  const page = usePage();
  const { route } = page.session;
  const concerns = countConcerns(page);
  return (
    <nav aria-label="Views">
      {viewNames.map((name) => (
        <a
          key={name}
          href={route.to(name).hash}
          aria-current={name === route.view && !route.text('search') ? 'page' : undefined}
          onClick={() => scrollTo(0, 0)}
        >
          {capitalised(name)}
          {name === 'overview' && concerns > 0 && (
            <span class="count">
              {concerns}
              <span class="unseen"> to attend to</span>
            </span>
          )}
        </a>
      ))}
    </nav>
  );
}
