// The round machine: join, contribute, blind (in a repair), then acknowledge or complain.

import * as v from 'valibot';
import { sameBytes } from '../../bytes.ts';
import { hybridSeedBytes, isHybridKey } from '../../crypto/hybrid.ts';
import { required } from '../../errors.ts';
import { actorName, anyBytes, bytes, hash, listOf } from '../../log/fields.ts';
import { isFreshKey, type Member } from '../../log/roster.ts';
import type { EventOf } from '../../log/rule.ts';
import { late, type Refusal, refused, rulesOver } from '../../log/rule.ts';
import { withEntry } from '../../maps.ts';
import { listed } from '../../text.ts';
import { faultBudget, maxClients, votesNeeded } from '../committee.ts';
import { checkRoleInDeal } from '../dealers.ts';
import type { SharingState } from '../state.ts';
import { type Attempt, isCreating, type Phase, withSeat, withSharing } from '../state.ts';
import { commitAttempt } from './commit.ts';
import { blame, describeTask, fail, nextPhase, rerun, runningJob, takesPart } from './queue.ts';
import { hasSealedSize, judge, takeContribution } from './transcript.ts';

const rule = rulesOver<SharingState>();

const joined = rule(
  'round.joined',
  { transcript: hash, keys: listOf(anyBytes, maxClients) },
  {
    from: ['client'],
    maxBytes: 128 * 1024,
    check: (state, event, sender) => checkTurn(state, event, sender, 'join'),
    describe: (_, state) => `joined ${roundIn(state)}`,
    evolve(state, { keys }, at) {
      const { name } = at.sender;
      const before = attemptIn(state);
      if (keys.length !== before.contributors.length || !keys.every(isHybridKey)) {
        return blame(state, name, 'it did not publish one good key for each contributor', at);
      }

      let attempt = { ...heard(before, name), keys: withEntry(before.keys, name, keys) };
      if (attempt.awaited.length === 0) {
        attempt = nextPhase(attempt, 'contribute', attempt.contributors, at);
      }
      return withSharing(state, { attempt });
    },
  },
);

const contributed = rule(
  'round.contributed',
  { transcript: hash, commitments: anyBytes, sealed: listOf(anyBytes, maxClients) },
  {
    from: ['dealer', 'client', 'user'],
    check: (state, event, sender) =>
      checkRoleInDeal(state, sender) ?? checkTurn(state, event, sender, 'contribute'),
    describe: (_, state) => `contributed to ${roundIn(state)}`,
    evolve(state, { commitments, sealed }, at) {
      const { name } = at.sender;
      const before = attemptIn(state);
      const combined = takeContribution(at.crypto, state, name, { commitments, sealed });
      if (typeof combined === 'string') return blame(state, name, combined, at);

      const contributions = withEntry(before.contributions, name, { commitments, sealed });
      let attempt = { ...heard(before, name), contributions, combined };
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
    maxBytes: 2 * 2 ** 20,
    check: (state, event, sender) => checkTurn(state, event, sender, 'blind'),
    describe: (_, state) => `sent its blinded shares in ${roundIn(state)}`,
    evolve(state, { sealed }, at) {
      const { name } = at.sender;
      const before = attemptIn(state);
      if (!hasSealedSize(before, sealed)) {
        return blame(state, name, 'it did not send one blinded share for each secret', at);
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
    check: (state, event, sender) =>
      checkTurn(state, event, sender, 'acknowledge') ?? checkNextKey(state, event.nextKey),
    describe: (_, state) => `stored its new shares and acknowledged ${roundIn(state)}`,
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
    check(state, event, sender) {
      const refusal = checkTurn(state, event, sender, 'blind', 'acknowledge');
      if (refusal || attemptIn(state).contributors.includes(event.against)) return refusal;
      return refused(`${event.against} contributed nothing`);
    },
    describe: ({ against }, state) => `complained of ${against} in ${roundIn(state)}`,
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
    check(state, event, { name }) {
      if (!isCurrent(state, event)) return phaseOver;
      if (!state.sharing.seats.has(name)) return refused(`${name} is not in the committee`);
      return attemptIn(state).votes.includes(name) ? late(`${name} has voted`) : undefined;
    },
    describe: (_, state) => `voted to stop waiting for ${listed(attemptIn(state).awaited)}`,
    evolve(state, _, at) {
      const attempt = attemptIn(state);
      const votes = [...attempt.votes, at.sender.name];
      if (votes.length <= faultBudget(state.sharing.seats.size, state.sharing.threshold)) {
        return withSharing(state, { attempt: { ...attempt, votes } });
      }

      const silent = attempt.awaited;
      const marked = silent.reduce((next, name) => withSeat(next, name, { away: true }), state);
      const without = [...runningJob(state).without, ...silent];
      return rerun(marked, `${listed(silent)} did not answer in time`, at, { without });
    },
  },
);

/** For a client that restarted, and so lost the attempt's keys, or that found a share damaged. */
const withdrawn = rule(
  'round.withdrawn',
  { transcript: hash },
  {
    from: ['client'],
    check(state, event, { name }) {
      if (!isCurrent(state, event)) return phaseOver;
      return takesPart(attemptIn(state), name) ? undefined : refused(`${name} has no part in it`);
    },
    describe: (_, state) => `withdrew from ${roundIn(state)}`,
    evolve(state, _, at) {
      const { name } = at.sender;
      const { excused, without } = runningJob(state);
      const change = excused.includes(name)
        ? { without: [...without, name] }
        : { excused: [...excused, name] };
      return rerun(state, `${name} withdrew`, at, change);
    },
  },
);

/** A round costs far more than asking for one, so clients turn down a member that keeps asking. */
const declined = rule(
  'round.declined',
  { transcript: hash },
  {
    from: ['client'],
    since: 2,
    check(state, event, { name }) {
      if (!isCurrent(state, event)) return phaseOver;
      const { kind, phase, declined } = attemptIn(state);
      if (!state.sharing.seats.has(name)) return refused(`${name} is not in the committee`);
      if (phase !== 'join' || !isRationed(kind)) return refused('this round cannot be declined');
      return declined.includes(name) ? late(`${name} has declined`) : undefined;
    },
    describe: (_, state) => `declined ${roundIn(state)}`,
    evolve(state, _, at) {
      const attempt = attemptIn(state);
      const declined = [...attempt.declined, at.sender.name];
      if (declined.length < votesNeeded(state.sharing.seats.size, state.sharing.threshold)) {
        return withSharing(state, { attempt: { ...attempt, declined } });
      }
      const job = runningJob(state);
      const why = `${job.requester} has asked for too many rounds. Try again in a minute`;
      return fail(state, job, why, at);
    },
  },
);

/** Only the limits on secrets bound deals, and only operators can ask for a reshare. */
export function isRationed(kind: Attempt['kind']): boolean {
  return kind === 'renew' || kind === 'repair';
}

export const roundRules = [
  joined,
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

function attemptIn(state: SharingState): Attempt {
  return required(state.sharing.attempt, 'the attempt');
}

function roundIn(state: SharingState): string {
  return `the round to ${describeTask(runningJob(state))}`;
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
