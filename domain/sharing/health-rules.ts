// What clients say about themselves, and the events that prompt it.

import * as v from 'valibot';
import { actorName, count, listOf } from '../log/fields.ts';
import type { Member } from '../log/roster.ts';
import { type Charge, late, type Refusal, refused, rulesOver } from '../log/rule.ts';
import { withMember, withOutcome } from '../log/state.ts';
import { counted } from '../text.ts';
import { attestErasure, erasuresOwedBy } from './erasure.ts';
import { maxSecrets } from './limits.ts';
import { isPresent } from './rounds/plan.ts';
import { isStillNeeded, rerun } from './rounds/queue.ts';
import type { SharingState } from './state.ts';
import { seatOf, withSeat, withSharing } from './state.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    /** The shares are damaged if `corrupt` is set, and otherwise missing. */
    damaged: { actor: string; shares: number; corrupt: boolean };
    drill: { actor: string; client: string };
    /** `sequence` is the event of its chain that it did not write. */
    alarm: { actor: string; sequence: number };
  }
}

const rule = rulesOver<SharingState>();

/** About the size of a record that says next to nothing. */
const shortAnswerBytes = 300;

/** The result of checking every share against the log as it stood at `asOf`. */
const reported = rule(
  'client.reported',
  { asOf: count, lacks: listOf(count, 2 * maxSecrets), corrupt: v.boolean() },
  {
    from: ['client'],
    allowance: 'other',
    // Whoever asked for a report has paid for it.
    charge: ({ sharing }, _, { name }) => ({
      askedAt: Math.max(sharing.verifyAt, sharing.seats.get(name)?.drilledAt ?? 0),
    }),
    maxBytes: 256 * 1024,
    check(state, { asOf, lacks }, sender) {
      const { changedAt, secrets } = state.sharing;
      if (asOf < changedAt) return late('the secrets have changed since');
      if (new Set(lacks).size < lacks.length || !lacks.every((id) => secrets.has(id))) {
        return refused('it names a secret twice, or one that does not exist');
      }
      return checkSeated(state, sender);
    },
    evolve(before, { asOf, lacks, corrupt }, at) {
      const { name } = at.sender;
      const report = { lacks, corrupt: corrupt && lacks.length > 0, away: false };
      const state = withSeat(before, name, { ...report, reportedAt: Math.min(asOf, at.position) });
      if (lacks.length <= seatOf(before, name).lacks.length) return state;

      return withOutcome(state, { kind: 'damaged', actor: name, shares: lacks.length, corrupt });
    },
  },
);

/** A clean shutdown, which spares the others a timeout. */
const left = rule(
  'client.left',
  {},
  {
    from: ['client'],
    allowance: 'other',
    check: (state, _, sender) => checkSeated(state, sender),
    evolve(before, _, at) {
      const { name } = at.sender;
      const state = withSeat(before, name, { away: true });
      const { attempt, jobs } = state.sharing;
      if (!attempt || !isStillNeeded(attempt, name)) return state;
      return rerun(state, { kind: 'left', actor: name }, at, {
        without: [...(jobs[0]?.without ?? []), name],
      });
    },
  },
);

const verifyRequested = rule(
  'verify.requested',
  {},
  {
    from: ['dealer', 'client', 'user', 'operator'],
    allowance: 'other',
    charge: answeredByAll,
    evolve: (state, _, at) => withSharing(state, { verifyAt: at.position }),
  },
);

const drillRequested = rule(
  'drill.requested',
  { client: actorName },
  {
    from: ['dealer', 'dashboard'],
    allowance: 'other',
    charge: answeredByAll,
    check(state, { client }) {
      const problem = checkDrill(state, client);
      return problem ? refused(problem) : undefined;
    },
    evolve(state, { client }, at) {
      const drilled = withSeat(state, client, { drilledAt: at.position });
      return withOutcome(drilled, { kind: 'drill', actor: at.sender.name, client });
    },
  },
);

const erased = rule(
  'shares.erased',
  { erasures: listOf(count, 256) },
  {
    from: ['client'],
    allowance: 'answer',
    isForDeparted: true,
    check(state, { erasures }, { name }) {
      const owes = erasuresOwedBy(state, name).some((id) => erasures.includes(id));
      return owes ? undefined : late(`${name} owes no such erasure`);
    },
    evolve: (state, { erasures }, at) => attestErasure(state, at.sender.name, erasures),
  },
);

/**
 * A thief who gets in first can move the identity to a new key. So the keys that it once had can
 * still raise an alarm: either way, two parties have held the client's folder.
 */
const alarmed = rule(
  'client.alarmed',
  { sequence: count },
  {
    from: ['client'],
    allowance: 'answer',
    signedBy: 'any-held-key',
    check: (_, __, { alarm }) => (alarm === undefined ? undefined : late('its alarm stands')),
    evolve(state, { sequence }, { sender, position }) {
      const outcome = { kind: 'alarm', actor: sender.name, sequence } as const;
      return withOutcome(withMember(state, { ...sender, alarm: position }), outcome);
    },
  },
);

export const healthRules = [reported, left, verifyRequested, drillRequested, erased, alarmed];

/** Why damaging this client's shares now would be wrong. `online` can narrow who counts. */
export function checkDrill(
  state: SharingState,
  client: string,
  online: (name: string) => boolean = () => true,
): string | undefined {
  const { seats, threshold, secrets } = state.sharing;
  if (!state.drills) return 'this deployment was founded without drills';
  if (!seats.has(client)) return `${client} is not a client in the committee`;
  if (!isPresent(state, client) || !online(client)) return `${client} is not running`;
  if (secrets.size === 0) return `${client} has no share to damage yet; put a secret first`;

  const good = [...seats].filter(
    ([name, { lacks, drilledAt, reportedAt }]) =>
      name !== client &&
      isPresent(state, name) &&
      online(name) &&
      lacks.length === 0 &&
      drilledAt <= reportedAt,
  );
  if (good.length >= threshold) return undefined;
  return `damaging ${client} would leave ${counted(good.length, 'good share')}, and ${threshold} are needed`;
}

/** The charge for a request that every client answers. */
export function answeredByAll({ sharing }: SharingState): Charge {
  return { plusBytes: sharing.seats.size * shortAnswerBytes };
}

export function checkSeated({ sharing }: SharingState, { name }: Member): Refusal | undefined {
  return sharing.seats.has(name) ? undefined : late(`${name} is not in the committee`);
}
