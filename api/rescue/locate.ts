// Finds a secret in the logs among the sources, and checks each source's shares of it.
import {
  chooseDealing,
  chooseDeployment,
  type Holding,
  holdingOf,
  shortId,
  type Traced,
  type Wanted,
} from '../../domain/deployment/rescue.ts';
import { type Dealing, mergeDealings, SecretTrace } from '../../domain/deployment/secret-trace.ts';
import { HushbusError } from '../../domain/errors.ts';
import { firstDoubt } from '../../domain/log/history.ts';
import { frameHeadBytes } from '../../domain/log/log-file.ts';
import { isForSigning } from '../../domain/sharing/key-terms.ts';
import { listed, quoted } from '../../domain/text.ts';
import { distinctCopies, failureWith, foldCopy } from '../copies/fold.ts';
import type { LogSource, Sources } from '../copies/sources.ts';

export interface Located {
  readonly traced: Traced;
  readonly dealing: Dealing;
  readonly holdings: readonly Holding[];
  /** The distinct logs that have the dealing, longest first. */
  readonly copies: readonly TracedCopy[];
  /** What was wrong with the sources, as sentences. */
  readonly problems: readonly string[];
}

export interface Search extends Wanted {
  progress?(text: string): void;
}

interface TracedCopy extends Traced {
  readonly log: LogSource;
  /** Where its sound part ends. */
  readonly length: number;
}

/** Throws, with all that is wrong with the sources, unless they name one dealing. */
export async function locate(sources: Sources, search: Search): Promise<Located> {
  const { holders, logs } = sources;
  const problems = [...sources.problems];
  const copies: TracedCopy[] = [];
  for (const { log } of distinctCopies(logs, problems)) {
    const copy = await traceCopy(log, sources, search, problems);
    if (copy) copies.push(copy);
  }
  copies.sort((a, b) => b.events - a.events);

  try {
    if (copies.length === 0) {
      throw new HushbusError(
        'no source has a log to check shares against. Add an export, or any actor\'s file named "log".',
      );
    }
    const traced = chooseDeployment(byDeployment(copies), sources, search);
    const strays = logs.filter(({ deployment }) => deployment !== traced.deployment);
    for (const id of new Set(copies.map(({ deployment }) => deployment))) {
      const labels = strays.filter((log) => log.deployment === id).map(({ label }) => label);
      if (labels.length === 0) continue;
      problems.push(`The log of ${listed(labels)} is of another deployment, ${shortId(id)}.`);
    }

    const dealing = chooseDealing(traced, search);
    if (dealing.purpose && isForSigning(dealing.purpose)) {
      throw new HushbusError(
        `${quoted(dealing.name)} is an ${dealing.purpose} key, which cannot be rescued: an SSH private key is a seed, and it never had one. Make a new key.`,
      );
    }
    const holdings = holders.map((holder) => holdingOf(holder, dealing));
    const isSame = ({ id, commitment }: Dealing) =>
      id === dealing.id && commitment === dealing.commitment;
    const having = copies.filter(({ dealings }) => dealings.some(isSame));
    return { traced, dealing, holdings, copies: having, problems };
  } catch (error) {
    throw error instanceof HushbusError ? failureWith([error.message, ...problems]) : error;
  }
}

async function traceCopy(
  log: LogSource,
  { holders }: Sources,
  { name, progress }: Search,
  problems: string[],
): Promise<TracedCopy | undefined> {
  const trace = new SecretTrace(
    name,
    holders.flatMap(({ shares }) => shares),
  );
  const readerAt = (offset: number, length: number) => () => log.read(offset, length);
  const { replay, length, problem } = await foldCopy(log, {
    junk: 'skip',
    progress,
    see: (entry, { state }, { offset, record }) =>
      trace.see(entry, state, readerAt(offset + frameHeadBytes, record.length)),
  });
  if (problem) problems.push(problem);
  if (!replay) return undefined;

  // Events that were signed on another history are refused, so the rounds traced are still true.
  const doubt = firstDoubt(replay.progress.history);
  if (doubt) {
    problems.push(
      `The log of ${log.label} is in doubt at event ${doubt.position}: ${doubt.cause}.`,
    );
  }
  const { deployment } = replay.state;
  return { deployment, events: replay.position, dealings: trace.dealings, log, length };
}

function byDeployment(copies: readonly Traced[]): Traced[] {
  return [...new Set(copies.map(({ deployment }) => deployment))].map((deployment) => {
    const own = copies.filter((copy) => copy.deployment === deployment);
    return {
      deployment,
      events: Math.max(...own.map(({ events }) => events)),
      dealings: mergeDealings(own.flatMap(({ dealings }) => dealings)),
    };
  });
}
