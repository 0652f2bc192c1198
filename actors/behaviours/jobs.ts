// What commands share: asking for something through the log, and waiting for how it ends.

import { HushbusError, required } from '../../domain/errors.ts';
import type { Outcome } from '../../domain/log/outcome.ts';
import { describeOutcome } from '../../domain/report/outcomes.ts';
import { describeMargin } from '../../domain/report/safety.ts';
import { waitingFor } from '../../domain/report/status.ts';
import { describeFailure } from '../../domain/report/words/rounds.ts';
import { obstacleTo } from '../../domain/sharing/rounds/plan.ts';
import { type Secret, secretNamed, type Task } from '../../domain/sharing/state.ts';
import { quoted } from '../../domain/text.ts';
import type { RequestContext } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { awaitCopies } from './copies.ts';
import { throttled } from './progress.ts';

/** How long a command waits for clients that the log says are away. They may be restarting. */
export const missingClientsMs = 3000;

export function findSecret(actor: Actor, name: string | number): Secret {
  if (typeof name === 'number') {
    const revision = actor.state.sharing.secrets.get(name);
    if (revision) return revision;
    throw new HushbusError('a secret was erased just now. Try again.', 'failed', 'no-secret');
  }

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
  const obstacle = () => obstacleTo(actor.state, job);
  if (await actor.until(() => !obstacle(), signal, missingClientsMs)) return;
  const setback = obstacle();
  if (!setback) return;
  const code = setback.kind === 'too-few' ? 'unreachable' : undefined;
  throw new HushbusError(describeFailure(job, setback), 'failed', code);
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
  const { skips } = actor.copy;
  const wasSkipped = (job: number) =>
    skips !== actor.copy.skips && actor.state.sharing.jobs.every(({ id }) => id !== job);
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
    await actor.until(() => ends.has(job) || wasSkipped(job), signal);
    const outcomes = ends.get(job);
    if (!outcomes) {
      throw new HushbusError(
        `${actor.name} fell behind the bus during this job, so it cannot tell how it ended. Run \`hushbus audit\` before you try again.`,
      );
    }
    const { kind } = required(outcomes[0], 'the outcome');
    const texts = outcomes.map(describeOutcome);
    const [text = ''] = texts;
    if (kind === 'job-failed') throw new HushbusError(text);
    actor.copy.sync();
    await awaitCopies(actor, outcomes.length > 1 ? 'the secrets were dealt' : text, signal);
    const margin = kind !== 'repaired' && describeMargin(actor.state);
    return texts.map((each) => (margin ? `${each}. Warning: ${margin}` : each));
  }).finally(stop);
}
