// How safe the secrets are, and how many clients can be lost.

import { faultBudget, quorum } from '../sharing/committee.ts';
import { type Condition, type Margin, marginOf } from '../sharing/condition.ts';
import type { SharingState } from '../sharing/state.ts';
import { counted, listed } from '../text.ts';
import { describeOperators, type SharedKeys } from './operators.ts';

/** One sentence on how safe the secrets are. */
export function describeSafety(threshold: number, conditions: readonly Condition[]): string {
  const valid = conditions.filter((condition) => condition === 'valid').length;
  const spare = valid - threshold;
  const who = valid === conditions.length ? `All ${valid}` : `${valid} of ${conditions.length}`;
  const margin =
    spare > 0
      ? `${counted(spare, 'more client')} can be lost`
      : spare === 0
        ? 'no more can be lost'
        : `recovery needs ${threshold}, so bring ${-spare} back`;
  return `${who} clients are valid: ${margin}.`;
}

/**
 * `holders` is how many clients hold the current round. `sharedKeys` is what `sharedKeysOf` gives
 * for the committee.
 */
export function describeTolerance(
  size: number,
  threshold: number,
  holders = size,
  sharedKeys: SharedKeys = [],
): string {
  const budget = faultBudget(size, threshold);
  const needed = quorum(size, threshold);
  const margin =
    holders < size
      ? `Any ${threshold} of the ${holders} clients that hold the current round recover a secret, so ${Math.max(0, holders - threshold)} can be lost;`
      : `Any ${threshold} of the ${size} clients recover a secret, so ${size - threshold} can be lost${needed < size ? `, or as few as ${needed - threshold} after a round that leaves someone out` : ''};`;
  return [
    margin,
    `a thief learns nothing from ${threshold - 1} between two renewals.`,
    `Dealing and renewal need ${needed} running,`,
    `and withstand ${budget > 0 ? counted(budget, 'faulty client') : 'no faulty client'}.`,
    describeOperators(size, threshold, sharedKeys),
  ].join(' ');
}

/** A warning, if some client lacks a share. It gives the number that can really be lost. */
export function describeMargin(state: SharingState): string | undefined {
  const margin = marginOf(state);
  return margin && describeLeftOut(margin);
}

export function describeLeftOut({ leftOut, spare }: Margin): string {
  const margin = spare > 0 ? `only ${counted(spare, 'other client')}` : 'no other client';
  return `${listed(leftOut)} ${leftOut.length === 1 ? 'is' : 'are'} left out until repaired, so ${margin} can be lost`;
}
