// What the audit can tell from the mixes' summaries. It names a link, never one of its ends:
// either may be the liar.

import { sameBytes } from '../bytes.ts';
import type { Outcome } from '../log/outcome.ts';
import type { MixRecord } from './state.ts';
import type { Flow, Summary } from './summary.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    'mix-changed-count': { actor: string; span: Span };
    'mix-got-wrong-count': { actor: string; span: Span };
    /** It carried `cells`, and its channels give `due`. */
    'mix-count-unexplained': { actor: string; span: Span; cells: number; due: number };
    'mix-gap': { actor: string; span: Span };
    'link-disagrees': {
      earlier: string;
      later: string;
      span: Span;
      differences: readonly Difference[];
    };
    'link-unmatched': { actor: string; neighbour: string; span: Span };
  }
}

/** The rounds that one summary covers. */
export type Span = Pick<Summary, 'session' | 'firstRound' | 'rounds'>;

type Direction = 'requests' | 'replies';

/** `counts` are those of the earlier mix and the later. */
export type Difference =
  | { readonly kind: 'rounds' | 'channels' }
  | { readonly kind: 'contents'; readonly flow: Direction }
  | {
      readonly kind: 'cells' | 'bytes';
      readonly flow: Direction;
      readonly counts: readonly [number, number];
    };

/** How many summaries a mix may run ahead of its neighbour before the audit warns. */
const maxLag = 8;
export const keptSummaries = 2 * maxLag;

export function sameRounds(a: Summary, b: Summary): boolean {
  return a.session === b.session && a.firstRound === b.firstRound;
}

/** Replays a mix's establishments and releases: each open channel has one cell in each batch. */
export function replayChannels(
  mix: string,
  record: MixRecord,
  summary: Summary,
): { ledger: MixRecord['ledger']; findings: Outcome[] } {
  const { session, firstRound, rounds, front, back } = summary;
  const end = firstRound + rounds;
  const ledger = { session, round: end, open: summary.open };
  const findings: Outcome[] = [];
  const about = { actor: mix, span: spanOf(summary) };

  // A mix answers for what it sends. What it receives is a neighbour's doing, unless it lies.
  const { cells } = front.replies;
  if (back.requests.cells !== cells) findings.push({ kind: 'mix-changed-count', ...about });
  else if (front.requests.cells !== cells || back.replies.cells !== cells) {
    findings.push({ kind: 'mix-got-wrong-count', ...about });
  }

  const before = firstRound === 0 ? { session, round: 0, open: 0 } : record.ledger;
  if (before?.session !== session || before.round !== firstRound) {
    return { ledger, findings: [...findings, { kind: 'mix-gap', ...about }] };
  }

  let { open } = before;
  let due = open * rounds;
  for (const change of record.changes?.session === session ? record.changes.changes : []) {
    if (change.round < firstRound || change.round >= end) continue;
    open += change.established - change.released;
    due += (change.established - change.released) * (end - change.round);
  }
  if (open !== summary.open || due !== cells) {
    findings.push({ kind: 'mix-count-unexplained', ...about, cells, due });
  }
  return { ledger, findings };
}

/** What `earlier` sent must be what `later` received, and the same on the way back. */
export function compareLink(
  [earlier, sent]: readonly [string, Summary],
  [later, received]: readonly [string, Summary],
): Outcome[] {
  const differences: Difference[] = [];
  if (sent.rounds !== received.rounds) differences.push({ kind: 'rounds' });
  if (sent.open !== received.open) differences.push({ kind: 'channels' });
  for (const flow of ['requests', 'replies'] as const) {
    differences.push(...compareFlow(flow, sent.back[flow], received.front[flow]));
  }
  if (differences.length === 0) return [];
  return [{ kind: 'link-disagrees', earlier, later, differences, span: spanOf(sent) }];
}

/** A mix cannot escape comparison by saying nothing while the session goes on. */
export function findUnmatched(
  [mix, own]: readonly [string, readonly Summary[]],
  [neighbour, theirs]: readonly [string, readonly Summary[]],
): Outcome[] {
  const old = own.at(-maxLag);
  if (!old || old.session !== own.at(-1)?.session) return [];
  const ahead = (other: Summary) =>
    other.session === old.session && other.firstRound > old.firstRound;
  if (theirs.some((other) => sameRounds(other, old))) return [];
  if (theirs.length === keptSummaries && theirs.every(ahead)) return [];
  return [{ kind: 'link-unmatched', actor: mix, neighbour, span: spanOf(old) }];
}

function compareFlow(flow: Direction, a: Flow, b: Flow): Difference[] {
  if (a.cells !== b.cells) return [{ kind: 'cells', flow, counts: [a.cells, b.cells] }];
  if (a.bytes !== b.bytes) return [{ kind: 'bytes', flow, counts: [a.bytes, b.bytes] }];
  return sameBytes(a.digest, b.digest) ? [] : [{ kind: 'contents', flow }];
}

function spanOf({ session, firstRound, rounds }: Summary): Span {
  return { session, firstRound, rounds };
}
