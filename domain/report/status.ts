import type { State } from '../deployment/state.ts';
import { laggingMembers } from '../governance/checks/members.ts';
import { proposalOf } from '../governance/state.ts';
import { listKeys } from '../keys/listing.ts';
import { type Condition, conditionOf, holdersOfAll } from '../sharing/condition.ts';
import { isErased } from '../sharing/erasure.ts';
import { grantsIn } from '../sharing/grants.ts';
import { listed } from '../text.ts';
import { cascadeStatus } from './cascade-status.ts';
import { describeTheft, type Findings, headlineOf } from './headline.ts';
import { listProposals, listSecrets } from './listings.ts';
import { listRightEnds, listSuspensions } from './members.ts';
import { countOperators, sharedKeysIn } from './operators.ts';
import { describeTolerance } from './safety.ts';
import { upgradeAdvice } from './upgrade-advice.ts';
import { adviceOnBackups, backupStatus } from './words/backups.ts';
import { describeOldShares } from './words/clients.ts';
import { describeDecision } from './words/governance.ts';
import { describeTask } from './words/rounds.ts';

export type Status = ReturnType<typeof statusOf>;

export interface ActorClock {
  readonly name: string;
  /** How far it is ahead of the clients' median clock. Negative if it is behind. */
  readonly offsetMs: number;
  readonly agrees: boolean;
}

export interface DiskStatus {
  /** An actor, or `nats` for the server that `up` runs. */
  readonly name: string;
  readonly state: 'ok' | 'low' | 'full';
  readonly freeBytes: number;
  readonly totalBytes: number;
}

/** What one running actor can tell beyond the state. */
interface Observed extends Omit<Findings, 'alarms'> {
  readonly events: number;
  /** The clients and mixes that did not answer. */
  readonly unheard: readonly string[];
  readonly forks: readonly string[];
  /** What will fail unless someone acts, though there is still time. */
  readonly warnings: readonly string[];
  readonly servers: readonly {
    url: string;
    problem: string | null;
    certificateExpiresAt: string | null;
  }[];
  readonly clocks: readonly ActorClock[];
  readonly disks: readonly DiskStatus[];
  readonly renewalOverdueMs: number;
  readonly junk: { readonly records: number; readonly bytes: number };
  /** What would be better done, though nothing is failing. */
  readonly advice: readonly string[];
}

export interface ClientStatus {
  readonly name: string;
  readonly state: Condition;
  readonly index: number;
  readonly epoch: number;
  readonly lacks: number;
  readonly note: string | undefined;
}

/** `amend` lets a caller who knows more about the clients correct them. */
export function statusOf(
  state: State,
  { unheard, forks, cutOff, causes, troubles, ...observed }: Observed,
  amend = (client: ClientStatus) => client,
) {
  const { epoch, threshold, seats, renewedAt, erasures } = state.sharing;
  const clients = [...seats].map(([name, seat]) =>
    amend({
      name,
      // Rounds go by the log, so a client that answers is of no use until it has reported there.
      state: conditionOf(state, name, !unheard.includes(name) && !seat.away),
      index: seat.index,
      epoch: seat.epoch,
      lacks: seat.lacks.length,
      note: noteOn(state, name, cutOff ? undefined : !unheard.includes(name)),
    }),
  );
  const alarms = [...theftsIn(state).map(describeTheft), ...forks];
  const conditions = clients.map((client) => client.state);
  const headline = headlineOf(threshold, conditions, { cutOff, alarms, causes, troubles });
  const sharedKeys = sharedKeysIn(state);

  return {
    deployment: state.deployment,
    ...observed,
    level: state.level,
    advice: [...upgradeAdvice(state), ...adviceOnBackups(state), ...observed.advice],
    epoch,
    threshold,
    renewedAt: new Date(renewedAt).toISOString(),
    healthy: headline.tone === 'good',
    headline: headline.text,
    safety: headline.safety,
    isCutOff: cutOff !== undefined,
    tolerance: describeTolerance(seats.size, threshold, holdersOfAll(state).length, sharedKeys),
    operators: countOperators(seats.size, threshold, sharedKeys),
    alarms,
    troubles: [...(cutOff ? [cutOff] : []), ...causes, ...troubles],
    activity: waitingFor(state),
    clients,
    cascade: cascadeStatus(state, cutOff ? [] : unheard),
    secrets: listSecrets(state),
    keys: listKeys(state),
    backups: backupStatus(state),
    suspensions: listSuspensions(state),
    ends: listRightEnds(state),
    proposals: listProposals(state),
    approvedRecoveries: listProposals(state, grantsIn(state).map(proposalOf)),
    erasures: erasures.map((each) => ({
      what: describeOldShares(each.what),
      owing: each.owing,
      complete: isErased(each),
    })),
  };
}

export function waitingFor(state: State): string | undefined {
  const { attempt, jobs } = state.sharing;
  if (!attempt || !jobs[0]) return undefined;
  return `the round to ${describeTask(jobs[0])} is waiting for ${listed(attempt.awaited)} to ${attempt.phase}`;
}

/** `isOnline` is undefined if the client cannot be asked. */
function noteOn(state: State, name: string, isOnline: boolean | undefined): string | undefined {
  const { stopped, alarm } = state.roster.get(name) ?? {};
  if (stopped) return `${stopped}; \`hushbus admit ${name}\` brings it back`;
  if (alarm !== undefined) return 'ALARM: someone else has a copy of its folder';
  if (isOnline === undefined) return 'cannot be asked from here';
  const { epoch = 0, lacks = [] } = state.sharing.seats.get(name) ?? {};
  if (epoch < state.sharing.epoch) {
    return `missed a renewal, so it belongs to round ${epoch} until it is repaired`;
  }
  if (isOnline && state.sharing.seats.get(name)?.away)
    return 'running, but has yet to report in the log';
  if (!isOnline)
    return `start it, or if its folder is lost, run \`hushbus admit ${name}\` (\`invite\`, with tokens)`;
  return lacks.length > 0 ? `lacks ${lacks.length} of its shares` : undefined;
}

/** Actors, in the committee or not, that say someone else has a copy of their folder. */
export function theftsIn({ roster }: State) {
  return [...roster.values()].flatMap(({ name, alarm, stopped }) =>
    alarm === undefined ? [] : { name, position: alarm, isStopped: stopped !== undefined },
  );
}

export function troublesIn(state: State): string[] {
  const muted = [...state.roster.values()].filter(
    ({ role, stopped }) => stopped === 'muted' && role !== 'client',
  );
  return [
    ...laggingMembers(state, state.level).map(
      (name) =>
        `${name} was left behind at the upgrade to level ${state.level}. It rejoins once it runs this version.`,
    ),
    ...muted.map(
      ({ name }) =>
        `${name} is muted for flooding the log. Run \`hushbus admit ${name}\` or \`hushbus remove ${name}\`.`,
    ),
    ...state.revocations.map(
      ({ decision, owing, mayOwe }) =>
        `The decision to ${describeDecision(decision)} is made, but is not complete: ${owing.length - mayOwe} more of ${listed(owing)} must read it.`,
    ),
  ];
}
