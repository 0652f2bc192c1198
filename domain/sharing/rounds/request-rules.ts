// The events that ask for a round.

import * as v from 'valibot';
import { pointBytes } from '../../crypto/ristretto.ts';
import { required } from '../../errors.ts';
import { bodySchema, contentOf } from '../../log/envelope.ts';
import { anyBytes, bytes, count, listOf, origin } from '../../log/fields.ts';
import { idOf, maxBatch } from '../../log/ids.ts';
import type { Member } from '../../log/roster.ts';
import type { EventContext } from '../../log/rule.ts';
import { late, type Refusal, refused, rulesOver } from '../../log/rule.ts';
import { checkDeal, checkRoleInDeal } from '../dealers.ts';
import { answeredByAll } from '../health-rules.ts';
import {
  checkSecretSize,
  maxImportBytes,
  maxImported,
  maxReaders,
  maxSecretBytes,
} from '../limits.ts';
import { prefixOf } from '../prefixes/prefixes.ts';
import { readerName } from '../readers.ts';
import { boxOverheadBytes } from '../secret-box.ts';
import type { SharingState } from '../state.ts';
import { type Job, needsRepair } from '../state.ts';
import { enqueue, fail } from './queue.ts';

const rule = rulesOver<SharingState>();

const dealFields = {
  name: v.string(),
  readers: listOf(readerName, maxReaders),
  needsApproval: v.boolean(),
  ciphertext: anyBytes,
  commitment: bytes(pointBytes),
  origin,
};

type DealRequest = v.InferOutput<v.StrictObjectSchema<typeof dealFields, undefined>> & {
  replaces?: number;
};

/** For several secrets in one event. A reader reads the whole event to get one of them. */
export const maxBatchDealBytes = 64 * 1024;

const dealRequested = rule(
  'deal.requested',
  { ...dealFields, replaces: v.optional(count) },
  {
    from: ['dealer', 'user'],
    allowance: 'deal',
    isForDealers: true,
    maxBytes: maxSecretBytes + 64 * 1024,
    check: (state, deal, sender) => checkDeals(state, [deal], sender),
    evolve: (state, deal, at) => queueDeals(state, [deal], at),
  },
);

/** Many new secrets, for one round. */
const dealsRequested = rule(
  'deals.requested',
  { deals: v.pipe(listOf(v.strictObject(dealFields), maxBatch), v.minLength(1)) },
  {
    from: ['dealer', 'user'],
    allowance: 'deal',
    needs: 'batches',
    isForDealers: true,
    maxBytes: 2 * maxBatchDealBytes,
    check: (state, { deals }, sender) => checkDeals(state, deals, sender),
    evolve: (state, { deals }, at) => queueDeals(state, deals, at),
  },
);

/** A whole file of secrets, new ones and replacements, in one round. So all are stored, or none. */
const imported = rule(
  'deals.imported',
  {
    deals: v.pipe(
      listOf(v.strictObject({ ...dealFields, replaces: v.optional(count) }), maxImported),
      v.minLength(1),
    ),
  },
  {
    from: ['dealer', 'user'],
    allowance: 'deal',
    needs: 'imports',
    isForDealers: true,
    maxBytes: maxImportBytes,
    check: (state, { deals }, sender) => checkDeals(state, deals, sender),
    evolve: (state, { deals }, at) => queueDeals(state, deals, at),
  },
);

/** What an event asks to deal, if anything. A secret is at the place that its id gives. */
export function dealsIn(event: { type: string } | undefined): readonly DealRequest[] {
  if (!event?.type.startsWith('deal')) return [];
  const one = dealRequested.parse(event);
  return one ? [one] : ((dealsRequested.parse(event) ?? imported.parse(event))?.deals ?? []);
}

export function ciphertextsIn(record: Uint8Array): Uint8Array[] {
  return dealsIn(contentOf(bodySchema, record)?.event).map(({ ciphertext }) => ciphertext);
}

function checkDeals(
  state: SharingState,
  deals: readonly DealRequest[],
  sender: Member,
): Refusal | undefined {
  if (new Set(deals.map(({ name }) => name)).size < deals.length)
    return refused('a name is given twice');
  for (const [k, { ciphertext, ...terms }] of deals.entries()) {
    if (ciphertext.length < boxOverheadBytes) return refused('its ciphertext is too short');
    const problem =
      checkSecretSize(ciphertext.length - boxOverheadBytes) ?? checkDeal(state, sender, terms, k);
    if (problem) return refused(problem);
  }
  return checkIdle(state, sender);
}

function queueDeals(state: SharingState, requests: readonly DealRequest[], at: EventContext) {
  const deals = requests.map(
    ({ name, readers, needsApproval, replaces, ciphertext, commitment, origin }, k) => {
      // Under a prefix it takes the present revision's place at the commit, with no approval.
      const prefix = prefixOf(state, name)?.name;
      const place = {
        prefix,
        origin,
        id: idOf(at.position, k),
        ciphertext: at.crypto.hash('sha256', ciphertext),
        replaces: prefix === undefined ? replaces : undefined,
        dealer: at.sender.name,
      };
      const size = ciphertext.length - boxOverheadBytes;
      return { listing: { name, size, readers, needsApproval, ...place }, commitment };
    },
  );
  return enqueue(state, at.sender.name, { kind: 'deal', deals }, at);
}

/** The dealer has forgotten the scalar: it restarted, or its caller gave up. */
const dealCancelled = rule(
  'deal.cancelled',
  { job: count },
  {
    from: ['dealer', 'user'],
    allowance: 'deal',
    check: (state, { job }, sender) =>
      checkRoleInDeal(state, sender) ??
      (pendingDeal(state, sender.name)?.id === job ? undefined : late('it is over')),
    evolve(state, _, at) {
      const job = required(pendingDeal(state, at.sender.name), 'the deal');
      return fail(state, job, { kind: 'cancelled' }, at);
    },
  },
);

const renewalRequested = rule(
  'renewal.requested',
  { epoch: count },
  {
    from: ['dealer', 'client', 'dashboard', 'operator'],
    allowance: 'other',
    charge: answeredByAll,
    check({ sharing, drills }, { epoch }, { role, name }) {
      if (role === 'dashboard' && !drills) return refused('this deployment allows no drills');
      if (role === 'client' && !sharing.seats.has(name)) return late(`${name} has no seat`);
      if (epoch !== sharing.epoch) return late(`round ${epoch} is not the current one`);
      const queued = sharing.jobs.some(({ task }) => task.kind === 'renew');
      return queued ? late('a renewal is already under way') : undefined;
    },
    evolve: (state, _, at) => enqueue(state, at.sender.name, { kind: 'renew' }, at),
  },
);

const repairRequested = rule(
  'repair.requested',
  {},
  {
    from: ['client'],
    allowance: 'other',
    charge: answeredByAll,
    check(state, _, sender) {
      const seat = state.sharing.seats.get(sender.name);
      if (!seat || !needsRepair(state, seat)) return late(`${sender.name} needs no repair`);
      return checkIdle(state, sender);
    },
    evolve: (state, _, at) => enqueue(state, at.sender.name, { kind: 'repair' }, at),
  },
);

export const requestRules = [
  dealRequested,
  dealsRequested,
  imported,
  dealCancelled,
  renewalRequested,
  repairRequested,
];

export function pendingDeal({ sharing }: SharingState, dealer: string): Job | undefined {
  return sharing.jobs.find(({ task, requester }) => task.kind === 'deal' && requester === dealer);
}

/** One deal or repair each bounds the queue, and nobody can crowd out the rest. */
export function checkIdle({ sharing }: SharingState, { name }: Member): Refusal | undefined {
  const busy = sharing.jobs.some(
    ({ requester, task }) => requester === name && (task.kind === 'deal' || task.kind === 'repair'),
  );
  return busy ? late(`${name} already has a request under way`) : undefined;
}
