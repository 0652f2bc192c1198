// Where a session's events come from: the dashboard actor, or the report's own file.
import { beatEveryMs, type News, type ReportData } from '../view.ts';
import type { Act, PageSession } from './session.ts';
import { TimelineCache } from './timeline-cache.ts';
import { currentToken, rememberToken, tryOtherToken } from './token.ts';

const askAgainMs = 5000;
/** A dashboard that hangs keeps its connection open, so only silence shows it. */
const staleAfterMs = 4 * beatEveryMs;

export function followDashboard(session: PageSession): void {
  const feed = new EventSource(addressOf('feed'));
  const fetchChapter = async (first: number) => (await ask('GET', 'chapter', { first })).blob();
  const act: Act = async (action, client = '') => void (await ask('POST', action, { client }));
  let silence: number | undefined;

  function lose(link: 'stale' | 'lost' | 'denied'): void {
    clearTimeout(silence);
    session.link = link;
    session.pulse = undefined;
    session.changed();
  }

  function awaitNews(): void {
    clearTimeout(silence);
    silence = window.setTimeout(() => lose('stale'), staleAfterMs);
  }

  feed.onopen = rememberToken;
  feed.onmessage = ({ data }) => {
    const news: News = JSON.parse(data);
    awaitNews();
    if (session.link !== 'live') session.fail(undefined);
    session.link = 'live';
    if (news.kind === 'frame') session.addFrame(news.frame, news.finished);
    else if (news.kind === 'pulse') session.pulse = news.pulse;
    else if (news.kind === 'contents') {
      session.act = news.mayAct ? act : undefined;
      session.open(new TimelineCache(news.contents, fetchChapter));
    }
    session.changed();
  };

  // The browser tries again by itself, unless it was turned away.
  feed.onerror = () => {
    const isDenied = feed.readyState === EventSource.CLOSED;
    lose(isDenied ? 'denied' : 'lost');
    if (!isDenied) return;
    tryOtherToken();
    setTimeout(() => followDashboard(session), askAgainMs);
  };
  awaitNews();
  session.changed();
}

/** False if this page is not a report. */
export function openReport(session: PageSession): boolean {
  const embedded = (id: string) => JSON.parse(document.getElementById(id)?.textContent ?? 'null');
  const report: ReportData | null = embedded('report');
  if (!report) return false;

  const fetchChapter = async (first: number) => {
    const bytes = atob(embedded(`chapter-${first}`));
    return new Blob([Uint8Array.from(bytes, (byte) => byte.charCodeAt(0))]);
  };
  session.link = 'report';
  session.verdict = report.verdict;
  if (report.contents) session.open(new TimelineCache(report.contents, fetchChapter));
  session.changed();
  return true;
}

type Query = Record<string, string | number>;

function addressOf(path: string, query: Query = {}): string {
  const search = new URLSearchParams({ token: currentToken() });
  for (const [key, value] of Object.entries(query)) search.set(key, String(value));
  return `/${path}?${search}`;
}

async function ask(method: string, path: string, query: Query): Promise<Response> {
  const response = await fetch(addressOf(path, query), { method }).catch(() => {
    throw new Error('the dashboard does not answer');
  });
  if (!response.ok) throw new Error((await response.text()).trim());
  return response;
}
