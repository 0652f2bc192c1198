// Finds a secret's scalar in shares that were gathered by hand. It opens no ciphertext.

import { HushbusError, required } from '../errors.ts';
import { positionOf } from '../log/ids.ts';
import { type CheckedShare, type HeldShare, identifyShare } from '../sharing/held-shares.ts';
import { matchName } from '../sharing/names.ts';
import { interpolate } from '../sharing/polynomial.ts';
import { listed, quoted } from '../text.ts';
import type { Dealing, Round, Standing } from './secret-trace.ts';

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

export interface Wanted {
  readonly name: string;
  /** The position of a deal, for one that is not the current secret of that name. */
  readonly dealt?: number;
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
  { deployment = '' }: Wanted,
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
export function chooseDealing({ dealings, events }: Traced, { name, dealt }: Wanted): Dealing {
  const namesOf = (some: readonly Dealing[]) =>
    [...new Set(some.map((each) => each.name))].map((each) => ({ name: each }));
  const current = dealings.filter(({ standing }) => standing === 'current');
  const asked = dealings.filter(({ id }) => positionOf(id) === dealt);
  const match =
    matchName(namesOf(dealt === undefined ? current : asked), name) ??
    matchName(namesOf(dealings), name);
  if (!match) {
    const near = dealings[0]
      ? ` There is ${quoted(dealings[0].name)}.`
      : " `hushbus audit LOG` lists the secrets, given an actor's file `log`.";
    throw new HushbusError(
      `there is no secret named ${quoted(name)} in the ${events} events of the log.${near}`,
    );
  }

  const named = dealings.filter((each) => each.name === match.name);
  const [chosen, rival] = named.filter((each) =>
    dealt === undefined ? each.standing === 'current' : positionOf(each.id) === dealt,
  );
  if (chosen && !rival) return chosen;

  // The bus may have shown someone a commit, so a put may have been reported done.
  const last = required(named.findLast(({ rounds }) => rounds.length > 0) ?? named[0], 'a deal');
  const isFirstPut = last.standing === 'uncommitted' && !last.isReplacement;
  if (!chosen && dealt === undefined && isFirstPut) return last;

  if (chosen && chosen.id === rival?.id) {
    throw new HushbusError(
      `the logs fork, and each side dealt its own ${quoted(chosen.name)} at event ${positionOf(chosen.id)}. Give one side's log, and the other folders' files named "shares".`,
    );
  }
  const cause = chosen
    ? `the logs fork, and each side has its own ${quoted(match.name)}`
    : dealt === undefined
      ? `there is no current secret named ${quoted(match.name)}`
      : `${quoted(match.name)} was not dealt at event ${dealt}`;
  throw new HushbusError(
    `${cause}. To ask for one of these, pass --dealt EVENT: ${named.map(describeDealing).join('; ')}.`,
  );
}

export function holdingOf({ label, shares }: Holder, { id, rounds }: Dealing): Holding {
  const valid = new Map<Round, CheckedShare>();
  const [invalid, unknown] = [new Set<number>(), new Set<number>()];
  for (const held of shares.filter(({ secret }) => secret === id)) {
    const candidates = rounds.filter(({ version }) => version === held.version);
    const fits = candidates.some((round) => {
      const checked = identifyShare(held, round.commitments, round.indices);
      if (checked) valid.set(round, checked);
      return checked;
    });
    if (!fits) (candidates.length > 0 ? invalid : unknown).add(held.version);
  }
  return { label, valid, invalid: [...invalid], unknown: [...unknown] };
}

/** Every round of a dealing has the same scalar. The newest that committed is preferred. */
export function findScalar(dealing: Dealing, holdings: readonly Holding[]): Scalar | undefined {
  const complete = dealing.rounds.filter(
    (round) => sharesOf(round, holdings).length >= round.threshold,
  );
  const round = complete.findLast(({ isCommitted }) => isCommitted) ?? complete.at(-1);
  if (!round) return undefined;

  const used = sharesOf(round, holdings).slice(0, round.threshold);
  const { value } = interpolate(new Map(used.map(({ index, share }) => [index, share])), 0);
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
  replaced: 'since replaced',
  deleted: 'since deleted',
};

export function describeDealing({
  id,
  standing,
  purpose,
}: Pick<Dealing, 'id' | 'standing' | 'purpose'>): string {
  return `${purpose ? 'made' : 'dealt'} at event ${positionOf(id)} (${standingTexts[standing]})`;
}

export function shortId(deployment: string): string {
  return deployment.slice(0, 16);
}

function fits(holder: Holder, { dealings }: Traced): boolean {
  return dealings.some((dealing) => holdingOf(holder, dealing).valid.size > 0);
}
