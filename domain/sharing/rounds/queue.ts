// How jobs become attempts, and how attempts end without a commit.

import { required } from '../../errors.ts';
import type { EventContext } from '../../log/rule.ts';
import { withMember, withOutcome } from '../../log/state.ts';
import type { SharingState } from '../state.ts';
import {
  type Attempt,
  type Job,
  listingsOf,
  type Phase,
  type Task,
  withSharing,
} from '../state.ts';
import { planAttempt } from './plan.ts';
import type { Fault, Setback } from './setback.ts';

declare module '../../log/outcome.ts' {
  interface Outcomes {
    'job-failed': SetBackJob & { ends: number };
    aborted: SetBackJob;
    blamed: { actor: string; fault: Fault };
  }
}

export interface SetBackJob {
  /** The member that asked for the job. */
  actor: string;
  /** Set if the job would add exactly one secret or key. */
  name: string | undefined;
  task: Task;
  setback: Setback;
}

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
  if ('kind' in plan) return fail(state, job, plan, at);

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

export function fail(
  state: SharingState,
  job: Job,
  setback: Setback,
  at: EventContext,
): SharingState {
  const failed = withOutcome(state, { kind: 'job-failed', ...setBack(job, setback), ends: job.id });
  return dequeue(failed, job, at);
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
  setback: Setback,
  at: EventContext,
  change: Partial<Pick<Job, 'without' | 'excused'>> = {},
): SharingState {
  if (!state.sharing.attempt) return state;
  const job = { ...runningJob(state), ...change };
  if (job.task.kind === 'deal' && job.without.includes(job.requester)) {
    return fail(state, job, setback, at);
  }

  const aborted = withOutcome(state, { kind: 'aborted', ...setBack(job, setback) });
  const jobs = state.sharing.jobs.with(0, job);
  return advance(withSharing(aborted, { jobs, attempt: undefined }), at);
}

function setBack({ requester, task }: Job, setback: Setback): SetBackJob {
  const [first, second] = listingsOf(task);
  return { actor: requester, name: second ? undefined : first?.name, task, setback };
}

/** For a fault that the log itself proves. A client stays out until operators admit it again. */
export function blame(
  state: SharingState,
  name: string,
  fault: Fault,
  at: EventContext,
): SharingState {
  const liar = required(state.roster.get(name), 'the blamed actor');
  const blamed = { kind: 'blamed', actor: name, fault } as const;
  const named = withOutcome(state, blamed);
  if (liar.role !== 'client') return fail(named, runningJob(state), blamed, at);
  const excluded = withMember(named, { ...liar, stopped: 'excluded' });
  return rerun(excluded, { kind: 'excluded', actor: name }, at);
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
