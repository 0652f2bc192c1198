// The cascade's stored events. They hold counts, sizes and digests: never a mapping, a
// destination or a channel's id.

import * as v from 'valibot';
import { hybridKeyBytes, isHybridKey } from '../crypto/hybrid.ts';
import { anyBytes, bytes, count, listOf } from '../log/fields.ts';
import { type EventContext, type EventOf, late, refused, rulesOver } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { withEntry } from '../maps.ts';
import { compareLink, findUnmatched, keptSummaries, replayChannels, sameRounds } from './audit.ts';
import type { CascadeState } from './state.ts';
import { type LoggedCascade, type MixRecord, mixNames, nothingOpen } from './state.ts';
import type { Summary } from './summary.ts';

const rule = rulesOver<CascadeState>();

const keptSamples = 120;

const flow = v.strictObject({
  cells: count,
  bytes: count,
  digest: v.pipe(anyBytes, v.maxLength(32)),
});
const link = v.strictObject({ requests: flow, replies: flow });

const keyAnnounced = rule(
  'cascade.key-announced',
  { key: bytes(hybridKeyBytes), restarted: v.boolean() },
  {
    from: ['mix'],
    allowance: 'traffic',
    check: (_, { key }) => (isHybridKey(key) ? undefined : refused('the key is malformed')),
    evolve(state, event, { sender, position }) {
      const next = withMix(state, sender.name, { key: { publicKey: event.key, position } });
      return event.restarted ? withCascade(next, { open: nothingOpen }) : next;
    },
  },
);

const channelsChanged = rule(
  'cascade.channels-changed',
  {
    session: count,
    changes: listOf(v.strictObject({ round: count, established: count, released: count }), 4096),
  },
  {
    from: ['mix'],
    allowance: 'traffic',
    maxBytes: 256 * 1024,
    evolve: (state, { session, changes }, { sender }) =>
      withMix(state, sender.name, { changes: { session, changes } }),
  },
);

const summarised = rule(
  'cascade.summarised',
  {
    session: count,
    firstRound: count,
    rounds: v.pipe(count, v.minValue(1)),
    durationMs: count,
    open: count,
    front: link,
    back: link,
    cohorts: v.optional(v.strictObject({ largest: count, smallest: count })),
    paddingPercent: v.optional(v.pipe(count, v.maxValue(100))),
  },
  {
    from: ['mix'],
    allowance: 'traffic',
    check(state, summary, { name }) {
      const repeated = recordOf(state, name).summaries.some((old) => sameRounds(old, summary));
      return repeated ? late('it has already summarised these rounds') : undefined;
    },
    evolve: (state, { type: _, ...summary }, at) =>
      observed(audited(state, summary, at), summary, at),
  },
);

const halted = rule(
  'cascade.halted',
  { session: count },
  {
    from: ['mix'],
    allowance: 'traffic',
    check: (state, _, { name }) =>
      name === mixNames(state)[0] ? undefined : refused('only the first mix ends a session'),
    evolve: (state) => withCascade(state, { open: nothingOpen }),
  },
);

export const cascadeRules = [keyAnnounced, channelsChanged, summarised, halted];

export type CascadeEvent = EventOf<(typeof cascadeRules)[number]>;

function audited(
  state: CascadeState,
  summary: Summary,
  { sender: { name } }: EventContext,
): CascadeState {
  const record = recordOf(state, name);
  const summaries = [...record.summaries, summary].slice(-keptSummaries);
  const { ledger, findings } = replayChannels(name, record, summary);

  const names = mixNames(state);
  for (const step of [-1, 1]) {
    const neighbour = names[names.indexOf(name) + step];
    if (neighbour === undefined) continue;
    const theirs = recordOf(state, neighbour).summaries;
    const match = theirs.find((other) => sameRounds(other, summary));
    if (match && step < 0) findings.push(...compareLink([neighbour, match], [name, summary]));
    if (match && step > 0) findings.push(...compareLink([name, summary], [neighbour, match]));
    findings.push(...findUnmatched([name, summaries], [neighbour, theirs]));
  }
  return findings.reduce(
    withOutcome,
    withMix(state, name, { summaries, ledger, changes: undefined }),
  );
}

/** The first mix is believed about cohorts and the last about padding: no other can know. */
function observed(
  state: CascadeState,
  summary: Summary,
  { sender, time }: EventContext,
): CascadeState {
  const names = mixNames(state);
  const { cohorts, paddingPercent, back, open: channels } = summary;
  let { open, series } = state.cascade;

  if (sender.name === names[0] && cohorts) open = { channels, ...cohorts };
  if (sender.name === names.at(-1) && paddingPercent !== undefined) {
    const roundsPerSecond = (1000 * summary.rounds) / Math.max(summary.durationMs, 1);
    const replyBytes = Math.round(back.replies.bytes / Math.max(back.replies.cells, 1));
    const sample = { time, roundsPerSecond, replyBytes, paddingPercent, channels };
    series = [...series, sample].slice(-keptSamples);
  }
  return withCascade(state, { open, series });
}

function recordOf(state: CascadeState, mix: string): MixRecord {
  return state.cascade.mixes.get(mix) ?? { summaries: [] };
}

function withMix(state: CascadeState, mix: string, change: Partial<MixRecord>): CascadeState {
  const record = { ...recordOf(state, mix), ...change };
  return withCascade(state, { mixes: withEntry(state.cascade.mixes, mix, record) });
}

function withCascade(state: CascadeState, change: Partial<LoggedCascade>): CascadeState {
  return { ...state, cascade: { ...state.cascade, ...change } };
}
