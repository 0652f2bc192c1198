// From the fold's state to what the page shows.

import { toHex } from '../../domain/bytes.ts';
import { cascadeStatus } from '../../domain/cascade/status.ts';
import type { Entry } from '../../domain/deployment/entry.ts';
import { listGroups, listProposals } from '../../domain/deployment/listings.ts';
import type { State } from '../../domain/deployment/state.ts';
import { theftsIn } from '../../domain/deployment/status.ts';
import { conditionOf } from '../../domain/sharing/condition.ts';
import { describeTask } from '../../domain/sharing/rounds/queue.ts';
import { currentSecrets, type Secret } from '../../domain/sharing/state.ts';
import { plainOrQuoted } from '../../domain/text.ts';

import { handshakesOf } from './handshakes.ts';
import { keysOf } from './keys.ts';
import { recoveriesOf } from './recoveries.ts';
import type { CascadeView, Keyed, RoundView, SecretView, View } from './view.ts';

const keptAlarms = 5;

export interface Projection {
  readonly state: State;
  readonly view: View;
}

/** `before` supplies what the state has forgotten, and the parts that need not be made again. */
export function project(state: State, entry: Entry, before?: Projection): Projection {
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

  const view: View = {
    deployment: state.deployment,
    drills: state.drills,
    threshold: sharing.threshold,
    epoch: sharing.epoch,
    clients: clientsOf(state),
    round: roundOf(state, entry, before?.view.round),
    secrets: part(
      'secrets',
      (each) => [each.sharing.secrets],
      () => secretsOf(state, before),
    ),
    recoveries: recoveriesOf(state, entry, before),
    keys: keysOf(state, entry, before),
    groups: part(
      'groups',
      (each) => [each.sharing.groups, each.sharing.secrets],
      () => Object.fromEntries(listGroups(state).entries()),
    ),
    dealers: sharing.dealers,
    proposals: part(
      'proposals',
      (each) => [each.proposals, each.grants, each.sharing.secrets, each.sharing.groups],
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
  return { state, view };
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
  return {
    ...last,
    awaited: [],
    end: { committed: outcome.kind !== 'failed', text: outcome.text },
  };
}

function secretsOf(state: State, before?: Projection): View['secrets'] {
  const secrets = currentSecrets(state).map((secret) => {
    const old = before?.view.secrets[secret.id];
    const isSame = old && before.state.sharing.secrets.get(secret.id) === secret;
    return [secret.id, isSame ? old : secretOf(state, secret, old)];
  });
  return Object.fromEntries(secrets);
}

function secretOf({ sharing }: State, secret: Secret, old?: SecretView): SecretView {
  const { id, size, readers, needsApproval, dealtAt, renewedAt } = secret;
  return {
    id,
    name: plainOrQuoted(secret.name),
    size,
    readers,
    needsApproval,
    dealtAt,
    renewedAt,
    commitments: toHex(secret.commitments),
    firstCommitments: old?.firstCommitments ?? toHex(secret.firstCommitments),
    dealtBelow: old?.dealtBelow ?? sharing.nextIndex,
  };
}

function proposalsOf(state: State): View['proposals'] {
  const unused = state.grants.filter(({ recovery }) => recovery === undefined);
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
  const alarm = outcomes.find(({ level }) => level === 'alarm');
  if (!alarm) return known;
  return Object.fromEntries([...Object.entries(known), [position, alarm.text]].slice(-keptAlarms));
}
