import { type CascadeState, mixNames, nothingOpen } from '../cascade/state.ts';
import { counted, listed } from '../text.ts';

export interface CascadeStatus {
  readonly mixes: readonly string[];
  readonly channels: number;
  /** The distinct users in the largest cohort: the one that standing channels are in. */
  readonly anonymitySet: number;
  readonly smallestCohort: number;
  readonly roundsPerSecond: number;
  readonly paddingPercent: number;
}

/** The log says what the mixes last reported, which no longer holds if one of them is `silent`. */
export function cascadeStatus(state: CascadeState, silent: readonly string[] = []): CascadeStatus {
  const { series } = state.cascade;
  const open = mixNames(state).some((name) => silent.includes(name))
    ? nothingOpen
    : state.cascade.open;
  const latest = open.channels > 0 ? series.at(-1) : undefined;
  return {
    mixes: mixNames(state),
    channels: open.channels,
    anonymitySet: open.largest,
    smallestCohort: open.smallest,
    roundsPerSecond: Math.round(10 * (latest?.roundsPerSecond ?? 0)) / 10,
    paddingPercent: latest?.paddingPercent ?? 0,
  };
}

/** Why the cascade can carry nothing, if a mix is the cause. Every cell passes through every mix. */
export function cascadeOutage(state: CascadeState, silent: readonly string[]): string | undefined {
  const mixes = mixNames(state);
  const stopped = mixes.filter((name) => state.roster.get(name)?.stopped);
  const missing = mixes.filter((name) => silent.includes(name) && !stopped.includes(name));
  const down = 'The cascade carries nothing';
  if (stopped[0]) {
    const standing = state.roster.get(stopped[0])?.stopped;
    return `${down}: ${stopped[0]} is ${standing}. \`hushbus ${standing === 'suspended' ? 'resume' : 'admit'} ${stopped[0]}\` brings it back.`;
  }
  if (missing.length === 0) return undefined;
  const who = missing.length === mixes.length ? 'no mix is running' : 'not every mix is running';
  return `${down}: ${who}. Start ${listed(missing)}.`;
}

/** The same in words, a sentence to a line. */
export function describeCascade(status: CascadeStatus): string[] {
  const { mixes, channels, anonymitySet, smallestCohort } = status;
  if (mixes.length === 0) return ['There is no cascade: the deployment has no mix.'];
  const cascade = `The cascade of ${mixes.length} ${mixes.length === 1 ? 'mix' : 'mixes'}`;
  if (channels === 0) return [`${cascade} is stopped: no channel is open.`];

  const load = `${status.roundsPerSecond} rounds a second, ${status.paddingPercent}% padding`;
  const smallest = smallestCohort < anonymitySet ? `; some channel has only ${smallestCohort}` : '';
  return [
    `${cascade} carries ${counted(channels, 'channel')}: ${load}.`,
    anonymitySet > 1
      ? `The anonymity set is ${anonymitySet} users${smallest}.`
      : 'The anonymity set is 1 user, so there is no anonymity.',
  ];
}
