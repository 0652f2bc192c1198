import type { FunctionComponent } from 'preact';
import { withRequests } from '../../../domain/report/exposure/accesses.ts';
import { PageContext, usePage } from './context.ts';
import { Headline, Notices, VerdictPanel } from './headline.tsx';
import { Masthead, Menu } from './masthead.tsx';
import { Empty } from './parts.tsx';
import type { ViewName } from './route.ts';
import type { PageSession } from './session.ts';
import { Slider } from './slider.tsx';
import { Timeline } from './timeline.tsx';
import { Attention } from './views/attention.tsx';
import { Cascade } from './views/cascade.tsx';
import { Certificate, CertificateList } from './views/certificates.tsx';
import { Channels } from './views/channels.tsx';
import { Clients } from './views/clients.tsx';
import { Key, KeyList } from './views/keys.tsx';
import { Member, MemberList } from './views/members.tsx';
import { SearchBox, SearchResults } from './views/search.tsx';
import { Secret, SecretList } from './views/secrets.tsx';

interface Parts {
  readonly all: readonly FunctionComponent[];
  /** For the one item that the address names. */
  readonly One?: FunctionComponent<{ item: string }>;
}

const views: Record<ViewName, Parts> = {
  overview: { all: [Attention, Clients] },
  members: { all: [MemberList], One: Member },
  secrets: { all: [SecretList], One: Secret },
  keys: { all: [KeyList], One: Key },
  certificates: { all: [CertificateList], One: Certificate },
  traffic: { all: [Cascade, Channels] },
};

export function App({ session }: { session: PageSession }) {
  const { cache, shown, verdict, link } = session;
  if (!cache || !shown) {
    const isWaiting = cache || link !== 'report';
    return (
      <>
        <Masthead session={session} />
        <main class="alone">
          {verdict && <VerdictPanel verdict={verdict} />}
          <Notices session={session} />
          {link !== 'denied' && (
            <Empty>{isWaiting ? 'Waiting for the log.' : 'No event could be read.'}</Empty>
          )}
        </main>
      </>
    );
  }

  const { view, frame } = shown;
  const accesses = withRequests(view.accesses, Object.values(view.openRequests));
  return (
    <PageContext value={{ session, view, accesses, now: session.now }}>
      <Masthead session={session}>
        <Menu />
      </Masthead>
      <main>
        <div class="views">
          {verdict && <VerdictPanel verdict={verdict} />}
          <div class="lead">
            <Headline />
            <SearchBox />
          </div>
          <Notices session={session} />
          <ChosenView />
        </div>
        <Timeline cache={cache} position={frame.position} />
      </main>
      <Slider cache={cache} session={session} frame={frame} />
    </PageContext>
  );
}

function ChosenView() {
  const { route } = usePage().session;
  const [search, item] = [route.text('search'), route.text('item')];
  if (search?.trim()) return <SearchResults search={search} />;
  const { all, One } = views[route.view];
  if (One && item !== undefined) return <One item={item} />;
  return (
    <>
      {all.map((Part, k) => (
        <Part key={k} />
      ))}
    </>
  );
}
