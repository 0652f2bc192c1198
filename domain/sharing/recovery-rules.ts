// The public record of a recovery. The shares themselves travel live. Each event of level 1 has a
// plural at level 2, which does the same for many recoveries.

import * as v from 'valibot';
import { actorName, bytes, count, listOf } from '../log/fields.ts';
import { maxBatch } from '../log/ids.ts';
import { late, refused, rulesOver } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { listed, quoted } from '../text.ts';
import { maxClients } from './committee.ts';
import { checkSeated } from './health-rules.ts';
import {
  checkRecoveryRequest,
  checkRelease,
  closed,
  hasReleased,
  opened,
  recoveryOf,
  versionFor,
  withReleases,
} from './recoveries.ts';
import type { SharingState } from './state.ts';
import { secretOf } from './state.ts';

const rule = rulesOver<SharingState>();
const batchOfIds = listOf(count, maxBatch);

const requested = rule(
  'recovery.requested',
  { secret: count, key: bytes(32) },
  {
    from: ['user', 'client'],
    check: (state, { secret }, sender) => checkRecoveryRequest(state, [secret], sender),
    describe: ({ secret }, state) => `asked to recover ${quoted(secretOf(state, secret).name)}`,
    evolve: (state, { secret, key }, at) => opened(state, [secret], key, at),
  },
);

/** `finished` ends earlier recoveries, so that in a run of them that takes no event of its own. */
const manyRequested = rule(
  'recoveries.requested',
  { secrets: v.pipe(batchOfIds, v.minLength(1)), key: bytes(32), finished: batchOfIds },
  {
    from: ['user', 'client'],
    since: 2,
    check: (state, { secrets }, sender) => checkRecoveryRequest(state, secrets, sender),
    describe: ({ secrets }, state) =>
      `asked to recover ${listed(secrets.map((id) => quoted(secretOf(state, id).name)))}`,
    evolve: (state, { secrets, key, finished }, at) =>
      opened(closed(state, finished, at), secrets, key, at),
  },
);

/** A client logs this before its share leaves it, so no recovery goes unrecorded. */
const released = rule(
  'share.released',
  { recovery: count, version: count },
  {
    from: ['client'],
    check(state, { recovery, version }, sender) {
      const problem = checkRelease(state, recovery);
      if (problem) return late(problem);
      if (version !== versionFor(state, recovery))
        return late('the shares have been renewed since');
      return hasReleased(state, recovery, sender.name)
        ? late('it is already released')
        : checkSeated(state, sender);
    },
    describe: ({ recovery }, state) => describeReleases(state, [recovery]),
    evolve: (state, { recovery }, at) => withReleases(state, [recovery], at),
  },
);

/** Shares change only with the epoch, which so stands for the version of each. */
const manyReleased = rule(
  'shares.released',
  { recoveries: v.pipe(batchOfIds, v.minLength(1)), epoch: count },
  {
    from: ['client'],
    since: 2,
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
    describe: ({ recoveries }, state) => describeReleases(state, recoveries),
    evolve: (state, { recoveries }, at) => withReleases(state, recoveries, at),
  },
);

/** Only the reader saw the shares, so `bad` is its word and excludes nobody. */
const finished = rule(
  'recovery.finished',
  { recovery: count, recovered: v.boolean(), bad: listOf(actorName, maxClients) },
  {
    from: ['user', 'client'],
    check(state, event, { name }) {
      const recovery = state.sharing.recoveries.get(event.recovery);
      if (!recovery) return late('that recovery is over');
      return recovery.reader === name ? undefined : refused(`that recovery is not by ${name}`);
    },
    describe(event, state) {
      const { name, use } = recoveryOf(state, event.recovery);
      return `${event.recovered ? 'finished' : 'gave up'} ${use ? 'using' : 'recovering'} ${quoted(name)}`;
    },
    evolve(before, { bad, recovery }, at) {
      const { reader, name, use } = recoveryOf(before, recovery);
      const state = closed(before, [recovery], at);
      if (bad.length === 0) return state;
      const text = `${reader} says that ${listed(bad)} sent it a bad ${use ? 'answer for' : 'share of'} ${quoted(name)}`;
      return withOutcome(state, { kind: 'bad-share', text, level: 'warning' });
    },
  },
);

const manyFinished = rule(
  'recoveries.finished',
  { recoveries: batchOfIds },
  {
    from: ['user', 'client'],
    since: 2,
    describe: ({ recoveries }) =>
      `ended ${recoveries.length === 1 ? 'its recovery' : `${recoveries.length} recoveries`}`,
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

function describeReleases(state: SharingState, ids: readonly number[]): string {
  const recoveries = ids.map((id) => recoveryOf(state, id));
  const names = listed(recoveries.map(({ name }) => quoted(name)));
  const readers = listed([...new Set(recoveries.map(({ reader }) => reader))]);
  return `released its ${ids.length === 1 ? 'share' : 'shares'} of ${names} to ${readers}`;
}
