// The public record of a recovery. The shares themselves travel live. Each event of level 1 has a
// plural at level 2, which does the same for many recoveries.

import * as v from 'valibot';
import { actorName, bytes, count, listOf } from '../log/fields.ts';
import { maxBatch, positionOf } from '../log/ids.ts';
import type { Member } from '../log/roster.ts';
import { type Charge, late, refused, rulesOver } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { maxClients } from './committee.ts';
import { checkSeated } from './health-rules.ts';
import { checkRecoveryRequest, checkRelease, withRecoveries, withReleases } from './recoveries.ts';
import { closed, hasReleased, requestOf, versionFor } from './requests.ts';
import type { ReadRequest, SharingState } from './state.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    'bad-share': {
      actor: string;
      name: string;
      bad: readonly string[];
      during: ReadRequest['kind'];
    };
  }
}

const rule = rulesOver<SharingState>();
const batchOfIds = listOf(count, maxBatch);
/** The most that one id takes in a record. */
const idBytes = 9;

const requested = rule(
  'recovery.requested',
  { secret: count, key: bytes(32) },
  {
    from: ['user', 'client'],
    allowance: 'traffic',
    check: (state, { secret }, sender) => checkRecoveryRequest(state, [secret], sender),
    evolve: (state, { secret, key }, at) => withRecoveries(state, [secret], key, at),
  },
);

/** `finished` ends earlier recoveries, so that in a run of them that takes no event of its own. */
const manyRequested = rule(
  'recoveries.requested',
  { secrets: v.pipe(batchOfIds, v.minLength(1)), key: bytes(32), finished: batchOfIds },
  {
    from: ['user', 'client'],
    allowance: 'traffic',
    // A client pays for a release that comes too late, so the reader must have paid more.
    charge: (_, { secrets }) => ({ plusBytes: secrets.length * idBytes }),
    needs: 'batches',
    check: (state, { secrets }, sender) => checkRecoveryRequest(state, secrets, sender),
    evolve: (state, { secrets, key, finished }, at) =>
      withRecoveries(closed(state, finished, at), secrets, key, at),
  },
);

/** A client logs this before its share leaves it, so no recovery goes unrecorded. */
const released = rule(
  'share.released',
  { recovery: count, version: count },
  {
    from: ['client'],
    allowance: 'answer',
    charge: (state, { recovery }, sender) => chargeRelease(state, recovery, sender),
    check(state, { recovery, version }, sender) {
      const problem = checkRelease(state, recovery);
      if (problem) return late(problem);
      if (version !== versionFor(state, recovery))
        return late('the shares have been renewed since');
      return hasReleased(state, recovery, sender.name)
        ? late('it is already released')
        : checkSeated(state, sender);
    },
    evolve: (state, { recovery }, at) => withReleases(state, [recovery], at),
  },
);

/** Shares change only with the epoch, which so stands for the version of each. */
const manyReleased = rule(
  'shares.released',
  { recoveries: v.pipe(batchOfIds, v.minLength(1)), epoch: count },
  {
    from: ['client'],
    allowance: 'answer',
    charge: (state, { recoveries: [first = 0] }, sender) => chargeRelease(state, first, sender),
    needs: 'batches',
    check(state, { recoveries, epoch }, sender) {
      if (epoch !== state.sharing.epoch) return late('the shares have been renewed since');
      if (new Set(recoveries).size < recoveries.length) return refused('it names a recovery twice');
      for (const id of recoveries) {
        const problem = checkRelease(state, id);
        if (problem || hasReleased(state, id, sender.name))
          return late(problem ?? 'it is already released');
      }
      return checkSeated(state, sender);
    },
    evolve: (state, { recoveries }, at) => withReleases(state, recoveries, at),
  },
);

/** Only the reader saw the shares, so `bad` is its word and excludes nobody. */
const finished = rule(
  'recovery.finished',
  { recovery: count, recovered: v.boolean(), bad: listOf(actorName, maxClients) },
  {
    from: ['user', 'client'],
    allowance: 'traffic',
    check(state, event, { name }) {
      const recovery = state.sharing.requests.get(event.recovery);
      if (!recovery) return late('that recovery is over');
      return recovery.reader === name ? undefined : refused(`that recovery is not by ${name}`);
    },
    evolve(before, { bad, recovery }, at) {
      const { reader, name, kind: during } = requestOf(before, recovery);
      const state = closed(before, [recovery], at);
      if (bad.length === 0) return state;
      return withOutcome(state, { kind: 'bad-share', actor: reader, name, bad, during });
    },
  },
);

const manyFinished = rule(
  'recoveries.finished',
  { recoveries: batchOfIds },
  {
    from: ['user', 'client'],
    allowance: 'traffic',
    charge: ({ sharing }, { recoveries }, { name }) =>
      recoveries.some((id) => sharing.requests.get(id)?.reader === name)
        ? undefined
        : { allowance: 'other' },
    needs: 'batches',
    evolve: (state, { recoveries }, at) => closed(state, recoveries, at),
  },
);

export const recoveryRules = [
  requested,
  manyRequested,
  released,
  manyReleased,
  finished,
  manyFinished,
];

/**
 * A request pays for one release from each client. A reader that collects a batch piece by piece
 * pays for the rest, which is no more than a request for each secret would have cost it.
 */
function chargeRelease(state: SharingState, id: number, { name }: Member): Charge | undefined {
  const isFurther = [...state.sharing.requests.keys()].some(
    (other) => positionOf(other) === positionOf(id) && hasReleased(state, other, name),
  );
  return isFurther ? { allowance: 'traffic', payer: requestOf(state, id).reader } : undefined;
}
