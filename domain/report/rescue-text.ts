// What a rescue says of its sources. It names clients and rounds, and never shows a share.

import {
  describeDealing,
  type Holder,
  type Holding,
  sharesOf,
  type Traced,
} from '../deployment/rescue.ts';
import type { Dealing, Round } from '../deployment/secret-trace.ts';
import { positionOf } from '../log/ids.ts';
import { counted, listed, quoted } from '../text.ts';

export function describeRound({ epoch, version, isCommitted }: Round): string {
  return isCommitted ? `round ${epoch}` : `round ${epoch} (pending since event ${version})`;
}

/** Why no round is complete: a sentence, then a line for each source and each round. */
export function describeShortfall(
  { events }: Traced,
  dealing: Dealing,
  holdings: readonly Holding[],
): string[] {
  const latest = dealing.rounds.findLast(({ isCommitted }) => isCommitted);
  const rounds = dealing.rounds
    .filter((round) => round === latest || sharesOf(round, holdings).length > 0)
    .toReversed()
    .map((round) => {
      const present = sharesOf(round, holdings).map(({ client }) => client);
      const absent = [...round.indices.keys()].filter((name) => !present.includes(name));
      const missing = round.threshold - present.length;
      return `Of ${describeRound(round)} there are ${present.length} of the ${round.threshold} shares needed. Add ${missing} from ${listed(absent, 'or')}.`;
    });
  return [
    `cannot rescue ${quoted(dealing.name)}, ${describeDealing(dealing)}: no round has enough shares here.`,
    ...holdings.map((holding) => describeHolding(holding, events)),
    ...rounds,
  ];
}

export function describeHolding(holding: Holding, events: number): string {
  const { label, valid, invalid, unknown } = holding;
  const parts = [
    ...[...valid].map(([round, { client }]) => `${client}'s share of ${describeRound(round)}`),
    ...(invalid.length > 0
      ? [`${counted(invalid.length, 'share')} that the commitments refuse`]
      : []),
    ...unknown.map((version) =>
      version > events
        ? `a share from event ${version}, which needs a longer log`
        : `a share from event ${version}, for which no log here has commitments`,
    ),
  ];
  return `${label} has ${parts.length > 0 ? listed(parts) : 'no share of it'}.`;
}

/** Reasons to think that this dealing is not the one that the rescuer wants. */
export function doubtsAbout(traced: Traced, dealing: Dealing, holders: readonly Holder[]) {
  const { name, standing } = dealing;
  const doubts: string[] = [];
  if (standing !== 'current') {
    doubts.push(`This is not a current secret: it was ${describeDealing(dealing)}.`);
  }

  return [...doubts, ...doubtsAboutEnd(traced, holders, quoted(name))];
}

/** `what` may have changed after the end of the log, if some share is from later. */
export function doubtsAboutEnd({ events }: Traced, holders: readonly Holder[], what: string) {
  const ahead = holders
    .filter(({ shares }) => shares.some(({ version }) => version > events))
    .map(({ label }) => label);
  if (ahead.length === 0) return [];
  return [
    `The log ends at event ${events}, but there are later shares in ${listed(ahead)}. ${what} may have been replaced or deleted since.`,
  ];
}

/** Points to the other deals of this name that still stand, or of which someone holds a share. */
export function describeOthers(traced: Traced, dealing: Dealing, holders: readonly Holder[]) {
  const isHeld = ({ id }: Dealing) =>
    holders.some(({ shares }) => shares.some(({ secret }) => secret === id));
  return traced.dealings
    .filter((other) => other !== dealing && other.name === dealing.name && other.standing !== 'old')
    .filter(
      (other) => isHeld(other) || other.standing === 'current' || other.standing === 'unapproved',
    )
    .map(
      (other) =>
        `Another ${quoted(other.name)} was ${describeDealing(other)}. To ask for it, pass --dealt ${positionOf(other.id)}.`,
    );
}
