// The words for rounds: deals, the making of keys, renewals, repairs and reshares.

import { describePolicy } from '../../keys/purposes/table.ts';
import type { Changed } from '../../sharing/rounds/commit.ts';
import { runningJob } from '../../sharing/rounds/queue.ts';
import { attemptIn } from '../../sharing/rounds/rules.ts';
import type { Dropout, Fault, Setback } from '../../sharing/rounds/setback.ts';
import type { Job, SharingState } from '../../sharing/state.ts';
import { anyOf, counted, listed, quoted } from '../../text.ts';
import { describeLeftOut } from '../safety.ts';
import type { EventWords, OutcomeWords } from './wording.ts';

export const roundEvents = {
  'deal.requested': ({ name }) => `asked to deal ${quoted(name)}`,
  'deals.requested': ({ deals }) => `asked to deal ${describeDeals(deals)}`,
  'deals.imported': ({ deals }) => `asked to deal ${describeDeals(deals)}`,
  'deal.cancelled': () => 'cancelled its deal',
  'renewal.requested': () => 'asked for a renewal',
  'repair.requested': () => 'asked to be repaired',
  'round.joined': (_, state) => `joined ${roundIn(state)}`,
  'round.contributing': (_, state) => `sent a slice of its commitments in ${roundIn(state)}`,
  'round.contributed': (_, state) => `contributed to ${roundIn(state)}`,
  'round.blinded': (_, state) => `sent its blinded shares in ${roundIn(state)}`,
  'round.acknowledged': (_, state) => `stored its new shares and acknowledged ${roundIn(state)}`,
  'round.complained': ({ against }, state) => `complained of ${against} in ${roundIn(state)}`,
  'round.timed-out': (_, state) => `voted to stop waiting for ${listed(attemptIn(state).awaited)}`,
  'round.withdrawn': (_, state) => `withdrew from ${roundIn(state)}`,
  'round.declined': (_, state) => `declined ${roundIn(state)}`,
} satisfies Partial<EventWords>;

export const roundOutcomes = {
  dealt({ actor, name, size, readers, isReplacement, revision, recipients }) {
    const what = `${isReplacement ? 'a replacement for ' : ''}${revision ? `revision ${revision} of ` : ''}${quoted(name)}`;
    return `${actor} dealt ${what} (${counted(size, 'byte')}) to ${listed(recipients)}, for ${listed(readers)} to read`;
  },
  generated({ actor, name, purpose, policy, readers, recipients }) {
    const signs = policy ? `, to sign ${describePolicy(policy)}` : '';
    return `${listed(recipients)} made the ${purpose} key ${quoted(name)} at the request of ${actor}, for ${listed(readers)} to use${signs}`;
  },
  imported({ actor, name, purpose, policy, readers, recipients }) {
    const signs = policy ? `, to sign ${describePolicy(policy)}` : '';
    return `${actor} imported the ${purpose} key ${quoted(name)}, which was whole on its machine, and dealt it to ${listed(recipients)}, for ${listed(readers)} to use${signs}`;
  },
  renewed: ({ recipients, epoch, ...changed }) =>
    `${listed(recipients)} renewed their shares of ${describeChanged(changed)}: round ${epoch}`,
  repaired: ({ actor, helpers, ...changed }) =>
    `${listed(helpers)} repaired the shares of ${describeChanged(changed)} that ${actor} holds`,
  reshared: ({ contributors, threshold, committee, epoch, ...changed }) =>
    `${listed(contributors)} reshared ${describeChanged(changed)} to ${threshold} of ${listed(committee)}: round ${epoch}`,
  'left-out': describeLeftOut,
  'job-failed': ({ actor, task, setback }) => describeFailure({ requester: actor, task }, setback),
  aborted: ({ actor, task, setback }) =>
    `an attempt to ${describeTask({ requester: actor, task })} was abandoned: ${describeSetback(setback)}`,
  blamed: describeSetback,
} satisfies Partial<OutcomeWords>;

export function describeFailure(job: Pick<Job, 'task' | 'requester'>, setback: Setback): string {
  return `cannot ${describeTask(job)}: ${describeSetback(setback)}`;
}

export function describeTask({ task, requester }: Pick<Job, 'task' | 'requester'>): string {
  switch (task.kind) {
    case 'deal':
      return `deal ${describeDeals(task.deals.map(({ listing }) => listing))}`;
    case 'generate':
      return `make the key ${quoted(task.listing.name)}`;
    case 'renew':
      return 'renew the shares';
    case 'repair':
      return `repair ${requester}`;
    case 'reshare':
      return `reshare to ${task.threshold} of ${task.indices.size}`;
  }
}

function describeDeals(deals: readonly { readonly name: string }[]): string {
  const others = deals.length > 1 ? ` and ${counted(deals.length - 1, 'other secret')}` : '';
  return `${quoted(deals[0]?.name ?? '')}${others}`;
}

function roundIn(state: SharingState): string {
  return `the round to ${describeTask(runningJob(state))}`;
}

function describeChanged({ secrets, keys }: Changed): string {
  const others = counted(secrets, 'secret');
  return keys > 0 ? `${others} and ${counted(keys, 'key')}` : others;
}

const dropouts: Record<Dropout, string> = {
  absent: 'is not taking part',
  left: 'shut down',
  withdrew: 'withdrew',
  rationed: 'has asked for too many rounds. Try again in a minute',
  excluded: 'was excluded',
  frozen: 'was frozen',
  suspended: 'was suspended',
  muted: 'was muted',
  replaced: 'was replaced',
  removed: 'was removed',
  'may-not-deal': 'may no longer deal',
};

function describeSetback(setback: Setback): string {
  switch (setback.kind) {
    case 'blamed':
      return `${setback.actor} is to blame: ${describeFault(setback.fault)}`;
    case 'silent':
      return `${listed(setback.clients)} did not answer in time`;
    case 'too-few': {
      const { ready, needed, missing } = setback;
      const wayOut =
        missing.length > 0 ? `; start or repair ${anyOf(needed - ready.length, missing)}` : '';
      return `${ready.length} of the ${needed} clients needed can take part (${listed(ready)})${wayOut}`;
    }
    case 'destroyed':
      return `${quoted(setback.name)} was ${setback.change}d`;
    case 'nothing-to-replace':
      return 'the old secret has gone';
    case 'cancelled':
      return 'the dealer cancelled it';
    default:
      return `${setback.actor} ${dropouts[setback.kind]}`;
  }
}

function describeFault(fault: Fault): string {
  switch (fault.kind) {
    case 'bad-keys':
      return 'it did not publish one good key for each contributor';
    case 'wrong-degree':
      return 'it committed to a polynomial of the wrong degree';
    case 'badly-sealed':
      return 'it did not seal one set of sub-shares for each recipient';
    case 'not-a-point':
      return 'one of its commitments is not a point';
    case 'other-key':
      return 'it did not share the key of the ciphertext';
    case 'changes-secret':
      return 'its renewal would change a secret';
    case 'spoils-share':
      return 'its blinding would spoil a share';
    case 'other-share':
      return 'it did not reshare its share';
    case 'badly-blinded':
      return 'it did not send one blinded share for each secret';
    case 'wrong-seed':
      return 'it complained with a seed that does not give its key';
    case 'false-complaint':
      return `its complaint against ${fault.against} was false`;
    case 'bad-sub-share':
      return `it sent ${fault.to} a bad sub-share`;
    case 'bad-blinded-share':
      return `it sent ${fault.to} a bad blinded share`;
    case 'false-proof':
      return `its proof for the key ${quoted(fault.name)} is false`;
  }
}
