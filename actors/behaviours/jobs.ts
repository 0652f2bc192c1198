// What commands share: asking for something through the log, and waiting for how it ends.

import { waitingFor } from '../../domain/deployment/status.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import type { Outcome } from '../../domain/log/state.ts';
import { describeMargin } from '../../domain/sharing/condition.ts';
import { planAttempt } from '../../domain/sharing/rounds/plan.ts';
import { describeTask } from '../../domain/sharing/rounds/queue.ts';
import { type Secret, secretNamed, type Task } from '../../domain/sharing/state.ts';
import { quoted } from '../../domain/text.ts';
import type { RequestContext } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { awaitCopies } from './copies.ts';
import { throttled } from './progress.ts';

/** How long a command waits for clients that the log says are away. They may be restarting. */
export const missingClientsMs = 3000;

export function findSecret(actor: Actor, name: string): Secret {
  const secret = secretNamed(actor.state, name);
  if (secret) return secret;
  throw new HushbusError(
    `there is no secret named ${quoted(name)}. \`hushbus list\` names them.`,
    'failed',
    'no-secret',
  );
}

/** Throws, before anything is written, if too few clients are there for the task. */
export async function requireClients(actor: Actor, task: Task, signal: AbortSignal): Promise<void> {
  const job = { task, requester: actor.name };
  const plan = () => planAttempt(actor.state, job);
  if (await actor.until(() => typeof plan() !== 'string', signal, missingClientsMs)) return;
  throw new HushbusError(`cannot ${describeTask(job)}: ${plan()}`);
}

/**
 * Lets `work` ask for jobs and await their ends, and shows progress meanwhile. `endOf` throws if
 * the job fails. Otherwise it tells what was done, once for each secret of a deal, which no loss of the bus can then undo.
 */
export async function watchingJobs<T>(
  actor: Actor,
  { signal, progress }: RequestContext,
  work: (endOf: (job: number) => Promise<string[]>) => Promise<T>,
): Promise<T> {
  const ends = new Map<number, Outcome[]>();
  const show = throttled(actor.world.clock, progress);
  const stop = actor.onEntry(({ outcomes }) => {
    for (const { ends: job } of outcomes) {
      if (job && !ends.has(job))
        ends.set(
          job,
          outcomes.filter((each) => each.ends === job),
        );
    }
    show(waitingFor(actor.state) ?? '');
  });

  return work(async (job) => {
    await actor.until(() => ends.has(job), signal);
    const outcomes = ends.get(job) ?? [];
    const { kind, text } = required(outcomes[0], 'the outcome');
    if (kind === 'failed') throw new HushbusError(text);
    actor.copy.sync();
    await awaitCopies(actor, outcomes.length > 1 ? 'the secrets were dealt' : text, signal);
    const margin = kind !== 'repaired' && describeMargin(actor.state);
    return outcomes.map((each) => (margin ? `${each.text}. Warning: ${margin}` : each.text));
  }).finally(stop);
}
