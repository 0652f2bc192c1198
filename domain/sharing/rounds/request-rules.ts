// The events that ask for a round.

import * as v from 'valibot';
import { pointBytes } from '../../crypto/ristretto.ts';
import { required } from '../../errors.ts';
import { bodySchema, contentOf } from '../../log/envelope.ts';
import { anyBytes, bytes, count, listOf } from '../../log/fields.ts';
import { idOf, maxBatch } from '../../log/ids.ts';
import type { Member } from '../../log/roster.ts';
import type { EventContext } from '../../log/rule.ts';
import { late, type Refusal, refused, rulesOver } from '../../log/rule.ts';
import { quoted } from '../../text.ts';
import { checkDealer, checkRoleInDeal } from '../dealers.ts';
import {
  checkSecretName,
  checkSecretSize,
  maxReaders,
  maxSecretBytes,
  maxSecrets,
} from '../limits.ts';
import { checkReaders, readerName } from '../readers.ts';
import { boxOverheadBytes } from '../secret-box.ts';
import type { SharingState } from '../state.ts';
import {
  currentSecrets,
  type Job,
  type Listing,
  listingsOf,
  needsRepair,
  secretNamed,
} from '../state.ts';
import { describeDeals, enqueue, fail } from './queue.ts';

const rule = rulesOver<SharingState>();

const dealFields = {
  name: v.string(),
  readers: listOf(readerName, maxReaders),
  needsApproval: v.boolean(),
  ciphertext: anyBytes,
  commitment: bytes(pointBytes),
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
    maxBytes: maxSecretBytes + 64 * 1024,
    check: (state, deal, sender) => checkDeals(state, [deal], sender),
    describe: ({ name }) => `asked to deal ${quoted(name)}`,
    evolve: (state, deal, at) => queueDeals(state, [deal], at),
  },
);

/** Many new secrets, for one round. */
const dealsRequested = rule(
  'deals.requested',
  { deals: v.pipe(listOf(v.strictObject(dealFields), maxBatch), v.minLength(1)) },
  {
    from: ['dealer', 'user'],
    since: 2,
    maxBytes: 2 * maxBatchDealBytes,
    check: (state, { deals }, sender) => checkDeals(state, deals, sender),
    describe: ({ deals }) => `asked to deal ${describeDeals(deals)}`,
    evolve: (state, { deals }, at) => queueDeals(state, deals, at),
  },
);

/** What an event asks to deal, if anything. A secret is at the place that its id gives. */
export function dealsIn(event: { type: string } | undefined): readonly DealRequest[] {
  if (!event?.type.startsWith('deal')) return [];
  const one = dealRequested.parse(event);
  return one ? [one] : (dealsRequested.parse(event)?.deals ?? []);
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
    ({ name, readers, needsApproval, replaces, ciphertext, commitment }, k) => {
      const place = {
        id: idOf(at.position, k),
        offset: at.offset,
        replaces,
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
    check: (state, { job }, sender) =>
      checkRoleInDeal(state, sender) ??
      (pendingDeal(state, sender.name)?.id === job ? undefined : late('it is over')),
    describe: () => 'cancelled its deal',
    evolve: (state, _, at) =>
      fail(
        state,
        required(pendingDeal(state, at.sender.name), 'the deal'),
        'the dealer cancelled it',
        at,
      ),
  },
);

const renewalRequested = rule(
  'renewal.requested',
  { epoch: count },
  {
    from: ['dealer', 'client', 'dashboard', 'operator'],
    check({ sharing, drills }, { epoch }, { role, name }) {
      if (role === 'dashboard' && !drills) return refused('this deployment allows no drills');
      if (role === 'client' && !sharing.seats.has(name)) return late(`${name} has no seat`);
      if (epoch !== sharing.epoch) return late(`round ${epoch} is not the current one`);
      const queued = sharing.jobs.some(({ task }) => task.kind === 'renew');
      return queued ? late('a renewal is already under way') : undefined;
    },
    describe: () => 'asked for a renewal',
    evolve: (state, _, at) => enqueue(state, at.sender.name, { kind: 'renew' }, at),
  },
);

const repairRequested = rule(
  'repair.requested',
  {},
  {
    from: ['client'],
    check(state, _, sender) {
      const seat = state.sharing.seats.get(sender.name);
      if (!seat || !needsRepair(state, seat)) return late(`${sender.name} needs no repair`);
      return checkIdle(state, sender);
    },
    describe: () => 'asked to be repaired',
    evolve: (state, _, at) => enqueue(state, at.sender.name, { kind: 'repair' }, at),
  },
);

export const requestRules = [
  dealRequested,
  dealsRequested,
  dealCancelled,
  renewalRequested,
  repairRequested,
];

export function pendingDeal({ sharing }: SharingState, dealer: string): Job | undefined {
  return sharing.jobs.find(({ task, requester }) => task.kind === 'deal' && requester === dealer);
}

/** `ahead` is how many other new secrets come before it in its round. */
export function checkDeal(
  state: SharingState,
  dealer: Member,
  { name, readers, replaces }: Pick<Listing, 'name' | 'readers' | 'replaces'>,
  ahead = 0,
): string | undefined {
  return (
    checkDealer(state, dealer, replaces, ahead) ??
    checkSecretName(name) ??
    checkReaders(state, readers) ??
    checkPlace(state, dealer, name, replaces, ahead)
  );
}

export function checkPlace(
  state: SharingState,
  dealer: Member,
  name: string,
  replaces: number | undefined,
  ahead: number,
): string | undefined {
  // Several members may deal, so a name is taken from when it is asked for.
  const queued = state.sharing.jobs.flatMap(({ task, requester }) =>
    // At level 1, the dealer's own second request is late rather than wrong.
    state.level < 2 && requester === dealer.name ? [] : listingsOf(task),
  );
  if (queued.some((listing) => listing.name === name)) {
    return `${quoted(name)} is being dealt or made just now`;
  }

  const existing = secretNamed(state, name);
  if (existing?.key) return `there is a key named ${quoted(name)}`;
  if (replaces !== undefined) {
    return existing?.id === replaces ? undefined : `${quoted(name)} is not the secret to replace`;
  }
  if (existing) return `${quoted(name)} already exists; pass --replace to overwrite it`;
  const coming = ahead + queued.length;
  const full =
    state.sharing.secrets.size + coming >= maxSecrets &&
    currentSecrets(state).length + coming >= maxSecrets;
  return full ? `a deployment holds at most ${maxSecrets} secrets` : undefined;
}

/** One deal or repair each bounds the queue, and nobody can crowd out the rest. */
function checkIdle({ sharing }: SharingState, { name }: Member): Refusal | undefined {
  const busy = sharing.jobs.some(
    ({ requester, task }) => requester === name && (task.kind === 'deal' || task.kind === 'repair'),
  );
  return busy ? late(`${name} already has a request under way`) : undefined;
}
