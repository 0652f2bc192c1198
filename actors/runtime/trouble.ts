import { codeOf, type FailureCode, failureCodeOf, messageOf } from '../../domain/errors.ts';
import { listed } from '../../domain/text.ts';
import type { Healer } from './loss-claims.ts';

const diskFull = ['ENOSPC', 'EDQUOT', 'EFBIG'];

/** An error as one clause about the actor that met it. */
export function causeOf(error: unknown): string {
  return diskFull.includes(codeOf(error) ?? '') ? 'its disk is full' : messageOf(error);
}

/** Why an actor cannot read from the bus, or write to it. */
export interface BusProblem {
  /** A clause about the actor. */
  readonly cause: string;
  readonly code: FailureCode | undefined;
}

export function busProblemOf(error: unknown, prefix = ''): BusProblem {
  return { cause: prefix + causeOf(error), code: failureCodeOf(error) };
}

/** Whole sentences, if `healers` hold more of the log than the bus does. */
export function describeLoss(healers: readonly Healer[]): string | undefined {
  if (healers.length === 0) return undefined;
  const who = `${listed(healers.map(({ name }) => name).sort())} ${healers.length === 1 ? 'is' : 'are'}`;
  return `The bus has lost the end of the log, as when its disk is restored from a snapshot. Nothing is written while ${who} putting it back.`;
}

/** Why an actor holds its writes back, though nobody has found a loss. */
export function describeWait(name: string, membersAhead: readonly string[]): string | undefined {
  if (membersAhead.length === 0) return undefined;
  return `The bus gives ${name} less of the log than ${listed(membersAhead)}, so it waits.`;
}
