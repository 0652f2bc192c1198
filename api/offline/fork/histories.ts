// Sorts copies of the log into the histories that they hold.
import { toHex } from '../../../domain/bytes.ts';
import type { Replay } from '../../../domain/deployment/replay.ts';
import { Branch } from '../../../domain/report/branch.ts';
import { type DistinctCopy, distinctCopies, foldCopy, sharedStart } from '../copies/fold.ts';
import type { LogSource } from '../copies/sources.ts';

export interface CopyHistory extends DistinctCopy {
  readonly replay: Replay;
  readonly branch: Branch;
  /** Where in the file its sound part ends. */
  readonly length: number;
  /** How many records its file starts with that each other one does. */
  readonly commonWith: ReadonlyMap<LogSource, number>;
}

/** How much of a history one copy has. */
export interface Overlap {
  readonly log: LogSource;
  /** The events in the copy, and how many of those are the history's. */
  readonly events: number;
  readonly common: number;
}

interface Reading {
  /** A position at which to keep each history's running hash. */
  readonly mark?: number;
  /** Gets a sentence for each copy that cannot be read to its end. */
  readonly problems: string[];
  progress?(text: string): void;
}

/** The logs must be of one deployment. Each distinct one is folded once. */
export async function readHistories(
  logs: readonly LogSource[],
  { mark = 0, problems, progress }: Reading,
): Promise<CopyHistory[]> {
  const distinct = distinctCopies(logs, problems);
  const histories: CopyHistory[] = [];
  for (const copy of distinct) {
    const others = distinct.filter((other) => other !== copy);
    const commonWith = new Map(others.map(({ log }) => [log, sharedStart(copy.log, log).records]));
    const marks = new Set([mark, ...[...commonWith.values()].map((common) => common + 1)]);
    const branch = new Branch(Math.min(...commonWith.values()), marks);

    const { replay, length, problem } = await foldCopy(copy.log, {
      junk: 'stop',
      progress,
      begin: ({ position, hash }) => branch.hashes.set(position, toHex(hash)),
      see: (entry, folded, { record }) => branch.see(entry, folded, record),
    });
    if (problem) problems.push(problem);
    if (!replay) continue;
    branch.hashes.set(replay.position, toHex(replay.hash));
    histories.push({ ...copy, replay, branch, length, commonWith });
  }
  return histories;
}

export function eventsInCommon(a: CopyHistory, b: CopyHistory): number {
  const ends = [a.replay.position, b.replay.position];
  return Math.min(...ends, a.commonWith.get(b.log) ?? Number.POSITIVE_INFINITY);
}

/** Those that no other continues. A damaged copy can be the longer file and the shorter history. */
export function tipsOf(histories: readonly CopyHistory[]): CopyHistory[] {
  const longestFirst = histories.toSorted((a, b) => b.replay.position - a.replay.position);
  return longestFirst.filter((history, k) =>
    longestFirst
      .slice(0, k)
      .every((longer) => eventsInCommon(history, longer) < history.replay.position),
  );
}

export function overlapsWith(tip: CopyHistory, histories: readonly CopyHistory[]): Overlap[] {
  return histories.flatMap((history) =>
    history.starts.map(({ log, records = Number.POSITIVE_INFINITY }) => {
      const events = Math.min(records, history.replay.position);
      return { log, events, common: Math.min(events, eventsInCommon(history, tip)) };
    }),
  );
}
