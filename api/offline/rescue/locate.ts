// Finds a secret in the logs among the sources, and checks each source's shares of it.
import { utf8 } from '../../../domain/bytes.ts';
import {
  chooseDealing,
  chooseDeployment,
  type Holding,
  holdingOf,
  type RescueTarget,
  shortId,
  type Traced,
} from '../../../domain/deployment/rescue.ts';
import {
  type Dealing,
  mergeDealings,
  SecretTrace,
} from '../../../domain/deployment/secret-trace.ts';
import { HushbusError, required } from '../../../domain/errors.ts';
import { purposeNames, purposeOf } from '../../../domain/keys/purposes/table.ts';
import { frameHeadBytes } from '../../../domain/log/log-file.ts';
import { listed, printable, quoted } from '../../../domain/text.ts';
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

export interface Search extends RescueTarget {
  progress?(text: string): void;
}

interface TracedCopy extends Traced {
  readonly log: LogSource;
  /** Where its sound part ends. */
  readonly length: number;
}

/** Throws, with all that is wrong with the sources, unless they name one dealing. */
export async function locate(sources: Sources, search: Search): Promise<Located> {
  const { traced, copies, problems } = await traceSources(sources, search);
  const dealing = explained(problems, () => {
    const chosen = chooseDealing(traced, search);
    const obstacle = checkRescuable(chosen);
    if (obstacle) throw new HushbusError(obstacle);
    return chosen;
  });
  const holdings = sources.holders.map((holder) => holdingOf(holder, dealing));
  const isSame = ({ id, commitment }: Dealing) =>
    id === dealing.id && commitment === dealing.commitment;
  const having = copies.filter(({ dealings }) => dealings.some(isSame));
  return { traced, dealing, holdings, copies: having, problems };
}

/** What the logs say of a name, or of every name. Throws unless they are of one deployment. */
export async function traceSources(sources: Sources, search: Partial<Search>) {
  const { logs } = sources;
  const problems = [...sources.problems];
  const copies: TracedCopy[] = [];
  for (const { log } of distinctCopies(logs, problems)) {
    const copy = await traceCopy(log, sources, search, problems);
    if (copy) copies.push(copy);
  }
  copies.sort((a, b) => b.events - a.events);

  if (copies.length === 0) {
    const cause =
      'no source has a log to check shares against. Add an export, or any actor\'s file named "log".';
    throw failureWith([cause, ...problems]);
  }
  const traced = explained(problems, () => chooseDeployment(byDeployment(copies), sources, search));
  const strays = logs.filter(({ deployment }) => deployment !== traced.deployment);
  for (const id of new Set(copies.map(({ deployment }) => deployment))) {
    const labels = strays.filter((log) => log.deployment === id).map(({ label }) => label);
    if (labels.length === 0) continue;
    problems.push(`The log of ${listed(labels)} is of another deployment, ${shortId(id)}.`);
  }
  return { traced, copies, problems };
}

/** Why this entry has no form outside hushbus. Only secrets and keys that decrypt have one. */
export function checkRescuable({ name, purpose }: { name: string; purpose?: string }) {
  if (purpose === undefined || privateFormOf(purpose)) return undefined;
  return `${quoted(name)} is an ${printable(purpose)} key, which cannot be rescued: its private key would be a seed, and hushbus keeps none. Make a new key, or restore a backup.`;
}

function explained<T>(problems: readonly string[], work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof HushbusError ? failureWith([error.message, ...problems]) : error;
  }
}

async function traceCopy(
  log: LogSource,
  { holders }: Sources,
  { name, progress }: Partial<Search>,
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
    begin: ({ state, position }) => trace.begin(state, position),
    see: (entry, { state }, { offset, record }) =>
      trace.see(entry, state, readerAt(offset + frameHeadBytes, record.length)),
  });
  if (problem) problems.push(problem);
  if (!replay) return undefined;

  // Events that were signed on another history are refused, so the rounds traced are still true.
  const doubt = replay.doubts.first;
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

/** The file that stands for a whole key. Call `checkRescuable` first. */
export function keyFileOf(purpose: string, scalar: bigint): Uint8Array {
  return utf8(required(privateFormOf(purpose), 'the form of the key')(scalar));
}

function privateFormOf(name: string) {
  const purpose = purposeNames.find((each) => each === name);
  return purpose && purposeOf({ purpose }).privateForm;
}
