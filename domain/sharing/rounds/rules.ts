// The round machine: join, contribute, blind (in a repair), then acknowledge or complain.

import * as v from 'valibot';
import { sameBytes } from '../../bytes.ts';
import { hybridSeedBytes, isHybridKey } from '../../crypto/hybrid.ts';
import { required } from '../../errors.ts';
import { actorName, anyBytes, bytes, count, hash, listOf } from '../../log/fields.ts';
import { allows } from '../../log/level.ts';
import { isFreshKey, type Member } from '../../log/roster.ts';
import type { Charge, EventOf } from '../../log/rule.ts';
import { late, type Refusal, refused, rulesOver } from '../../log/rule.ts';
import { withEntry } from '../../maps.ts';
import { faultBudget, maxClients, quorum, votesNeeded } from '../committee.ts';
import { checkRoleInDeal } from '../dealers.ts';
import type { SharingState } from '../state.ts';
import { type Attempt, isCreating, type Phase, withSeat, withSharing } from '../state.ts';
import { commitAttempt } from './commit.ts';
import { hasSliceLeft, slicesFrom, takeContribution, takeSlice } from './contributions.ts';
import { isPresent } from './plan.ts';
import { blame, fail, nextPhase, rerun, runningJob, takesPart } from './queue.ts';
import { hasSealedSize, judge } from './transcript.ts';

const rule = rulesOver<SharingState>();

const joined = rule(
  'round.joined',
  { transcript: hash, keys: listOf(anyBytes, maxClients) },
  {
    from: ['client'],
    allowance: 'answer',
    charge: chargeDealer,
    maxBytes: 128 * 1024,
    check: (state, event, sender) => checkTurn(state, event, sender, 'join'),
    evolve(state, { keys }, at) {
      const { name } = at.sender;
      const before = attemptIn(state);
      if (keys.length !== before.contributors.length || !keys.every(isHybridKey)) {
        return blame(state, name, { kind: 'bad-keys' }, at);
      }

      let attempt = { ...heard(before, name), keys: withEntry(before.keys, name, keys) };
      if (attempt.awaited.length === 0) {
        attempt = nextPhase(attempt, 'contribute', attempt.contributors, at);
      }
      return withSharing(state, { attempt });
    },
  },
);

/** A slice of a contribution's commitments, sent ahead. The contributor is still awaited. */
const contributing = rule(
  'round.contributing',
  { transcript: hash, slice: count, commitments: anyBytes },
  {
    from: ['client'],
    allowance: 'answer',
    needs: 'slices',
    check(state, event, sender) {
      const refusal = checkTurn(state, event, sender, 'contribute');
      if (refusal) return refusal;
      const [attempt, { name }] = [attemptIn(state), sender];
      const isNext =
        event.slice === slicesFrom(attempt, name).length && hasSliceLeft(attempt, name);
      return isNext ? undefined : refused(`the round is not waiting for that slice from ${name}`);
    },
    evolve(state, { commitments }, at) {
      const { name } = at.sender;
      const taken = takeSlice(at.crypto, state, name, commitments);
      if ('kind' in taken) return blame(state, name, taken, at);
      return withSharing(state, { attempt: { ...attemptIn(state), ...taken } });
    },
  },
);

const contributed = rule(
  'round.contributed',
  { transcript: hash, commitments: anyBytes, sealed: listOf(anyBytes, maxClients) },
  {
    from: ['dealer', 'client', 'user'],
    allowance: 'answer',
    isForDealers: true,
    charge: chargeDealer,
    check: (state, event, sender) =>
      checkRoleInDeal(state, sender) ?? checkTurn(state, event, sender, 'contribute'),
    evolve(state, { commitments, sealed }, at) {
      const { name } = at.sender;
      const before = attemptIn(state);
      const taken = takeContribution(at.crypto, state, name, { commitments, sealed });
      if ('kind' in taken) return blame(state, name, taken, at);

      let attempt = { ...heard(before, name), ...taken };
      if (attempt.awaited.length === 0) {
        const phase = attempt.repairTarget ? 'blind' : 'acknowledge';
        attempt = nextPhase(attempt, phase, attempt.recipients.keys(), at);
      }
      return withSharing(state, { attempt });
    },
  },
);

const blinded = rule(
  'round.blinded',
  { transcript: hash, sealed: anyBytes },
  {
    from: ['client'],
    allowance: 'answer',
    maxBytes: 2 * 2 ** 20,
    check: (state, event, sender) => checkTurn(state, event, sender, 'blind'),
    evolve(state, { sealed }, at) {
      const { name } = at.sender;
      const before = attemptIn(state);
      if (!hasSealedSize(before, sealed)) {
        return blame(state, name, { kind: 'badly-blinded' }, at);
      }

      let attempt = { ...heard(before, name), blinded: withEntry(before.blinded, name, sealed) };
      if (attempt.awaited.length === 0) {
        const repairTarget = required(attempt.repairTarget, 'the repair target');
        attempt = nextPhase(attempt, 'acknowledge', [repairTarget.name], at);
      }
      return withSharing(state, { attempt });
    },
  },
);

const acknowledged = rule(
  'round.acknowledged',
  { transcript: hash, nextKey: v.optional(bytes(32)) },
  {
    from: ['client'],
    allowance: 'answer',
    charge: chargeDealer,
    check: (state, event, sender) =>
      checkTurn(state, event, sender, 'acknowledge') ?? checkNextKey(state, event.nextKey),
    evolve(state, { nextKey }, at) {
      const { name } = at.sender;
      const before = attemptIn(state);
      const acknowledgements = withEntry(before.acknowledgements, name, { nextKey, time: at.time });
      const attempt = { ...heard(before, name), acknowledgements };
      if (attempt.awaited.length > 0) return withSharing(state, { attempt });
      return commitAttempt(state, attempt, at);
    },
  },
);

const complained = rule(
  'round.complained',
  { transcript: hash, against: actorName, seed: bytes(hybridSeedBytes) },
  {
    from: ['client'],
    allowance: 'answer',
    check(state, event, sender) {
      const refusal = checkTurn(state, event, sender, 'blind', 'acknowledge');
      if (refusal || attemptIn(state).contributors.includes(event.against)) return refusal;
      return refused(`${event.against} contributed nothing`);
    },
    evolve(state, { against, seed }, at) {
      const pair = { from: against, to: at.sender.name };
      const { liar, fault } = judge(at.crypto, attemptIn(state), pair, seed);
      return blame(state, liar, fault, at);
    },
  },
);

/** Slow is not lying: the silent are left out of this job, and nobody is blamed. */
const timedOut = rule(
  'round.timed-out',
  { transcript: hash },
  {
    from: ['client'],
    allowance: 'answer',
    check(state, event, { name }) {
      if (!isCurrent(state, event)) return phaseOver;
      if (!state.sharing.seats.has(name)) return refused(`${name} is not in the committee`);
      return attemptIn(state).votes.includes(name) ? late(`${name} has voted`) : undefined;
    },
    evolve(state, _, at) {
      const attempt = attemptIn(state);
      const votes = [...attempt.votes, at.sender.name];
      const silent = attempt.awaited;
      const ruling = rulingOn(state, silent, votes.length);
      if (ruling === 'wait') return withSharing(state, { attempt: { ...attempt, votes } });
      if (ruling === 'fail')
        return fail(state, runningJob(state), { kind: 'silent', clients: silent }, at);

      const marked = silent.reduce((next, name) => withSeat(next, name, { away: true }), state);
      const without = [...runningJob(state).without, ...silent];
      return rerun(marked, { kind: 'silent', clients: silent }, at, { without });
    },
  },
);

/**
 * From level 3 it takes t votes to go on without a client. Otherwise t - 1 clients could renew with
 * fewer than t honest ones, and take the secrets with them. Where fewer than t are there to vote,
 * the job cannot succeed anyway, so it fails and nobody is marked as away.
 */
function rulingOn(state: SharingState, silent: readonly string[], votes: number) {
  const { seats, threshold } = state.sharing;
  if (votes <= faultBudget(seats.size, threshold)) return 'wait';
  const needsAll = quorum(seats.size, threshold) === seats.size;
  if (!allows(state, 't-votes') || needsAll || votes >= threshold) return 'leave-out';
  const voters = [...seats.keys()].filter(
    (name) => isPresent(state, name) && !silent.includes(name),
  );
  return voters.length < threshold ? 'fail' : 'wait';
}

/** For a client that restarted, and so lost the attempt's keys, or that found a share damaged. */
const withdrawn = rule(
  'round.withdrawn',
  { transcript: hash },
  {
    from: ['client'],
    allowance: 'answer',
    check(state, event, { name }) {
      if (!isCurrent(state, event)) return phaseOver;
      return takesPart(attemptIn(state), name) ? undefined : refused(`${name} has no part in it`);
    },
    evolve(state, _, at) {
      const { name } = at.sender;
      const { excused, without } = runningJob(state);
      const change = excused.includes(name)
        ? { without: [...without, name] }
        : { excused: [...excused, name] };
      return rerun(state, { kind: 'withdrew', actor: name }, at, change);
    },
  },
);

/** A round costs far more than asking for one, so clients turn down a member that keeps asking. */
const declined = rule(
  'round.declined',
  { transcript: hash },
  {
    from: ['client'],
    allowance: 'answer',
    needs: 'muting',
    check(state, event, { name }) {
      if (!isCurrent(state, event)) return phaseOver;
      const { kind, phase, declined } = attemptIn(state);
      if (!state.sharing.seats.has(name)) return refused(`${name} is not in the committee`);
      if (phase !== 'join' || !isRationed(kind)) return refused('this round cannot be declined');
      return declined.includes(name) ? late(`${name} has declined`) : undefined;
    },
    evolve(state, _, at) {
      const attempt = attemptIn(state);
      const declined = [...attempt.declined, at.sender.name];
      if (declined.length < votesNeeded(state.sharing.seats.size, state.sharing.threshold)) {
        return withSharing(state, { attempt: { ...attempt, declined } });
      }
      const job = runningJob(state);
      return fail(state, job, { kind: 'rationed', actor: job.requester }, at);
    },
  },
);

/** Only the limits on secrets bound deals, and only operators can ask for a reshare. */
export function isRationed(kind: Attempt['kind']): boolean {
  return kind === 'renew' || kind === 'repair';
}

export const roundRules = [
  joined,
  contributing,
  contributed,
  blinded,
  acknowledged,
  complained,
  timedOut,
  withdrawn,
  declined,
];

export type RoundEvent = EventOf<(typeof roundRules)[number]>;

const phaseOver = late('that phase of the round is over');

export function attemptIn(state: SharingState): Attempt {
  return required(state.sharing.attempt, 'the attempt');
}

/** Deals are not rationed, and one that fails uses up no room, so its round is part of its cost. */
function chargeDealer(state: SharingState): Charge | undefined {
  const { task, requester } = runningJob(state);
  return task.kind === 'deal' ? { allowance: 'deal', payer: requester } : undefined;
}

function heard(attempt: Attempt, name: string): Attempt {
  return { ...attempt, awaited: attempt.awaited.filter((other) => other !== name) };
}

function isCurrent({ sharing }: SharingState, { transcript }: { transcript: Uint8Array }): boolean {
  return sharing.attempt !== undefined && sameBytes(sharing.attempt.transcript, transcript);
}

function checkTurn(
  state: SharingState,
  event: { transcript: Uint8Array },
  { name }: Member,
  ...phases: Phase[]
): Refusal | undefined {
  if (!isCurrent(state, event)) return phaseOver;
  const { phase, awaited } = attemptIn(state);
  if (!phases.includes(phase)) return refused(`the round is in its ${phase} phase`);
  return awaited.includes(name) ? undefined : refused(`the round is not waiting for ${name}`);
}

function checkNextKey(state: SharingState, nextKey: Uint8Array | undefined): Refusal | undefined {
  const { kind, acknowledgements } = attemptIn(state);
  if (isCreating(kind)) return nextKey && refused('a deal changes no signing key');
  if (!nextKey) return refused('it names no next signing key');

  const taken = [...acknowledgements.values()].some(
    (other) => other.nextKey && sameBytes(other.nextKey, nextKey),
  );
  if (isFreshKey(state.roster, nextKey) && !taken) return undefined;
  return refused('its next signing key is malformed or already used');
}
