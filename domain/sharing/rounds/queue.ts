// How jobs become attempts, and how attempts end without a commit.

import { required } from '../../errors.ts';
import type { EventContext } from '../../log/rule.ts';
import { withMember, withOutcome } from '../../log/state.ts';
import { counted, quoted } from '../../text.ts';
import type { SharingState } from '../state.ts';
import { type Attempt, type Job, type Phase, type Task, withSharing } from '../state.ts';
import { planAttempt } from './plan.ts';

export function enqueue(
  state: SharingState,
  requester: string,
  task: Task,
  at: EventContext,
): SharingState {
  const job = { id: at.position, requester, task, without: [], excused: [] };
  return advance(withSharing(state, { jobs: [...state.sharing.jobs, job] }), at);
}

/** Opens an attempt at the first job that can be attempted. Those before it fail. */
function advance(state: SharingState, at: EventContext): SharingState {
  const [job] = state.sharing.jobs;
  if (!job || state.sharing.attempt) return state;

  const plan = planAttempt(state, job);
  if (typeof plan === 'string') return fail(state, job, plan, at);

  const attempt: Attempt = {
    id: at.position,
    kind: job.task.kind,
    opening: at.hash,
    phase: 'join',
    transcript: at.hash,
    awaited: [...plan.recipients.keys(), ...(plan.repairTarget ? [plan.repairTarget.name] : [])],
    votes: [],
    declined: [],
    keys: new Map(),
    contributions: new Map(),
    combined: new Uint8Array(),
    blinded: new Map(),
    acknowledgements: new Map(),
    ...plan,
  };
  return withSharing(state, { attempt });
}

export function nextPhase(
  attempt: Attempt,
  phase: Phase,
  awaited: Iterable<string>,
  at: EventContext,
): Attempt {
  return { ...attempt, phase, transcript: at.hash, awaited: [...awaited], votes: [] };
}

export function fail(state: SharingState, job: Job, why: string, at: EventContext): SharingState {
  const text = `cannot ${describeTask(job)}: ${why}`;
  return dequeue(
    withOutcome(state, { kind: 'failed', text, level: 'warning', ends: job.id }),
    job,
    at,
  );
}

export function dequeue(state: SharingState, job: Job, at: EventContext): SharingState {
  const { jobs, attempt } = state.sharing;
  const left = { jobs: jobs.filter(({ id }) => id !== job.id) };
  const isRunning = jobs[0]?.id === job.id;
  return advance(withSharing(state, { ...left, attempt: isRunning ? undefined : attempt }), at);
}

/** Abandons the attempt, if there is one, and tries again with the job so changed. */
export function rerun(
  state: SharingState,
  why: string,
  at: EventContext,
  change: Partial<Pick<Job, 'without' | 'excused'>> = {},
): SharingState {
  if (!state.sharing.attempt) return state;
  const job = { ...runningJob(state), ...change };
  if (job.task.kind === 'deal' && job.without.includes(job.requester)) {
    return fail(state, job, why, at);
  }

  const text = `an attempt to ${describeTask(job)} was abandoned: ${why}`;
  const jobs = state.sharing.jobs.with(0, job);
  return advance(
    withSharing(withOutcome(state, { kind: 'aborted', text }), { jobs, attempt: undefined }),
    at,
  );
}

/** For a fault that the log itself proves. A client stays out until operators admit it again. */
export function blame(
  state: SharingState,
  name: string,
  fault: string,
  at: EventContext,
): SharingState {
  const liar = required(state.roster.get(name), 'the blamed actor');
  const text = `${name} is to blame: ${fault}`;
  const named = withOutcome(state, { kind: 'blamed', text, level: 'warning' });
  if (liar.role !== 'client') return fail(named, runningJob(state), text, at);
  return rerun(withMember(named, { ...liar, stopped: 'excluded' }), `${name} was excluded`, at);
}

export function runningJob(state: SharingState): Job {
  return required(state.sharing.jobs[0], 'the running job');
}

export function takesPart(
  { contributors, recipients, repairTarget }: Attempt,
  name: string,
): boolean {
  return recipients.has(name) || contributors.includes(name) || repairTarget?.name === name;
}

/** Whether the attempt cannot commit without more from this actor. */
export function isStillNeeded(attempt: Attempt, name: string): boolean {
  if (attempt.awaited.includes(name)) return true;
  if (attempt.phase === 'acknowledge') return false;
  if (attempt.phase === 'join') return takesPart(attempt, name);
  return (
    attempt.repairTarget?.name === name ||
    (attempt.phase !== 'blind' && attempt.recipients.has(name))
  );
}

export function describeTask({ task, requester }: Pick<Job, 'task' | 'requester'>): string {
  switch (task.kind) {
    case 'deal':
      return `deal ${describeDeals(task.deals.map(({ listing }) => listing))}`;
    case 'generate':
      return `make the key ${quoted(task.listing.name)}`;
    case 'renew':
      return 'renew the shares';
    case 'repair':
      return `repair ${requester}`;
    case 'reshare':
      return `reshare to ${task.threshold} of ${task.indices.size}`;
  }
}

export function describeDeals(deals: readonly { readonly name: string }[]): string {
  const others = deals.length > 1 ? ` and ${counted(deals.length - 1, 'other secret')}` : '';
  return `${quoted(deals[0]?.name ?? '')}${others}`;
}
