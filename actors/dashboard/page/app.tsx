import type { Pulse, View } from '../view.ts';
import { Approvals } from './approvals.tsx';
import { Cascade } from './cascade.tsx';
import { Channels } from './channels.tsx';
import { Clients } from './clients.tsx';
import { Groups } from './groups.tsx';
import { Keys } from './keys.tsx';
import { Notices, Overview, VerdictPanel } from './overview.tsx';
import { Badge, Empty, Icon, type Tone } from './parts.tsx';
import { Secrets } from './secrets.tsx';
import type { Link, Session } from './session.ts';
import { Slider } from './slider.tsx';
import { Timeline } from './timeline.tsx';

const sections = ['Clients', 'Secrets', 'Keys', 'Cascade', 'Channels', 'Timeline'];

const links: Record<Link, [Tone, string]> = {
  connecting: ['busy', 'Connecting'],
  live: ['good', 'Live'],
  lost: ['bad', 'Disconnected'],
  denied: ['bad', 'Disconnected'],
  report: ['quiet', 'Audit report'],
};

export function App({ session }: { session: Session }) {
  const { cache, shown, verdict } = session;
  if (!cache || !shown) {
    return (
      <>
        <Masthead session={session} />
        <main class="alone">
          {verdict && <VerdictPanel verdict={verdict} />}
          <Notices session={session} />
          <Empty>{verdict ? 'No event could be read.' : 'Waiting for the log.'}</Empty>
        </main>
      </>
    );
  }

  const pulse = session.isPresent ? session.pulse : undefined;
  const view = withPulse(shown.view, pulse);
  return (
    <>
      <Masthead session={session} />
      <main>
        <div class="views">
          {verdict && <VerdictPanel verdict={verdict} />}
          <Overview view={view} session={session} />
          <Notices session={session} />
          <Clients view={view} session={session} />
          <Approvals view={view} />
          <Secrets view={view} />
          <Keys view={view} />
          <Groups view={view} />
          <Cascade cascade={view.cascade} silent={pulse?.silent ?? []} />
          <Channels handshakes={view.handshakes} />
        </div>
        <Timeline cache={cache} session={session} position={shown.frame.position} />
      </main>
      <Slider cache={cache} session={session} frame={shown.frame} />
    </>
  );
}

function Masthead({ session: { link, shown, sought, pulse } }: { session: Session }) {
  let [tone, label] = links[link];
  if (link === 'live' && pulse?.lag) [tone, label] = ['warn', 'Behind'];
  if (link === 'live' && sought !== undefined) [tone, label] = ['quiet', 'Replay'];
  const id = shown?.view.deployment;
  const hasKeys = Object.keys(shown?.view.keys ?? {}).length > 0;
  const present = sections.filter((name) => name !== 'Keys' || hasKeys);

  return (
    <header class="masthead">
      <div class="brand">
        <Icon name="logo" />
        <h1>hushbus</h1>
        {id && <code title={`Deployment ${id}`}>{id.slice(0, 12)}</code>}
      </div>
      {shown && (
        <nav aria-label="Views">
          {present.map((name) => (
            <a key={name} href={`#${name.toLowerCase()}`}>
              {name}
            </a>
          ))}
        </nav>
      )}
      <Badge tone={tone}>{label}</Badge>
    </header>
  );
}

/** A client that does not answer is offline, and such a mix stops the cascade, whatever the log says. */
function withPulse(view: View, pulse: Pulse | undefined): View {
  if (!pulse?.silent.length) return view;
  const clients = Object.values(view.clients).map((client) => {
    const isOffline = pulse.silent.includes(client.name) && client.condition !== 'excluded';
    return [client.index, isOffline ? { ...client, condition: 'offline' } : client];
  });
  const isBroken = view.cascade.mixes.some((name) => pulse.silent.includes(name));
  const idle = {
    channels: 0,
    anonymitySet: 0,
    smallestCohort: 0,
    roundsPerSecond: 0,
    paddingPercent: 0,
  };
  const cascade = isBroken ? { ...view.cascade, ...idle } : view.cascade;
  return { ...view, clients: Object.fromEntries(clients), cascade };
}
