// What a reader is told when its recovery or use fails.

import type { State } from '../../../domain/deployment/state.ts';
import { HushbusError } from '../../../domain/errors.ts';
import type { Member } from '../../../domain/log/roster.ts';
import { checkReader } from '../../../domain/sharing/readers.ts';
import type { Secret } from '../../../domain/sharing/state.ts';
import { anyOf, listed, quoted } from '../../../domain/text.ts';
import type { Shortfall } from './answer-tally.ts';

export function tooFewAnswers(
  state: State,
  secret: Secret,
  answered: readonly string[],
  shortfalls: ReadonlyMap<string, Shortfall> = new Map(),
): HushbusError {
  const { threshold, seats } = state.sharing;
  const others = [...seats.keys()].filter((name) => !answered.includes(name));
  const remarks = [...shortfalls].map(([client, shortfall]) =>
    shortfall.kind === 'declined'
      ? ` ${client} declined: ${shortfall.reason}.`
      : ` ${client} sent a bad ${secret.key ? 'answer' : 'share'}.`,
  );
  return new HushbusError(
    `cannot ${secret.key ? 'use' : 'recover'} ${quoted(secret.name)}: ${answered.length} of the ${threshold} clients needed answered (${answered.join(', ') || 'none'}).${remarks.join('')} Start ${anyOf(threshold - answered.length, others)}, then try again.`,
    'failed',
    'unanswered',
  );
}

/** Gives each reason once, with the clients that gave it. */
export function refusedByClients(
  secret: Secret,
  refusals: ReadonlyMap<string, string>,
): HushbusError {
  const sentences = [...new Set(refusals.values())].map((reason) => {
    const clients = [...refusals.keys()].filter((client) => refusals.get(client) === reason);
    return `${listed(clients.sort())} refused: ${reason}.`;
  });
  return new HushbusError(
    `cannot use ${quoted(secret.name)}: ${sentences.join(' ')}`,
    'failed',
    'denied',
  );
}

/** Undefined unless the secret has gone, or the reader has lost its right, since it was asked for. */
export function noLongerAllowed(
  state: State,
  asked: Secret,
  reader: Member | undefined,
): HushbusError | undefined {
  const secret = state.sharing.secrets.get(asked.id);
  if (!secret) return new HushbusError(`${quoted(asked.name)} was deleted or replaced just now`);
  const denial = reader && checkReader(state, secret, reader);
  return denial ? new HushbusError(denial, 'failed', 'not-reader') : undefined;
}
