import { membersIn } from '../log/roster.ts';
import type { LogState } from '../log/state.ts';
import type { MixKey } from './onion.ts';
import type { ChannelChange, Cohorts, Summary } from './summary.ts';

export interface CascadeState extends LogState {
  readonly cascade: LoggedCascade;
}

/** What the log says about the cascade. */
export interface LoggedCascade {
  readonly mixes: ReadonlyMap<string, MixRecord>;
  /** The first mix's word on the channels that are open now. */
  readonly open: { readonly channels: number } & Cohorts;
  /** The last mix's latest summaries, oldest first. */
  readonly series: readonly Sample[];
}

export interface MixRecord {
  readonly key?: { readonly publicKey: Uint8Array; readonly position: number };
  /** Its channels as replayed from the start of its session. */
  readonly ledger?: { readonly session: number; readonly round: number; readonly open: number };
  /** What it established and released in the rounds that its next summary covers. */
  readonly changes?: { readonly session: number; readonly changes: readonly ChannelChange[] };
  /** Kept for comparison with its neighbours', oldest first. */
  readonly summaries: readonly Summary[];
}

interface Sample {
  readonly time: number;
  readonly roundsPerSecond: number;
  /** The mean size of a reply cell. */
  readonly replyBytes: number;
  readonly paddingPercent: number;
  readonly channels: number;
}

export const nothingOpen = { channels: 0, largest: 0, smallest: 0 };

export const foundedCascade: LoggedCascade = { mixes: new Map(), open: nothingOpen, series: [] };

export function mixNames(state: CascadeState): string[] {
  return membersIn(state.roster, 'mix').map(({ name }) => name);
}

/** Undefined while any mix is stopped, or has announced no key since it was admitted. */
export function announcedKeys(state: CascadeState): MixKey[] | undefined {
  const mixes = membersIn(state.roster, 'mix');
  const keys = mixes.flatMap(({ name, admittedAt, stopped }) => {
    const key = state.cascade.mixes.get(name)?.key;
    return key && key.position > admittedAt && !stopped ? [{ name, publicKey: key.publicKey }] : [];
  });
  return keys.length === mixes.length ? keys : undefined;
}
