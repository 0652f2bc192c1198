// Finds a secret's scalar in shares that were gathered by hand. It opens no ciphertext.

import { HushbusError, required } from '../errors.ts';
import { positionOf } from '../log/ids.ts';
import { derivedOnce } from '../maps.ts';
import { type CheckedShare, type HeldShare, identifyShare } from '../sharing/held-shares.ts';
import { matchName } from '../sharing/names.ts';
import { interpolate } from '../sharing/polynomial.ts';
import { numberOf } from '../sharing/prefixes/revisions.ts';
import { listed, quoted } from '../text.ts';
import { type Dealing, isKept, type Round, type Standing } from './secret-trace.ts';

/** A client's folder, or a piece of one. */
export interface Holder {
  readonly label: string;
  readonly shares: readonly HeldShare[];
}

/** The log in a folder or a piece has that holder's label. */
interface LabelledLog {
  readonly label: string;
  readonly deployment: string;
}

/** What the logs of one deployment say of a name. */
export interface Traced {
  readonly deployment: string;
  /** The length of its longest log. */
  readonly events: number;
  readonly dealings: readonly Dealing[];
}

export interface RescueTarget {
  readonly name: string;
  /** Where a deal was requested or committed, for one that is not the current secret of that name. */
  readonly dealt?: number;
  /** For a revision that is kept, in place of the current one. */
  readonly revision?: number;
  /** The start of an id, where the sources are of several deployments. */
  readonly deployment?: string;
}

/** What one holder has of one dealing. */
export interface Holding {
  readonly label: string;
  /** At most one share of each round, so that no source can make up a threshold alone. */
  readonly valid: ReadonlyMap<Round, CheckedShare>;
  /** The versions of its other shares: those that fit no commitments, and those that have none. */
  readonly invalid: readonly number[];
  readonly unknown: readonly number[];
}

export interface Scalar {
  readonly value: bigint;
  readonly round: Round;
  readonly clients: readonly string[];
}

/**
 * The one that all the sources belong to. Anyone can found a deployment and bring any number of its
 * folders, so no majority decides. A source belongs where its shares fit, and else with its log.
 */
export function chooseDeployment(
  all: readonly Traced[],
  { holders, logs }: { holders: readonly Holder[]; logs: readonly LabelledLog[] },
  { deployment = '' }: Pick<RescueTarget, 'deployment'>,
): Traced {
  const fitting = all.map((traced) => ({
    traced,
    labels: holders.filter((holder) => fits(holder, traced)).map(({ label }) => label),
  }));
  const placed = new Set(fitting.flatMap(({ labels }) => labels));
  const candidates = fitting
    .filter(({ traced }) => traced.deployment.startsWith(deployment))
    .map(({ traced, labels }) => {
      const own = logs.filter((log) => log.deployment === traced.deployment);
      const unplaced = own.map(({ label }) => label).filter((label) => !placed.has(label));
      return { traced, labels: [...labels, ...unplaced] };
    });
  const claimed = candidates.filter(({ labels }) => labels.length > 0);
  const [chosen] = claimed.length > 0 ? claimed : candidates;
  if (chosen && claimed.length <= 1) return chosen.traced;

  const ids = listed(all.map((traced) => shortId(traced.deployment)));
  const sides = claimed.map(
    ({ traced, labels }) => `${shortId(traced.deployment)} (${labels.join(', ')})`,
  );
  throw new HushbusError(
    chosen
      ? `the sources belong to different deployments: ${listed(sides)}. Choose with --deployment.`
      : `no log here is of the deployment ${quoted(deployment)}. They are of ${ids}.`,
  );
}

/** The current secret. One that is gone, or is not yet approved, must be asked for by position. */
export function chooseDealing({ dealings, events }: Traced, target: RescueTarget): Dealing {
  const { name, dealt, revision } = target;
  const namesOf = (some: readonly Dealing[]) =>
    [...new Set(some.map((each) => each.name))].map((each) => ({ name: each }));
  const match =
    matchName(namesOf(askedFor(dealings, target)), name) ?? matchName(namesOf(dealings), name);
  if (!match) {
    const near = dealings[0]
      ? ` There is ${quoted(dealings[0].name)}.`
      : " `hushbus audit LOG` lists the secrets, given an actor's file `log`.";
    throw new HushbusError(
      `there is no secret named ${quoted(name)} in the ${events} events of the log.${near}`,
    );
  }

  const named = dealings.filter((each) => each.name === match.name);
  const [chosen, rival] = askedFor(named, target);
  if (chosen && !rival) return chosen;

  // The bus may have shown someone a commit, so a put may have been reported done.
  const last = required(named.findLast(({ rounds }) => rounds.length > 0) ?? named[0], 'a deal');
  const isFirstPut = last.standing === 'uncommitted' && !last.isReplacement;
  if (!chosen && (dealt ?? revision) === undefined && isFirstPut) return last;

  if (chosen && chosen.id === rival?.id) {
    throw new HushbusError(
      `the logs fork, and each side dealt its own ${quoted(chosen.name)} at event ${positionOf(chosen.id)}. Give one side's log, and the other folders' files named "shares".`,
    );
  }
  const cause = chosen
    ? `the logs fork, and each side has its own ${quoted(match.name)}`
    : describeAbsence({ ...target, name: match.name });
  throw new HushbusError(
    `${cause}. To ask for one of these, pass --dealt EVENT: ${named.map(describeDealing).join('; ')}.`,
  );
}

export function describeAbsence({ name, dealt, revision }: RescueTarget): string {
  if (revision !== undefined) return `revision ${revision} of ${quoted(name)} is not kept`;
  if (dealt !== undefined) return `${quoted(name)} was not dealt at event ${dealt}`;
  return `there is no current secret named ${quoted(name)}`;
}

/** Across a fork, one deal's request may have the number of another's commit. The request wins. */
function askedFor(dealings: readonly Dealing[], { dealt, revision }: RescueTarget): Dealing[] {
  if (revision !== undefined)
    return dealings.filter((each) => isKept(each) && numberOf(each) === revision);
  if (dealt === undefined) return dealings.filter(({ standing }) => standing === 'current');
  const requested = dealings.filter(({ id }) => positionOf(id) === dealt);
  return requested.length > 0
    ? requested
    : dealings.filter(({ commits }) => commits.includes(dealt));
}

export function holdingOf({ label, shares }: Holder, { id, rounds }: Dealing): Holding {
  const valid = new Map<Round, CheckedShare>();
  const [invalid, unknown] = [new Set<number>(), new Set<number>()];
  for (const held of bySecret(shares).get(id) ?? []) {
    const candidates = rounds.filter(({ version }) => version === held.version);
    const fits = candidates.some((round) => {
      const checked = identifyShare(held, round.commitments, round.indices, round.group);
      if (checked) valid.set(round, checked);
      return checked;
    });
    if (!fits) (candidates.length > 0 ? invalid : unknown).add(held.version);
  }
  return { label, valid, invalid: [...invalid], unknown: [...unknown] };
}

const bySecret = derivedOnce((shares: readonly HeldShare[]) => {
  const grouped = new Map<number, HeldShare[]>();
  for (const held of shares) grouped.set(held.secret, [...(grouped.get(held.secret) ?? []), held]);
  return grouped;
});

/** Every round of a dealing has the same scalar. The newest that committed is preferred. */
export function findScalar(dealing: Dealing, holdings: readonly Holding[]): Scalar | undefined {
  const complete = dealing.rounds.filter(
    (round) => sharesOf(round, holdings).length >= round.threshold,
  );
  const round = complete.findLast(({ isCommitted }) => isCommitted) ?? complete.at(-1);
  if (!round) return undefined;

  const used = sharesOf(round, holdings).slice(0, round.threshold);
  const { value } = interpolate(
    new Map(used.map(({ index, share }) => [index, share])),
    0,
    round.group,
  );
  return { value, round, clients: used.map(({ client }) => client) };
}

/** One for each client, however many copies of its folder there are. */
export function sharesOf(round: Round, holdings: readonly Holding[]): CheckedShare[] {
  const shares = holdings.flatMap(({ valid }) => valid.get(round) ?? []);
  return [...new Map(shares.map((share) => [share.index, share])).values()];
}

const standingTexts: Record<Standing, string> = {
  uncommitted: 'no log here shows its deal committed',
  unapproved: 'a replacement that operators have not approved',
  current: 'current',
  old: 'no longer current',
  replaced: 'since replaced',
  deleted: 'since deleted',
};

/** What tells one dealing of a name from another. */
export type DealingSummary = Pick<Dealing, 'id' | 'commits' | 'standing' | 'purpose' | 'revision'>;

/** In the audit's words and with its numbers. `--dealt` takes any of them. */
export function describeDealing(dealing: DealingSummary): string {
  const { id, commits, standing, purpose, revision } = dealing;
  const number = revision || standing === 'old' ? `revision ${numberOf(dealing)}, ` : '';
  const verb = purpose ? 'made' : 'dealt';
  const done =
    commits.length > 0 ? ` and ${verb} at event ${listed(commits.map(String), 'or')}` : '';
  return `requested at event ${positionOf(id)}${done} (${number}${standingTexts[standing]})`;
}

export function shortId(deployment: string): string {
  return deployment.slice(0, 16);
}

function fits(holder: Holder, { dealings }: Traced): boolean {
  return dealings.some((dealing) => holdingOf(holder, dealing).valid.size > 0);
}
