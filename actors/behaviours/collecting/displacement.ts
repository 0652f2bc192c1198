// A reader's oldest open request gives way to its newest. One process never has too many, but the
// jobs of a service share that room, so a job whose request has gone makes it again.

import type { State } from '../../../domain/deployment/state.ts';
import { HushbusError } from '../../../domain/errors.ts';
import type { Member } from '../../../domain/log/roster.ts';
import { quoted } from '../../../domain/text.ts';
import type { Actor } from '../../runtime/actor.ts';
import type { Wanted } from './method.ts';

const firstPauseMs = 500;
const longestPauseMs = 8000;

class DisplacedError extends HushbusError {}

export function displacement(
  { sharing }: State,
  { recovery, secret }: Pick<Wanted<unknown>, 'recovery' | 'secret'>,
  reader: Member | undefined,
): HushbusError | undefined {
  if (!reader?.isService || sharing.requests.has(recovery)) return undefined;
  const cause = `the request for ${quoted(secret.name)} gave way to those of other jobs of ${reader.name}`;
  return new DisplacedError(`${cause}. Run fewer at once, or raise --timeout.`, 'failed', 'busy');
}

/** It pauses first, or the jobs would go on displacing each other. */
export async function againIfDisplaced<T>(
  actor: Actor,
  signal: AbortSignal,
  work: () => Promise<T>,
): Promise<T> {
  for (let pauseMs = firstPauseMs; ; pauseMs = Math.min(2 * pauseMs, longestPauseMs)) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof DisplacedError)) throw error;
      await actor.until(() => false, signal, pauseMs).catch(() => Promise.reject(error));
    }
  }
}
