// From the fold's state to what the page shows.

import type { Entry } from '../../domain/deployment/entry.ts';
import { traitsOf } from '../../domain/deployment/outcome-kinds.ts';
import type { State } from '../../domain/deployment/state.ts';
import { proposalOf } from '../../domain/governance/state.ts';
import { cascadeStatus } from '../../domain/report/cascade-status.ts';
import { type Accesses, withOnly, withRequests } from '../../domain/report/exposure/accesses.ts';
import { listGroups, listProposals } from '../../domain/report/listings.ts';
import { sharedKeysIn } from '../../domain/report/operators.ts';
import { describeOutcome } from '../../domain/report/outcomes.ts';
import type { ServedRequest, Unsettled } from '../../domain/report/release-trail.ts';
import { theftsIn } from '../../domain/report/status.ts';
import { describeTask } from '../../domain/report/words/rounds.ts';
import { conditionOf } from '../../domain/sharing/condition.ts';
import { certificatesOf, withIncomplete } from './certificates.ts';
import { handshakesOf } from './handshakes.ts';
import { keyViews } from './keys.ts';
import { lastUsesOf, membersOf } from './members.ts';
import { backupOf, otherRevisionsOf, secretsOf } from './secrets.ts';
import type { CascadeView, Keyed, RoundView, View } from './view.ts';

const keptAlarms = 5;

export interface Projection {
  readonly state: State;
  readonly view: View;
  /** By client, the time of its latest event. */
  readonly clientTimes: ReadonlyMap<string, number>;
}

/** What the events so far have shown, beyond the state. */
interface History {
  /** The requests whose results the latest event made known, and those that are still open. */
  readonly settled: readonly ServedRequest[];
  readonly unsettled: Unsettled;
  readonly unreadTo: number | undefined;
}

/** `before` supplies what the state has forgotten, and the parts that need not be made again. */
export function project(
  state: State,
  entry: Entry,
  history: History,
  before?: Projection,
): Projection {
  if (state === before?.state) return before;
  const { sharing } = state;

  function part<K extends keyof View>(
    key: K,
    from: (state: State) => unknown[],
    make: () => View[K],
  ) {
    const isSame = (sources: unknown[]) => from(state).every((each, k) => each === sources[k]);
    return before && isSame(from(before.state)) ? before.view[key] : make();
  }

  const clientTimes = clientTimesOf(state, entry, before?.clientTimes ?? new Map());
  const times = [...clientTimes.values()].sort((a, b) => a - b);
  const median = times[(times.length - 1) >> 1] ?? 0;

  const view: View = {
    deployment: state.deployment,
    time: median - (median % 60_000),
    drills: state.drills,
    threshold: sharing.threshold,
    sharedKeys: sharedKeysIn(state),
    epoch: sharing.epoch,
    clients: clientsOf(state),
    round: roundOf(state, entry, before?.view.round),
    secrets: part(
      'secrets',
      (each) => [each.sharing.secrets, each.sharing.prefixes],
      () => secretsOf(state, before),
    ),
    revisions: part(
      'revisions',
      (each) => [each.sharing.secrets, each.sharing.prefixes],
      () => otherRevisionsOf(state, before),
    ),
    accesses: accessesOf(state, history, before),
    openRequests: part(
      'openRequests',
      (each) => [each.sharing.requests],
      () => openRequestsOf(history),
    ),
    unreadTo: history.unreadTo,
    members: part(
      'members',
      ({ roster, revocations, sharing }) => [
        roster,
        revocations,
        sharing.groups,
        sharing.rightEnds,
        sharing.epoch,
      ],
      () => membersOf(state),
    ),
    lastUses: part(
      'lastUses',
      (each) => [each.sharing.lastUsesBy],
      () => lastUsesOf(state),
    ),
    ends: part(
      'ends',
      (each) => [each.sharing.rightEnds],
      () => [...sharing.rightEnds.values()].sort((a, b) => a.time - b.time),
    ),
    certificates: withIncomplete(
      part(
        'certificates',
        (each) => [each.certificates, each.roster, each.sharing.secrets],
        () => certificatesOf(state, entry, before?.view.certificates),
      ),
      history.settled,
    ),
    unlisted: [...state.certificates.unlisted.keys()],
    backup: part(
      'backup',
      (each) => [each.backups, each.sharing.secrets, each.roster, each.level],
      () => backupOf(state),
    ),
    keys: keyViews(state, entry, before),
    groups: part(
      'groups',
      (each) => [each.sharing.groups, each.sharing.secrets],
      () => Object.fromEntries(listGroups(state).entries()),
    ),
    dealers: sharing.dealers,
    proposals: part(
      'proposals',
      (each) => [each.proposals, each.sharing.grants, each.sharing.secrets, each.sharing.groups],
      () => proposalsOf(state),
    ),
    cascade: cascadeOf(state, before),
    handshakes: part(
      'handshakes',
      (each) => [each.handshakes],
      () => handshakesOf(state.handshakes),
    ),
    thefts: part(
      'thefts',
      (each) => [each.roster],
      () => theftsIn(state),
    ),
    alarms: alarmsOf(entry, before?.view.alarms ?? {}),
  };
  return { state, view, clientTimes };
}

/** One that has yet to write counts with the time of the latest renewal. */
function clientTimesOf({ sharing }: State, entry: Entry, known: Projection['clientTimes']) {
  const timeOf = (name: string) =>
    (name === entry.sender ? entry.time : known.get(name)) ?? sharing.renewedAt;
  return new Map([...sharing.seats.keys()].map((name) => [name, timeOf(name)]));
}

function clientsOf(state: State): View['clients'] {
  const clients = [...state.sharing.seats].map(([name, seat]) => {
    const { stopped } = state.roster.get(name) ?? {};
    const { index, epoch, lacks, drilledAt, reportedAt } = seat;
    const condition = conditionOf(state, name);
    const drilling = drilledAt > reportedAt;
    return { name, index, condition, epoch, lacks: lacks.length, drilling, stopped };
  });
  return Object.fromEntries(clients.map((client) => [client.index, client]));
}

function roundOf({ sharing }: State, { outcomes }: Entry, last?: RoundView): RoundView | undefined {
  const { attempt, jobs } = sharing;
  const [job] = jobs;
  if (attempt && job) {
    const { kind, phase, awaited, contributors, recipients, repairTarget } = attempt;
    const members = [...new Set([...contributors, ...recipients.keys()])];
    const task = describeTask(job);
    return { job: job.id, kind, task, phase, awaited, members, repairTarget: repairTarget?.name };
  }

  const outcome = outcomes.find(({ ends }) => ends === last?.job);
  if (!last || !outcome) return last;
  const end = { committed: outcome.kind !== 'job-failed', text: describeOutcome(outcome) };
  return { ...last, awaited: [], end };
}

function accessesOf({ sharing }: State, { settled }: History, before?: Projection): Accesses {
  const all = withRequests(before?.view.accesses ?? {}, settled);
  const hasLost = sharing.secrets.size < (before?.state.sharing.secrets.size ?? 0);
  return hasLost ? withOnly(all, (id) => sharing.secrets.has(id)) : all;
}

function openRequestsOf({ unsettled }: History): View['openRequests'] {
  const open = [...unsettled.values()].map(({ id, secret, name, reader, claims, latest }) => [
    id,
    { secret, name, reader, claims: claims && {}, latest, isComplete: false },
  ]);
  return Object.fromEntries(open);
}

function proposalsOf(state: State): View['proposals'] {
  const unused = state.sharing.grants.map(proposalOf);
  const all = listProposals(state, [...state.proposals.values(), ...unused]);
  return Object.fromEntries(
    all.map(({ expiresAt, ...proposal }) => [
      proposal.id,
      {
        ...proposal,
        isApproved: !state.proposals.has(proposal.id),
        expiresAt: expiresAt === undefined ? undefined : Date.parse(expiresAt),
      },
    ]),
  );
}

function cascadeOf(state: State, before?: Projection): CascadeView {
  const { cascade } = state;
  if (cascade === before?.state.cascade) return before.view.cascade;

  const status = cascadeStatus(state);
  const open = status.mixes.flatMap((name, k) => {
    const { key, ledger } = cascade.mixes.get(name) ?? {};
    return key ? [[k, status.channels > 0 ? (ledger?.open ?? 0) : 0]] : [];
  });

  const old = before?.view.cascade.samples ?? {};
  if (cascade.series === before?.state.cascade.series) {
    return { ...status, open: Object.fromEntries(open), samples: old };
  }
  const samples = cascade.series.map(({ time, roundsPerSecond, replyBytes, paddingPercent }) => [
    time,
    old[time] ?? [Math.round(10 * roundsPerSecond) / 10, replyBytes, paddingPercent],
  ]);
  return { ...status, open: Object.fromEntries(open), samples: Object.fromEntries(samples) };
}

function alarmsOf({ position, outcomes }: Entry, known: Keyed<string>): Keyed<string> {
  const alarm = outcomes.find((each) => traitsOf(each).level === 'alarm');
  if (!alarm) return known;
  return Object.fromEntries(
    [...Object.entries(known), [position, describeOutcome(alarm)]].slice(-keptAlarms),
  );
}
