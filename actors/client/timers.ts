// What a client does because time has passed. Each becomes an event, so replay reads no clock.

import { traitsOf } from '../../domain/deployment/outcome-kinds.ts';
import { describeMargin } from '../../domain/report/safety.ts';
import { quorum } from '../../domain/sharing/committee.ts';
import { isPresent, obstacleTo } from '../../domain/sharing/rounds/plan.ts';
import { workMs } from '../../domain/sharing/rounds/work.ts';
import type { Task } from '../../domain/sharing/state.ts';
import { needsRepair } from '../../domain/sharing/state.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';
import type { Settings } from '../runtime/settings.ts';

const afterFailureMs = 1000;
const afterDeclineMs = 30_000;
const usualRenewWaitMs = 3600_000;
const rollCallEveryMs = 4000;
/** Long enough for someone who is watching a drill to see the damage. */
const drillPauseMs = 1500;
/** Clients that start together should renew together. */
const startPauseMs = 3000;

export function timeouts(actor: Actor, { roundTimeoutMs }: Settings): Behaviour {
  let phase: { transcript: Uint8Array; since: number } | undefined;
  /** Once the time is up: whether those awaited have also had it since their links were busy. */
  let grace: { phase: unknown; since: number; isOver: boolean; cancel(): void } | undefined;

  function isGraceOver(since: number, ms: number, awaited: readonly string[]): boolean {
    if (grace && grace.phase === phase && grace.since === since) return grace.isOver;
    grace?.cancel();
    const begun = { phase, since, isOver: false, cancel() {} };
    grace = begun;
    begun.cancel = actor.patience.postpone(ms, awaited, () => {
      begun.isOver = true;
      actor.wake();
    });
    return begun.isOver;
  }

  return {
    stop: () => grace?.cancel(),
    step() {
      const { attempt, seats } = actor.state.sharing;
      if (!attempt || !seats.has(actor.name) || !actor.canSign) return undefined;
      const { transcript, votes, awaited } = attempt;
      if (votes.includes(actor.name) || awaited.includes(actor.name)) return undefined;
      if (phase?.transcript !== transcript) phase = { transcript, since: actor.world.clock.now() };

      // Time without the bus is nobody's silence.
      const since = Math.max(phase.since, actor.inStepSince ?? 0);
      const ms = roundTimeoutMs + workMs(attempt);
      const isDue = actor.isDue(since + ms) && isGraceOver(since, ms, awaited);
      return isDue ? { type: 'round.timed-out', transcript } : undefined;
    },
  };
}

/** Asks for repairs and scheduled renewals, with no dealer needed. */
export function upkeep(actor: Actor, settings: Settings): Behaviour {
  const { name, world } = actor;
  const { renewEveryMs, renewWaitMs = Math.min(usualRenewWaitMs, renewEveryMs / 4) } = settings;
  let notBefore = 0;
  let rollCall: { readonly at: number; answered?: number } | undefined;

  const canRun = (task: Task) => !obstacleTo(actor.state, { task, requester: name });

  /** The log does not show a client that has crashed, so they are also asked. */
  function clientsThere(): number {
    if (rollCall && !actor.isDue(rollCall.at + rollCallEveryMs)) return rollCall.answered ?? 0;

    const call: typeof rollCall = { at: world.clock.now() };
    rollCall = call;
    const present = [...actor.state.sharing.seats.keys()].filter((each) =>
      isPresent(actor.state, each),
    );
    actor.presence.ask(present, rollCallEveryMs / 2, actor.stopping).then(
      (heads) => {
        call.answered = heads.size;
        actor.wake();
      },
      () => {},
    );
    return 0;
  }

  function isEveryoneThere(): boolean {
    const { roster, sharing } = actor.state;
    const expected = [...sharing.seats].filter(([client]) => !roster.get(client)?.stopped);
    if (expected.some(([, seat]) => seat.away || seat.lacks.length > 0)) return false;
    return clientsThere() === expected.length;
  }

  return {
    stop: actor.onEntry(({ outcomes, event }) => {
      const now = world.clock.now();
      const pauseMs = event?.type === 'round.declined' ? afterDeclineMs : afterFailureMs;
      if (outcomes.some((each) => traitsOf(each).word === 'failed')) notBefore = now + pauseMs;
      if (event?.type === 'drill.requested' && event.client === name)
        notBefore = now + drillPauseMs;
      if (!outcomes.some(({ kind }) => kind === 'renewed')) return;
      rollCall = undefined;
      const margin = actor.inStepSince !== undefined && describeMargin(actor.state);
      if (margin) world.logger.warn(margin);
    }),

    step() {
      const { seats, jobs, epoch, threshold } = actor.state.sharing;
      const seat = seats.get(name);
      if (!seat || seat.away || !actor.canSign) return undefined;

      if (needsRepair(actor.state, seat)) {
        const asked = jobs.some((job) => job.requester === name && job.task.kind === 'repair');
        const mayAsk = !asked && actor.isDue(notBefore) && canRun({ kind: 'repair' });
        return mayAsk ? { type: 'repair.requested' } : undefined;
      }

      const { dueSince } = actor.renewal;
      if (dueSince === undefined || !actor.isDue(notBefore)) return undefined;
      const settledAt = (actor.inStepSince ?? 0) + Math.min(startPauseMs, renewEveryMs);
      if (!actor.isDue(Math.max(dueSince, settledAt) + turnMs(actor))) return undefined;
      if (jobs.some(({ task }) => task.kind === 'renew') || !canRun({ kind: 'renew' }))
        return undefined;

      // Each client that is left out is one fewer that can be lost.
      const hasWaited = actor.isDue(dueSince + renewWaitMs + turnMs(actor));
      const mayGo = hasWaited ? clientsThere() >= quorum(seats.size, threshold) : isEveryoneThere();
      return mayGo ? { type: 'renewal.requested', epoch } : undefined;
    },
  };
}

/** Clients wait in turn, so that one event does where several would. */
export function turnMs({ state, name }: Actor): number {
  return 100 * Math.max(0, [...state.sharing.seats.keys()].indexOf(name));
}
